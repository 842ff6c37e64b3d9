//! Three nodes, while links, processes and machines fail.

use std::io::{Read, Write};
use std::net::TcpStream;

use ermine_mesh::{Config, Incoming, Key, Mesh, Peer};

use crate::crash::kill;
use crate::harness::{
    Client, Cluster, DEADLINE, Relay, Site, WINDOW, converge, keep_talking, wait_until,
};
use crate::upgrade_release::{assert_version, install_other_version, installed};

fn quick_to_split(site: Site) -> Site {
    site.set("mesh.split_after", "3s")
}

/// The lines inside the next batch of this type.
#[track_caller]
fn batch(client: &mut Client, kind: &str) -> Vec<String> {
    client.skip_to(&format!("BATCH +* {kind} *"));
    let mut lines = client.until("BATCH -*");
    lines.pop();
    assert!(lines.iter().all(|line| line.contains("batch=")), "{lines:?}");
    lines
}

#[track_caller]
fn assert_one(lines: &[String], nick: &str, command: &str) {
    let is_it = |line: &&String| line.contains(&format!(":{nick}!")) && line.contains(command);
    assert_eq!(lines.iter().filter(is_it).count(), 1, "{lines:?}");
}

#[test]
fn one_link_lost_under_traffic_is_invisible() {
    let net = Cluster::start(|site| site);
    let [mut ann, mut bob, _cy] = net.gather();
    let [a, b, _] = &net.nodes;
    keep_talking(&mut ann, &mut bob, |let_pass| {
        let_pass(4 * WINDOW);
        net.relays(0, &[1]).for_each(Relay::cut);
        a.wait_for_links(1);
        let_pass(10 * WINDOW);
        assert!(a.ermine(&["status"]).succeeds().contains("indirect"));
        net.relays(0, &[1]).for_each(Relay::restore);
        a.wait_for_links(2);
        b.wait_for_links(2);
        net.relays(0, &[1]).for_each(Relay::black_hole);
        let_pass(10 * WINDOW);
    });
    converge(&net.nodes);
}

#[test]
fn a_short_partition_only_delays() {
    let net = Cluster::start(|site| site);
    let [mut ann, mut bob, _cy] = net.gather();
    keep_talking(&mut ann, &mut bob, |let_pass| {
        let_pass(4 * WINDOW);
        net.relays(1, &[0, 2]).for_each(Relay::cut);
        net.nodes[1].wait_for_links(0);
        net.relays(1, &[0, 2]).for_each(Relay::restore);
        let_pass(4 * WINDOW);
    });
}

#[test]
fn a_long_partition_splits_and_heals_by_itself() {
    let net = Cluster::start(quick_to_split);
    let [mut ann, mut bob, mut cy] = net.gather();
    net.relays(2, &[0, 1]).for_each(Relay::cut);
    assert_one(&batch(&mut ann, "netsplit"), "cy", " QUIT ");
    assert_one(&cy.until(":ann!* QUIT *"), "ann", " QUIT ");
    assert_eq!(net.nodes[0].peer("c.test")["reachable"], false);

    ann.send("TOPIC #a :set in the split\r\nPRIVMSG #a :unheard");
    bob.skip_to(":ann!* PRIVMSG #a :unheard");
    let mut di = net.nodes[2].user("di");
    di.join("#a");
    cy.skip_to(":di!* JOIN #a");

    net.relays(2, &[0, 1]).for_each(Relay::restore);
    let joins = batch(&mut ann, "netjoin");
    assert_one(&joins, "cy", " JOIN ");
    assert_one(&joins, "di", " JOIN ");
    let mut heard = cy.until(":ann!* JOIN #a");
    converge(&net.nodes);
    ann.send("PRIVMSG #a :healed");
    heard.extend(cy.until(":ann!* PRIVMSG #a :healed"));
    assert!(heard.iter().any(|line| line.ends_with("TOPIC #a :set in the split")), "{heard:?}");
    assert!(!heard.iter().any(|line| line.contains("unheard")), "{heard:?}");
    ann.send("NAMES #a");
    assert_eq!(ann.skip_to("353 *").matches('@').count(), 1);
}

#[test]
fn a_killed_node_splits_off_and_comes_back_without_its_users() {
    let mut net = Cluster::start(quick_to_split);
    let [mut ann, mut bob, _cy] = net.gather();
    let epoch = net.nodes[2].epoch();
    net.nodes[2].kill();
    assert_one(&batch(&mut ann, "netsplit"), "cy", " QUIT ");
    bob.send("PRIVMSG #a :still here");
    ann.skip_to(":bob!* PRIVMSG #a :still here");

    net.nodes[2].start_again();
    assert!(net.nodes[2].epoch() > epoch);
    converge(&net.nodes);
    let mut cy = net.nodes[2].user("cy");
    cy.join("#a");
    ann.skip_to(":cy!* JOIN #a");
    cy.send("PRIVMSG #a :back");
    ann.expect(":cy!* PRIVMSG #a :back");
    assert_eq!(net.nodes[0].status()["users"], 3);
}

