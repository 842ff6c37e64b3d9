//! Limits of count, rate and time.

use ermine_settings::{AddressRange, Limits, Settings, Span};

use crate::channel_modes::scene;
use crate::sim::{Client, Sim, checkpoint};

fn exempt(limits: &mut Limits, range: &str) {
    limits.exempt = vec![AddressRange(range.parse().unwrap())];
}

/// A client whose whole burst is still to spend.
fn rested() -> (Sim, Client) {
    let mut net = Sim::with_default_limits();
    let ann = net.connect("ann");
    net.advance(10_000);
    (net, ann)
}

fn pings(net: &mut Sim, client: Client, count: usize) {
    (0..count).for_each(|n| net.send(client, &format!("PING {n}")));
}

#[test]
fn connections_are_limited_per_address_and_per_ipv6_block() {
    let mut net = Sim::with(|settings| settings.limits.connections_per_address = 1);
    for (first, second) in [("10.0.0.1", "::ffff:10.0.0.1"), ("2001:db8::1", "2001:db8::f:2")] {
        let first = net.open_from(first);
        net.restore();
        let refused = net.open_from(second);
        net.expect_closed(refused, "Too many connections from your address");
        net.hang_up(first);
        let admitted = net.open_from(second);
        net.ask(admitted, "PING x", &["PONG **"]);
    }
    let neighbour = net.open_from("2001:db8:0:1::1");
    net.register(neighbour, "ann");
}

#[test]
fn a_full_server_takes_only_the_exempt() {
    let mut net = Sim::with(|settings| {
        (settings.limits.connections, settings.limits.connections_per_address) = (1, 1);
        exempt(&mut settings.limits, "127.0.0.0/8");
    });
    let [_, refused] = [net.open(), net.open()];
    net.expect_closed(refused, "This server is full");
    for nick in ["ann", "bob"] {
        let client = net.open_from("127.0.0.1");
        net.register(client, nick);
    }
}

#[test]
fn every_list_has_its_bound() {
    let (mut net, [ann, bob, _]) = scene("+n");
    net.reload(|Settings { limits, .. }| {
        (limits.channels_per_user, limits.list_entries, limits.monitor_entries) = (1, 1, 1);
        (limits.silence_entries, limits.accept_entries, limits.whowas_entries) = (1, 1, 1);
    });
    net.forget_lines();
    net.ask(ann, "JOIN #b", &["405 ann #b :*"]);
    net.ask(ann, "MODE #a +bbq x y z", &["478 ann #a b :*", ":ann!* MODE #a +bq x!*@* z!*@*"]);
    net.ask(ann, "MODE #a +q y", &["478 ann #a q :*"]);
    net.ask(ann, "MONITOR + x,y,z", &["731 ann :x", "734 ann 1 y,z :*"]);
    net.ask(ann, "WATCH +x +y", &["605 ann x **", "512 ann y :*"]);
    net.ask(ann, "SILENCE +x,+y", &[":ann!* SILENCE +x!*@*", "511 ann y!*@* :*"]);
    net.ask(ann, "ACCEPT bob,cy", &["456 ann :*"]);
    net.send(bob, "QUIT");
    net.arrange(ann, "ACCEPT cy");
    net.arrange(ann, "NICK anna");
    net.ask(ann, "WHOWAS bob", &["406 **", "369 **"]);
}

#[test]
fn those_who_come_and_go_leave_nothing_behind() {
    let mut net = Sim::with(|it| (it.limits.whowas_entries, it.history.recent_size.0) = (0, 0));
    let [ann] = net.join_all("#a", ["ann"]);
    let mut size_after = |rounds: std::ops::Range<u32>| {
        for n in rounds {
            let bob = net.connect("bob");
            net.arrange(bob, &format!("JOIN #a,#{n}"));
            net.arrange(bob, &format!("MODE #{n} +j 9:1"));
            net.arrange(bob, &format!("MONITOR + n{n}"));
            net.arrange(ann, &format!("JOIN #{n}"));
            net.arrange(ann, &format!("PART #{n}"));
            net.arrange(ann, &format!("MODE #a +b-b n{} n{n}", n + 1));
            net.send(bob, "QUIT");
            net.advance(1_000);
        }
        checkpoint(&net.core).len()
    };
    let (early, late) = (size_after(0..50), size_after(50..300));
    assert!(late < early + 250, "{early} bytes grew to {late}");
}

