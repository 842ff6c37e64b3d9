//! Keys, founding a network, joining it and leaving it.

use std::fs;
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::PermissionsExt;

use crate::harness::{Cluster, Identity, Server, Site, converge, free_port, wait_until};

/// Sites that list each other.
fn pair() -> [Site; 2] {
    let [(mut a, first), (mut b, second)] = ["a", "b"].map(|name| Site::new().meshed(name));
    let both = [first, second];
    a.list_peers(&both);
    b.list_peers(&both);
    [a, b]
}

#[track_caller]
fn assert_waits(server: &Server) {
    server.wait_for_log("waiting for");
    assert_eq!(server.status()["synced"], false);
    assert!(server.ermine(&["status"]).succeeds().contains("waiting to join"));
    assert!(TcpStream::connect(server.site.plain).is_err());
}

#[test]
fn the_id_comes_from_a_private_key_that_is_kept() {
    let site = Site::new().section("[[mesh.peer]]\nid = 'to be filled in'");
    let id = site.ermine(&["id"]).succeeds();
    assert!(id.starts_with("12D3KooW") && id.lines().count() == 1, "{id}");
    assert_eq!(site.ermine(&["id"]).succeeds(), id);
    for name in ["ermine-data", "ermine-data/mesh.key"] {
        assert_eq!(fs::metadata(site.path(name)).unwrap().permissions().mode() & 0o077, 0);
    }
    site.write("ermine-data/mesh.key", "damaged");
    site.ermine(&["id"]).fails_with(&["mesh.key", "damaged", "backup"]);
}

#[test]
fn only_a_restart_takes_on_another_key() {
    let server = Site::new().start();
    let id = || server.ermine(&["id"]).succeeds().trim_end().to_owned();
    let old = id();
    assert_eq!(server.status()["id"], old);
    fs::remove_file(server.site.path("ermine-data/mesh.key")).unwrap();
    for command in ["reload", "upgrade"] {
        server.ermine(&[command]).fails_with(&["mesh.key", &old, "ermine restart"]);
    }
    server.ermine(&["restart"]).succeeds();
    assert_ne!(id(), old);
    assert_eq!(server.status()["id"], id());
}

#[test]
fn a_mesh_port_in_use_is_refused_and_changes_nothing() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    let words = ["ermine.toml", "mesh.address", "in use"];
    Site::new().set("mesh.address", &address).ermine(&["run"]).fails_with(&words);
    let mut server = Site::new().start();
    server.site.change("mesh.address", &address);
    for command in ["reload", "upgrade", "restart"] {
        server.ermine(&[command]).fails_with(&words);
    }
    server.user("ann");
}

#[test]
fn a_node_with_peers_serves_nobody_until_one_bootstraps() {
    let [a, b] = pair();
    let mut b = b.launch();
    assert_waits(&b);
    b.ermine(&["reload", "--network"]).fails_with(&["not joined"]);
    b.ermine(&["reload"]).succeeds();
    b.ermine(&["upgrade"]).succeeds();
    assert_waits(&b);

    let run = a.command(&["run", "--bootstrap-network"]);
    let a = Server::spawn(a, run);
    b.wait_until_serving();
    let (mut ann, mut bob) = (a.user("ann"), b.user("bob"));
    converge([&a, &b]);
    bob.send("PRIVMSG ann :hello");
    ann.expect(":bob!* PRIVMSG ann :hello");

    wait_until("a round trip and no lag", || {
        let peer = a.peer("b.test");
        peer["round_trip_ms"].is_u64() && peer["lag"] == 0
    });
    let peer = a.peer("b.test");
    assert_eq!((&peer["id"], &peer["users"]), (&b.status()["id"], &1.into()));
    let text = a.ermine(&["status"]).succeeds();
    let row = text.lines().find(|line| line.starts_with("b.test")).expect(&text);
    assert!(row.contains("linked") && row.contains(" ms"), "{text}");
}

#[test]
fn a_cold_start_with_no_peer_in_reach_closes_the_ports_and_can_be_stopped() {
    let (site, _) = Site::new().meshed("a");
    let mut server = site.start();
    let (_, absent) = Site::new().meshed("b");
    server.site.list_peers(&[absent]);
    let restarted = server.ermine(&["restart"]);
    assert!(restarted.stderr.contains("yet to join"), "{restarted:?}");
    assert_waits(&server);
    server.ermine(&["stop"]).succeeds();
    assert!(server.wait_for_exit().success());
}

