//! METADATA, in its second and third drafts.

use ermine_settings::Size;

use crate::channel_modes::scene;
use crate::sim::{Client, Sim};

fn subscribe(net: &mut Sim, client: Client, draft: u8, keys: &str) {
    net.enable(client, &format!("batch draft/metadata-{draft}"));
    let answer = [&format!("770 ** {keys}"), "774 ** 0 :*"];
    net.ask(client, &format!("METADATA * SUB {keys}"), &answer);
}

#[test]
fn keys_are_set_read_and_cleared() {
    let (mut net, [ann, _, cy]) = scene("+n");
    net.enable(ann, "batch draft/metadata-3 labeled-response");
    net.ask(ann, "METADATA * SET url :a b", &["761 ann ann url * :a b"]);
    net.restore();
    let answer = [
        "@label=x BATCH +1 metadata ann",
        "@batch=1 761 ann ann url * :a b",
        "@batch=1 WARN METADATA INVALID_KEY Url :*",
        "@batch=1 766 ann ann other :*",
        "BATCH -1",
    ];
    net.ask(ann, "@label=x METADATA ANN GET url Url other", &answer);
    net.ask(cy, "METADATA ann LIST", &["761 cy ann url * :a b"]);
    assert!(!net.answer(cy, "WHOIS ann").concat().contains("760"));
    net.send(ann, "WHOIS ann");
    net.expect_among(ann, "760 ann ann url * :a b");
    net.ask(ann, "METADATA * CLEAR", &["BATCH +2 **", "@batch=2 766 ann ann url :*", "BATCH -2"]);
    net.ask(cy, "METADATA ann LIST", &[]);
}

#[test]
fn each_draft_has_its_own_notifications() {
    let (mut net, [ann, bob, cy]) = scene("+n");
    subscribe(&mut net, bob, 2, "url");
    subscribe(&mut net, cy, 3, "url");
    net.ask(cy, "MONITOR + ann", &["730 **", "BATCH +1 metadata ann", "BATCH -1"]);
    for line in ["* SET url a", "* SET other b", "#a SET url c", "* SET url"] {
        net.send(ann, &format!("METADATA {line}"));
    }
    let second = [
        ":ann!* METADATA ann url * :a",
        ":ann!* METADATA #a url * :c",
        ":ann!* METADATA ann url *",
    ];
    net.expect_only(bob, &second);
    net.expect_only(cy, &["761 cy ann url * :a", "766 cy ann url :*"]);
    net.ask(bob, "CAP REQ draft/metadata-3", &["CAP bob NAK **"]);
    net.enable(bob, "-draft/metadata-2 draft/metadata-3");
    net.enable(bob, "-batch");
    net.ask(bob, "METADATA * SUBS", &[]);
}

#[test]
fn joining_brings_the_keys_of_both_sides() {
    let (mut net, [ann, bob, cy]) = scene("+n");
    for (client, target) in [(ann, "#a"), (ann, "*"), (cy, "*")] {
        net.arrange(client, &format!("METADATA {target} SET url x"));
    }
    [bob, cy].into_iter().for_each(|client| subscribe(&mut net, client, 3, "url"));
    let lines = net.answer(cy, "JOIN #a");
    let inside = ["#a", "ann", "cy"].map(|name| format!("@batch=1 761 cy {name} url * :x"));
    assert_eq!(lines[lines.len() - 4..lines.len() - 1], inside);
    net.expect_only(bob, &[":cy!* JOIN #a", "761 bob cy url * :x"]);
}

#[test]
fn a_long_sync_is_postponed_and_then_paced() {
    let mut net = Sim::with(|settings| settings.limits.send_queue = Size(16 << 10));
    for number in 0..101 {
        let client = net.connect(&format!("n{number}"));
        net.arrange(client, "JOIN #a,#b");
        net.arrange(client, &format!("METADATA * SET url {:x<200}", ""));
    }
    let ann = net.connect("ann");
    subscribe(&mut net, ann, 3, "url");
    net.send(ann, "JOIN #a,#b");
    assert!(net.read_pages(ann).last().unwrap().starts_with("774 ann #b 0"));
    net.send(ann, "METADATA *ALL SYNC");
    let first = net.read(ann).len();
    net.restore();
    let rest = net.read_pages(ann);
    assert!(first < 30 && first + rest.len() == 103 && rest.last().unwrap().starts_with("BATCH -"));
}