#[test]
fn a_flood_is_slowed_and_loses_nothing() {
    let (mut net, ann) = rested();
    let bob = net.connect("bob");
    pings(&mut net, ann, 50);
    assert_eq!(net.read(ann).len(), 30);
    net.ask(bob, "PING x", &["PONG **"]);
    net.advance(249);
    net.expect_only(ann, &[]);
    net.restore();
    for n in 30..50 {
        net.advance(if n == 30 { 1 } else { 250 });
        net.expect_only(ann, &[&format!("PONG irc.test :{n}")]);
    }
}

#[test]
fn a_flood_that_fills_the_receive_queue_is_dropped() {
    let (mut net, ann) = rested();
    pings(&mut net, ann, 2_000);
    net.expect_closed(ann, "Excess flood");
}

#[test]
fn targets_and_costly_commands_count_for_more() {
    for (line, cost) in [
        ("PRIVMSG a,b,c :x", 3),
        ("NICK ann", 2),
        ("SETNAME x", 2),
        ("INVITE x #a", 2),
        ("LIST", 2),
        ("WHO x*", 2),
        ("METADATA * SET k v", 2),
        ("TRACE", 3),
        ("RENAME #a #b", 4),
        ("OPER admin x", 8),
    ] {
        let (mut net, ann) = rested();
        net.reload(|settings| settings.opers.clear());
        net.answer(ann, line);
        pings(&mut net, ann, 30);
        assert_eq!(net.read(ann).len(), 30 - cost, "{line}");
    }
}

#[test]
fn whoever_has_many_masks_tried_pays_for_them() {
    let mut net = Sim::new();
    let [ann, bob] = net.connect_all(["ann", "bob"]);
    net.arrange(bob, &format!("SETNAME {}", "a".repeat(128)));
    for channel in 0..12 {
        [ann, bob].into_iter().for_each(|client| net.arrange(client, &format!("JOIN #{channel}")));
        for n in 0..100 {
            net.arrange(ann, &format!("MODE #{channel} +b r:*{}{n}*", "a".repeat(64)));
        }
    }
    net.reload(|settings| settings.limits = Limits::default());
    for (line, cost) in
        [("NICK rob", 5), ("METADATA * SET k v", 5), ("METADATA * GET k", 1), ("SETNAME x", 5)]
    {
        net.advance(10_000);
        net.answer(bob, line);
        pings(&mut net, bob, 30);
        assert_eq!(net.read(bob).len(), 30 - cost, "{line}");
        net.advance(2_000);
    }
}

#[test]
fn a_long_answer_counts_against_the_flood_limit() {
    let (mut net, ann) = rested();
    net.reload(|settings| settings.motd = Some(vec!["m".repeat(400); 500]));
    net.answer(ann, "MOTD");
    pings(&mut net, ann, 30);
    assert_eq!(net.read(ann).len(), 25);
}

#[test]
fn a_long_search_goes_by_pages_and_each_counts_as_a_line() {
    let mut net = Sim::new();
    let ann = net.connect("ann");
    for owner in 0..41 {
        let client = net.connect(&format!("owner{owner}"));
        (0..100).for_each(|n| net.arrange(client, &format!("JOIN #{owner}-{n}")));
    }
    net.reload(|settings| settings.limits = Limits::default());
    net.advance(10_000);
    net.send(ann, "LIST #40-9?");
    assert_eq!(net.read(ann).len(), 1);
    assert_eq!(net.read_pages(ann).len(), 11);
    pings(&mut net, ann, 30);
    assert_eq!(net.read(ann).len(), 26);
}

