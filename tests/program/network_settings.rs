//! The settings that all nodes share.

use serde_json::json;

use crate::harness::{Cluster, Dial, Outcome, Server, converge, wait_until};

fn accepts_oper(server: &Server, nick: &str) -> bool {
    let mut client = server.user(nick);
    client.send("OPER root sesame");
    client.sync().iter().any(|line| line.contains(" 381 "))
}

#[test]
fn operator_credentials_spread_only_when_they_are_published() {
    let mut net = Cluster::start(|site| site);
    let [a, b, c] = &mut net.nodes;
    let hash = Outcome::of(b.site.command(&["hash-password"]), b"sesame").succeeds();
    let hash = hash.trim_end();
    b.site.change("oper", format_args!("[{{name = 'root', password_hash = '{hash}'}}]"));
    b.site.change("server.network", "Renamed");
    let warning = b.ermine(&["reload"]).stderr;
    for word in ["oper", "server.network", "ermine reload --network"] {
        assert!(warning.contains(word), "{warning}");
    }
    assert!(!accepts_oper(b, "early"));

    let published = b.ermine(&["reload", "--network"]);
    assert_eq!(published.stderr, "");
    assert!(published.succeeds().contains("published"));
    assert_eq!(b.status()["differing_settings"], json!([]));
    let mut nicks = (0..).map(|number| format!("user{number}"));
    for node in [&*a, b, c] {
        wait_until("the credentials", || accepts_oper(node, &nicks.next().unwrap()));
        assert!(!node.log().contains(hash));
    }
    assert!(a.connect().register("ann").contains("Renamed"));
    assert!(a.ermine(&["status"]).succeeds().contains("differs from the network's settings in"));

    c.ermine(&["restart"]).succeeds();
    wait_until("the credentials", || accepts_oper(c, &nicks.next().unwrap()));
}

#[test]
fn listeners_enforce_the_networks_send_queue_and_not_their_files() {
    let mut net = Cluster::start(|site| site.set("limits.send_queue", "1GiB"));
    net.nodes[0].site.change("limits.send_queue", "64KiB");
    net.nodes[0].ermine(&["reload", "--network"]).succeeds();
    converge(&net.nodes);
    let b = &net.nodes[1];
    wait_until("the new limit", || {
        b.status()["differing_settings"] == json!(["limits.send_queue"])
    });
    b.ermine(&["upgrade"]).succeeds();

    let mut deaf = Dial::to(b.site.plain).small_window().plain().registered("deaf");
    let mut bob = b.user("bob");
    deaf.join("#a");
    bob.join("#a");
    let batch = format!("PRIVMSG #a :{}\r\n", "x".repeat(400)).repeat(50);
    let quit = (0..1000).find_map(|_| {
        bob.write(&batch);
        bob.sync().pop()
    });
    assert!(quit.expect("never dropped").starts_with(":deaf!"));
}