#[test]
fn the_users_of_a_node_that_restarts_or_stops_quit_at_once() {
    let net = Cluster::start(|site| site);
    let [mut ann, _bob, _cy] = net.gather();
    assert_eq!(net.nodes[1].ermine(&["restart"]).stderr, "");
    ann.expect(":bob!* QUIT :*restarting*");
    net.nodes[1].user("bob").send("PRIVMSG ann :back");
    ann.expect(":bob!* PRIVMSG ann :back");
    net.nodes[2].ermine(&["stop"]).succeeds();
    ann.expect(":cy!* QUIT :*shutting down*");
}

#[test]
fn a_node_away_for_longer_than_the_log_covers_starts_afresh() {
    let net = Cluster::start(|site| quick_to_split(site).set("mesh.log_size", "4KiB"));
    // The side without the lowest node number gives way.
    let number = |index: usize| {
        net.identities[index].id.parse::<ermine_mesh::PeerId>().unwrap().node_number()
    };
    let away = if number(1) > number(2) { 1 } else { 2 };
    let mut clients = net.gather();
    let [ann, lost] = clients.get_disjoint_mut([0, away]).unwrap();
    let epochs = net.nodes.each_ref().map(|node| node.epoch());
    net.relays(away, &[0, 3 - away]).for_each(Relay::cut);
    batch(ann, "netsplit");
    for round in 0..100 {
        ann.send(&format!("TOPIC #a :{} {round}", "t".repeat(200)));
    }
    ann.sync();

    net.relays(away, &[0, 3 - away]).for_each(Relay::restore);
    lost.skip_to("ERROR :*longer than its log covers*");
    assert_eq!(lost.read(), None);
    wait_until("a cold start", || net.nodes[away].epoch() > epochs[away]);
    converge(&net.nodes);
    let mut back = net.nodes[away].user("back");
    back.send("JOIN #a");
    back.skip_to("332 back #a :* 99");
    ann.skip_to(":back!* JOIN #a");
    assert_eq!([0, 3 - away].map(|index| net.nodes[index].epoch() - epochs[index]), [0, 0]);
}

#[test]
fn a_rolling_upgrade_and_crashes_are_invisible() {
    let net = Cluster::start(installed);
    let [mut ann, mut bob, mut cy] = net.gather();
    cy.send("PART #a");
    for client in [&mut ann, &mut bob, &mut cy] {
        client.expect(":cy!* PART #a*");
    }
    let versions = net.nodes.each_ref().map(install_other_version);
    keep_talking(&mut ann, &mut bob, |let_pass| {
        for node in &net.nodes {
            let_pass(4 * WINDOW);
            node.ermine(&["upgrade"]).succeeds();
            let_pass(4 * WINDOW);
            kill(node, "ircd");
        }
        let_pass(4 * WINDOW);
    });
    net.nodes.iter().for_each(|node| node.wait_for_links(2));
    converge(&net.nodes);
    assert!(cy.sync().is_empty());
    assert_version(&mut cy, &versions[2]);
}

#[test]
fn a_bad_frame_costs_only_its_link() {
    let mut net = Cluster::start(|site| site);
    let [mut ann, mut bob, _cy] = net.gather();
    let (key, target) = (Key::generate(), net.identities[0].clone());
    let a = &mut net.nodes[0];
    let [_, b, c] = &net.identities;
    let listed = [&b.id, &c.id, &key.id().to_string()].map(|id| format!("{{id='{id}'}}"));
    a.site.change("mesh.peer", format_args!("[{}]", listed.join(", ")));
    a.ermine(&["reload"]).succeeds();
    let (ircd, logged) = (a.pids("ircd"), a.log().len());

    let peer = Peer { id: target.id.parse().unwrap(), address: Some(target.address.to_string()) };
    let (node, id) = (peer.id.node_number(), key.id().to_string());
    let mut faulty = Mesh::start(Config { key, listener: None, peers: vec![peer] }, || {}).unwrap();
    keep_talking(&mut ann, &mut bob, |let_pass| {
        wait_until("a link", || faulty.try_next() == Some(Incoming::Up(node)));
        faulty.send(node, &[0xff; 100]);
        faulty.flush();
        wait_until("its end", || faulty.try_next() == Some(Incoming::Down(node)));

        let mut socket = TcpStream::connect(target.address).unwrap();
        socket.set_read_timeout(Some(DEADLINE)).unwrap();
        socket.write_all(b"\0\x04junk").unwrap();
        assert_eq!(socket.read(&mut [0]).unwrap(), 0);
        let_pass(4 * WINDOW);
    });
    assert_eq!(a.pids("ircd"), ircd);
    a.wait_for_log(&format!("lost the link to {id}"));
    assert_eq!(a.log()[logged..].matches("lost the link").count(), 1);
}