#[test]
fn whoever_has_much_private_talk_unpacked_pays_for_it() {
    let mut net = Sim::with(|settings| settings.history.recent_size_each.0 = 2 << 20);
    let [ann, bob] = net.connect_all(["ann", "bob"]);
    net.enable(bob, "message-tags");
    (0..270).for_each(|_| net.arrange(bob, &format!("@+a={} PRIVMSG ann :hi", "a".repeat(4_000))));
    net.arrange(bob, "PRIVMSG ann :short");
    net.reload(|settings| settings.limits = Limits::default());
    net.advance(10_000);
    net.answer(ann, "CHATHISTORY LATEST bob * 1");
    pings(&mut net, ann, 30);
    assert_eq!(net.read(ann).len(), 27);
}

#[test]
fn joining_sixty_channels_at_once_is_only_slowed() {
    let names: Vec<_> = (0..60).map(|n| format!("#c{n}")).collect();
    for per_line in [1, 60] {
        let mut net = Sim::with_default_limits();
        let ann = net.connect("ann");
        names.chunks(per_line).for_each(|some| net.send(ann, &format!("JOIN {}", some.join(","))));
        net.send(ann, "PING end");
        net.advance(10_000);
        let lines = net.read(ann);
        assert_eq!(lines.iter().filter(|line| line.starts_with("366")).count(), 60);
        assert_eq!(lines.last().unwrap(), "PONG irc.test :end");
    }
}

#[test]
fn the_exempt_are_never_slowed_and_are_paused_rather_than_dropped() {
    let (mut net, ann) = rested();
    net.reload(|settings| exempt(&mut settings.limits, "10.0.0.0/8"));
    net.send(ann, "OPER admin x");
    pings(&mut net, ann, 2_000);
    assert!(net.socket(ann).is_paused);
    net.judge(ermine_core::Verdict::Wrong);
    assert!(!net.socket(ann).is_paused);
    assert_eq!(net.read(ann).len(), 1 + 2_000);
}

#[test]
fn held_lines_outlive_a_hang_up_by_ten_seconds() {
    for (sent, heard) in [(40, 40), (200, 69)] {
        let (mut net, ann) = rested();
        let bob = net.connect("bob");
        (0..sent).for_each(|_| net.send(ann, "PRIVMSG bob :x"));
        net.hang_up(ann);
        net.advance(10_000);
        assert_eq!(net.read(bob).len(), heard);
        net.expect_closed(ann, "Connection closed");
    }
}

#[test]
fn registration_times_out_however_much_is_said() {
    let mut net = Sim::new();
    let ann = net.open();
    net.send(ann, "CAP LS");
    net.introduce(ann, "ann");
    net.advance(59_999);
    net.ask(ann, "PING x", &["CAP **", "PONG **"]);
    net.advance(1);
    net.expect_closed(ann, "Registration timed out");
}

#[test]
fn silence_draws_a_ping_and_then_the_end() {
    let (mut net, [ann, bob, cy]) = scene("+n");
    net.advance(119_999);
    net.ask(cy, "PONG early", &[]);
    net.advance(1);
    [ann, bob].into_iter().for_each(|client| net.expect_only(client, &["PING :irc.test"]));
    net.advance(59_999);
    net.send(ann, "PONG :irc.test");
    net.restore();
    net.advance(1);
    net.expect_closed(bob, "Ping timeout: 180 seconds");
    net.expect_only(ann, &[":bob!* QUIT :Ping timeout: 180 seconds"]);
    net.expect_only(cy, &[]);
}

#[test]
fn a_jump_of_the_wall_clock_moves_no_timer() {
    let (mut net, ann) = rested();
    for wall in [u64::MAX / 2, 0] {
        net.now.wall = wall;
        net.step(ermine_core::Input::Tick);
        net.advance(1_000);
        net.ask(ann, "PING x", &["PONG **"]);
    }
}

#[test]
fn a_reload_moves_timers_and_frees_held_lines() {
    let (mut net, ann) = rested();
    pings(&mut net, ann, 100);
    net.reload(|settings| exempt(&mut settings.limits, "10.0.0.1/32"));
    net.advance(1);
    assert_eq!(net.read(ann).len(), 100);
    net.reload(|settings| settings.limits.ping_interval = Span::seconds(5));
    net.advance(5_000);
    net.expect_only(ann, &["PING :irc.test"]);
}
