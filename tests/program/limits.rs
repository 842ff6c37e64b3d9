//! What happens to a client that passes a limit, and that nothing happens to the others.

use crate::harness::{Client, Cluster, Dial, Site, converge, wait_for};

/// `None` if the server closes the connection instead.
fn admitted(mut client: Client, nick: &str) -> Option<Client> {
    client.try_write(format!("NICK {nick}\r\nUSER u 0 * :u\r\n").as_bytes()).ok()?;
    while !client.read()?.contains(" 001 ") {}
    client.sync();
    Some(client)
}

#[track_caller]
fn assert_closed_with_error(mut client: Client) {
    client.skip_to("ERROR :*");
    assert_eq!(client.read(), None);
}

#[test]
fn a_flood_is_slowed_while_others_are_served() {
    let server = Site::new().set("limits.flood_burst", 10).set("limits.flood_rate", 1).start();
    let (mut ann, mut bob) = (server.user("ann"), server.user("bob"));
    ann.write("PRIVMSG bob :flood\r\n".repeat(200));
    bob.expect("PRIVMSG bob :flood");
    assert!(bob.sync().len() < 100);
    bob.send("ISON ann");
    bob.skip_to("303 bob :ann");
}

#[test]
fn a_slowed_client_loses_nothing() {
    let server = Site::new().set("limits.flood_burst", 5).set("limits.flood_rate", 100).start();
    let (mut ann, mut bob) = (server.user("ann"), server.user("bob"));
    ann.write(String::from_iter((0..100).map(|number| format!("PRIVMSG bob :{number}\r\n"))));
    for number in 0..100 {
        bob.expect(&format!("PRIVMSG bob :{number}"));
    }
}

#[test]
fn a_flood_past_the_receive_queue_is_dropped_unless_exempt() {
    let server = Site::new().set("limits.exempt", ["127.0.0.2"]).start();
    let mut bob = Dial::to(server.site.plain).source("127.0.0.2").plain().registered("bob");
    let mut ann = server.user("ann");
    bob.join("#a");
    ann.join("#a");
    let flood = format!("PRIVMSG nobody :{}\r\n", "x".repeat(400)).repeat(300);
    // The server may close the connection before all is written.
    let _ = ann.try_write(flood.as_bytes());
    bob.skip_to(":ann!* QUIT :*flood*");
    ann.until_closed();
    bob.write(flood);
    assert_eq!(bob.sync().len(), 300);
}

#[test]
fn a_client_that_stops_reading_is_dropped_and_delays_nobody() {
    for tls in [false, true] {
        let server = Site::new().exempt().set("limits.send_queue", "128KiB").start();
        let mut deaf = match tls {
            true => Dial::to(server.site.tls).small_window().tls(None).registered("deaf"),
            false => Dial::to(server.site.plain).small_window().plain().registered("deaf"),
        };
        let (mut ann, mut bob) = (server.user("ann"), server.user("bob"));
        for client in [&mut deaf, &mut ann, &mut bob] {
            client.join("#a");
        }
        let batch = format!("PRIVMSG #a :{}\r\n", "x".repeat(400)).repeat(50) + "PRIVMSG #a :.\r\n";
        let quit = (0..2000).find_map(|_| {
            ann.write(&batch);
            let heard = bob.until("PRIVMSG #a :.");
            assert_eq!(heard.iter().filter(|line| line.contains("PRIVMSG")).count(), 51);
            heard.into_iter().find(|line| line.contains(" QUIT "))
        });
        let quit = quit.expect("never dropped").to_lowercase();
        assert!(quit.starts_with(":deaf!") && quit.contains("send"), "{quit}");
    }
}

#[test]
fn connections_are_limited_by_address_and_in_all_unless_exempt() {
    let site = Site::new().set("limits.connections", 3).set("limits.connections_per_address", 2);
    let server = site.set("limits.exempt", ["127.0.0.9"]).start();
    let from = |source| Dial::to(server.site.plain).source(source).plain();
    let [ann, _bob] = ["ann", "bob"].map(|nick| from("127.0.0.2").registered(nick));
    assert_closed_with_error(from("127.0.0.2"));
    let _cy = from("127.0.0.3").registered("cy");
    assert_closed_with_error(from("127.0.0.4"));

    drop(ann);
    let _di = wait_for("the place to be free", || admitted(from("127.0.0.2"), "di"));
    let _exempt = ["ed", "flo", "gus"].map(|nick| from("127.0.0.9").registered(nick));
}

#[test]
fn running_out_of_descriptors_refuses_new_clients_and_keeps_the_old() {
    let server = Site::new().exempt().descriptors(64).start();
    let listener = server.pids("listener");
    let attempts = (0..64).map(|number| admitted(server.connect(), &format!("u{number}")));
    let mut clients: Vec<_> = attempts.map_while(|client| client).collect();
    assert!((10..64).contains(&clients.len()), "{} were admitted", clients.len());
    assert!(admitted(server.connect(), "late").is_none());
    for client in &mut clients {
        client.send("PING kept");
        client.expect("PONG *kept");
    }
    clients.truncate(5);
    wait_for("descriptors to be free", || admitted(server.connect(), "later"));
    assert_eq!(server.pids("listener"), listener);
}

#[test]
fn channels_and_list_entries_are_limited() {
    let site = Site::new().set("limits.channels_per_user", 1).set("limits.list_entries", 1);
    let server = site.start();
    let mut ann = server.user("ann");
    ann.join("#a");
    ann.send("JOIN #b\r\nMODE #a +b one\r\nMODE #a +b two");
    ann.expect("405 ann #b :*");
    ann.expect("MODE #a +b one!*");
    ann.expect("478 ann #a *");
}

#[test]
fn silent_connections_time_out() {
    let site = Site::new().set("limits.registration_timeout", "3s");
    let server = site.set("limits.ping_interval", "1s").set("limits.ping_timeout", "1s").start();
    let unregistered = server.connect();
    let mut ann = server.user("ann");
    ann.expect("PING *");
    assert_closed_with_error(ann);
    assert_closed_with_error(unregistered);
}

#[test]
fn another_nodes_answer_is_cut_but_keeps_its_end() {
    let net = Cluster::start(|site| {
        site.write("motd", "line\n".repeat(600));
        site.set("server.motd", "motd")
    });
    let (mut ann, far) = (net.nodes[0].user("ann"), &net.nodes[1]);
    let _bob = far.user("bob");
    converge(&net.nodes);
    ann.send("MOTD bob");
    assert_eq!(ann.until("376 ann *").len(), 512);
}
