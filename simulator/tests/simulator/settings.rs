//! The settings that hold on the whole network.

use ermine_proto::CaseMapping;
use ermine_simulator::{Shape, Stimulus, hash_of, oper, settings};

use crate::conversation::Net;

#[test]
fn a_reload_changes_nothing_shared_until_it_is_published() {
    let mut net = Net::new();
    let [ann, _, cy] = net.trio();
    net.reload(2, |file| file.limits.channels_per_user = 1);
    net.settle();
    assert_eq!(net.warnings_like(2, "*file differs*in limits.channels_per_user;*"), 1);
    assert_eq!(net.core(2).status().differing_settings, ["limits.channels_per_user"]);
    net.ask(cy, "JOIN #b,#c", ":cy JOIN #c");
    assert_eq!(net.warnings_like(0, "*file differs*"), 0);

    net.input(2, Stimulus::Publish);
    net.settle();
    net.expect(ann, &[":n0.test 005 ann CHANLIMIT=#:1 *"]);
    net.ask(ann, "JOIN #b,#c", "* 405 ann #c *");
    assert_eq!(net.warnings_like(0, "*file differs*in limits.channels_per_user;*"), 1);
    assert_eq!(net.core(2).status().differing_settings, [""; 0]);
}

#[test]
fn a_joiner_takes_the_founders_settings_and_says_how_its_file_differs() {
    let mut net = Net::unstarted(2, Shape::Line, &settings());
    net.reload(0, |file| {
        (file.network, file.case_mapping) = ("First".into(), CaseMapping::Rfc1459)
    });
    net.reload(1, |file| file.opers = vec![oper("local", "secret")]);
    net.boot(0, true);
    net.boot(1, false);
    net.settle();
    assert_eq!(net.warnings_like(1, "*in server.network, server.case_mapping, oper;*"), 1);
    net.user(0, "a[");
    let bob = net.user(1, "bob");
    net.ask(bob, "VERSION", "* 005 *NETWORK=First*");
    net.ask(bob, "NICK a{", "* 433 *");
    net.ask(bob, "OPER local secret", "* 464 *");
    net.ask(bob, "OPER admin secret", "* 381 *");
}

#[test]
fn the_later_of_two_publications_wins() {
    let mut net = Net::new();
    net.cut_off(&[2]);
    for (node, name) in [(2, "Earlier"), (0, "Later")] {
        net.reload(node, |file| (file.network, file.opers) = (name.into(), vec![oper(name, "x")]));
        net.input(node, Stimulus::Publish);
        net.run_for(100);
    }
    net.rejoin();
    let cy = net.user(2, "cy");
    net.ask(cy, "VERSION", "* 005 *NETWORK=Later*");
    net.ask(cy, "OPER Later x", "* 381 *");
}

#[test]
fn operator_hashes_reach_other_nodes_but_are_in_no_event() {
    let mut net = Net::of(3, Shape::Full, &settings());
    let [_, bob, cy] = net.trio();
    net.wiretap = Some(Vec::new());
    net.reload(0, |file| file.opers = vec![oper("new", "swordfish")]);
    net.input(0, Stimulus::Publish);
    net.settle();
    net.ask(cy, "OPER new swordfish", "* 381 cy *");
    net.ask(bob, "OPER admin secret", "* 464 bob *");

    // Every event is broadcast, so the hash went only to those who asked for it.
    let hash = hash_of("swordfish");
    let holds =
        |bytes: &[u8], text: &str| bytes.windows(text.len()).any(|it| it == text.as_bytes());
    let packets = net.wiretap.take().unwrap();
    let mut leaks = packets.iter().filter(|(_, packet)| holds(packet, "swordfish")).peekable();
    assert!(leaks.peek().is_some());
    assert!(leaks.all(|(to, packet)| to.is_some() && holds(packet, &hash)));
    assert!(!holds(&net.core(2).network().snapshot(), &hash));
}

#[test]
fn a_newcomer_with_the_name_of_a_node_draws_a_warning() {
    let mut net = Net::unstarted(2, Shape::Line, &settings());
    net.reload(1, |file| file.name = "N0.test".into());
    net.boot(0, true);
    net.boot(1, false);
    net.settle();
    assert_eq!(net.warnings_like(0, "another node is called N0.test too;*"), 1);
}