#[test]
fn keys_set_before_registering_come_with_the_welcome() {
    let mut net = Sim::new();
    let ann = net.open();
    net.ask(ann, "METADATA * SET url x", &["451 * :*"]);
    net.enable(ann, "batch draft/metadata-2");
    net.ask(ann, "METADATA * SET url x", &["761 * * url * :x"]);
    net.ask(ann, "METADATA * SUB url", &["770 * url"]);
    net.ask(ann, "METADATA bob LIST", &["FAIL METADATA INVALID_TARGET bob :*"]);
    net.introduce(ann, "ann");
    net.restore();
    net.send(ann, "CAP END");
    net.expect_among(ann, "@batch=1 METADATA ann url * :x");
}

#[test]
fn only_owners_write_and_closed_channels_leak_nothing() {
    let (mut net, [ann, bob, cy]) = scene("+ib bob");
    net.arrange(ann, "METADATA #a SET url x");
    for target in ["#a", "ann", "bob"] {
        let refusal = format!("FAIL METADATA KEY_NO_PERMISSION {target} url :*");
        net.ask(bob, &format!("METADATA {target} SET url y"), &[&refusal]);
    }
    net.ask(cy, "METADATA #a GET url", &["766 cy #a url :*"]);
    net.ask(cy, "METADATA #a LIST", &[]);
    net.ask(cy, "METADATA #a SYNC", &["FAIL METADATA KEY_NO_PERMISSION #a * :*"]);
    net.arrange(ann, "MODE #a -i+s");
    net.ask(cy, "METADATA #a LIST", &["FAIL METADATA INVALID_TARGET #a :*"]);
}

#[test]
fn the_limits_are_those_offered() {
    let second = ["VALUE_INVALID", "KEY_INVALID *", "LIMIT_REACHED ann", "TOO_MANY_SUBS k50"];
    let third = [
        "INVALID_VALUE k",
        "INVALID_KEY *",
        "LIMIT_REACHED SET ann 20",
        "LIMIT_REACHED SUB k50 50",
    ];
    for (draft, codes) in [(2, second), (3, third)] {
        let (mut net, [ann, ..]) = scene("+n");
        let [value, key, keys, subscriptions] =
            codes.map(|code| format!("FAIL METADATA {} :*", code.replace('*', "k*")));
        net.enable(ann, &format!("draft/metadata-{draft}"));
        net.ask(ann, &format!("METADATA * SET k {:x<281}", ""), &[&value]);
        net.ask(ann, &format!("METADATA * SET {:k<41} x", ""), &[&key]);
        (0..20).for_each(|n| net.arrange(ann, &format!("METADATA * SET {n:k>40} {:x<280}", "")));
        net.ask(ann, "METADATA * SET k x", &[&keys]);
        (0..50).for_each(|n| net.arrange(ann, &format!("METADATA * SUB k{n}")));
        net.ask(ann, "METADATA * SUB k1 k50 k2", &["770 ann k1", &subscriptions]);
    }
}

#[test]
fn removed_keys_do_not_pile_up() {
    let (mut net, [ann, ..]) = scene("+n");
    net.arrange(ann, "METADATA * SET kept x");
    let before = net.core.network().snapshot().len();
    for number in 0..500 {
        net.arrange(ann, &format!("METADATA * SET k{number} x"));
        net.arrange(ann, &format!("METADATA * SET k{number}"));
    }
    assert!(net.core.network().snapshot().len() < before + 1_000);
    net.ask(ann, "METADATA * LIST", &["761 ann ann kept * :x"]);
}