#[test]
fn a_late_joiner_gets_the_state_and_reaches_nodes_that_do_not_list_it() {
    let mut net = Cluster::start(|site| site);
    let [mut ann, ..] = net.gather();
    ann.send("TOPIC #a :old news\r\nMODE #a +b troll");
    ann.sync();
    let (mut site, late) = Site::new().meshed("d");
    let [a, b, c] = net.identities.clone();
    net.nodes[2].site.list_peers(&[a, b, late]);
    net.nodes[2].ermine(&["reload"]).succeeds();
    site.list_peers(&[c]);
    let d = site.start();

    let mut di = d.connect();
    di.send("NICK ann");
    di.expect("433 * ann :*");
    di.register("di");
    di.send("JOIN #a\r\nMODE #a b\r\nPRIVMSG #a :hello");
    di.skip_to("332 di #a :old news");
    di.skip_to("353 di * #a :*@ann*");
    di.skip_to("367 di #a troll!*");
    ann.skip_to(":di!* PRIVMSG #a :hello");
    converge(net.nodes.iter().chain([&d]));
}

#[test]
fn a_node_that_is_stopped_counts_as_away_only_while_it_is_listed() {
    let mut net = Cluster::start(|site| site.set("mesh.split_after", "2s"));
    net.nodes[2].ermine(&["stop"]).succeeds();
    let a = &mut net.nodes[0];
    wait_until("c to be away", || a.peer("c.test")["reachable"] == false);
    a.site.list_peers(&net.identities[..2]);
    a.ermine(&["reload"]).succeeds();
    assert!(a.peer("c.test").is_null() && !a.peer("b.test").is_null());
}

#[test]
fn a_stranger_gets_nothing() {
    let net = Cluster::start(|site| site);
    let (mut site, stranger) = Site::new().meshed("d");
    site.list_peers(&net.identities);
    let d = site.launch();
    for node in &net.nodes {
        node.wait_for_log(&format!("{} is not listed", stranger.id));
        assert_eq!(node.status()["peers"].as_array().unwrap().len(), 2);
    }
    d.wait_for_log("check that it lists this machine's id");
    assert_waits(&d);
}

#[test]
fn reloads_open_a_mesh_on_a_lone_node_move_its_port_and_end_it() {
    let mut a = Site::new().start();
    let mut ann = a.user("ann");
    ann.join("#a");
    let ircd = a.pids("ircd")[0];
    let has_mesh = || {
        let threads = fs::read_dir(format!("/proc/{ircd}/task")).unwrap().flatten();
        let mut names = threads.flat_map(|thread| fs::read_to_string(thread.path().join("comm")));
        names.any(|name| name == "mesh\n")
    };
    assert!(!has_mesh());

    let (mut site, b) = Site::new().meshed("b");
    let id = a.ermine(&["id"]).succeeds().trim_end().into();
    let mut own = Identity { id, address: ([127, 0, 0, 1], free_port()).into() };
    a.site.change("mesh.address", own.address.to_string());
    a.site.change("mesh.peer", format_args!("[{{id = '{}'}}]", b.id));
    a.ermine(&["reload"]).succeeds();
    site.list_peers(std::slice::from_ref(&own));
    let mut b = site.start();
    let mut bob = b.user("bob");
    bob.join("#a");
    ann.expect(":bob!* JOIN #a");
    assert!(has_mesh());

    let old = own.address;
    own.address.set_port(free_port());
    a.site.change("mesh.address", own.address.to_string());
    a.ermine(&["reload"]).succeeds();
    assert!(TcpStream::connect(old).is_err());
    bob.send("PRIVMSG #a :moved");
    b.site.list_peers(&[own]);
    b.ermine(&["reload"]).succeeds();
    ann.expect(":bob!* PRIVMSG #a :moved");

    a.site.list_peers(&[]);
    a.ermine(&["reload"]).succeeds();
    ann.expect(":bob!* QUIT :*");
    b.wait_for_links(0);
    a.site.remove("mesh.address");
    a.ermine(&["reload"]).succeeds();
    wait_until("the mesh to end", || !has_mesh());
    assert_eq!(a.pids("ircd"), [ircd]);
}

#[test]
fn the_younger_of_two_networks_that_meet_joins_the_older() {
    let [(old, first), (young, second)] = ["a", "b"].map(|name| Site::new().meshed(name));
    let mut servers = [old.start(), young.start()];
    let [mut ann, mut bob] = [servers[0].user("ann"), servers[1].user("bob")];
    let epoch = servers[1].epoch();
    for server in &mut servers {
        server.site.list_peers(&[first.clone(), second.clone()]);
        server.ermine(&["reload"]).succeeds();
    }
    bob.skip_to("ERROR :*older network*");
    wait_until("a cold start", || servers[1].epoch() > epoch);
    converge(&servers);
    servers[1].user("bob").send("PRIVMSG ann :joined");
    ann.expect(":bob!* PRIVMSG ann :joined");
}
