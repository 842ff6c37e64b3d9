//! PASS, NICK, USER, PING, PONG, QUIT and ERROR, and the look-ups before the welcome.

use ermine_core::Request;
use ermine_proto::CaseMapping;
use ermine_settings::Secret;

use crate::sim::Sim;

fn with_look_ups() -> Sim {
    Sim::with(|settings| settings.lookup = Default::default())
}

#[test]
fn the_welcome_has_its_parts_in_order() {
    let mut net = Sim::with(|settings| settings.motd = Some(vec!["Hello".into()]));
    let ann = net.open();
    net.ask(ann, "USER ann 0 * :Ann", &[]);
    let lines = net.answer(ann, "NICK ann");
    assert_eq!(lines[0], "001 ann :Welcome to the Ermine Network, ann!~ann@10.0.0.1");
    assert_eq!(lines[3], "004 ann irc.test ermine-1 BDRZgiosw ohvbeIqkfjlCMRScimnpst ohvbeIqkfjl");
    let mut numerics: Vec<_> = lines.iter().map(|line| &line[..3]).collect();
    numerics.dedup();
    assert_eq!(numerics.join(" "), "001 002 003 004 005 251 252 253 254 255 265 266 375 372 376");
}

#[test]
fn most_commands_need_registration() {
    let mut net = Sim::new();
    let ann = net.open();
    net.arrange(ann, "CAP LS 302");
    for line in ["JOIN :", "PRIVMSG bob :hi", "KILL a b", "NONSENSE"] {
        net.ask(ann, line, &["451 * :*"]);
    }
    net.ask(ann, "PING early", &["PONG irc.test :early"]);
}

#[test]
fn registration_happens_once() {
    let mut net = Sim::new();
    let ann = net.connect("ann");
    net.ask_each(ann, &[("USER a 0 * :A", "462 ann :*"), ("PASS x", "462 ann :*")]);
}

#[test]
fn user_is_checked_and_its_name_cleaned() {
    let mut net = Sim::new();
    let ann = net.open();
    net.ask_each(ann, &[("USER a 0 *", "461 * USER :*"), ("USER a 0 * :", "461 * USER :*")]);
    net.send(ann, "NICK ann");
    let lines = net.answer(ann, "USER a@b!cdefghijklmnop 12 * :Ann");
    assert!(lines[0].ends_with(" ann!~abcdefghijk@10.0.0.1"), "{lines:?}");
    assert_eq!(lines.last().unwrap(), "221 ann +iw");
}

#[test]
fn nicks_are_checked() {
    let mut net = Sim::new();
    let [ann, _] = net.connect_all(["ann", "bob"]);
    net.ask_each(ann, &[("NICK", "431 ann :*"), ("NICK :", "431 ann :*")]);
    net.ask_each(ann, &[("NICK BOB", "433 ann BOB :*"), ("NICK :a b", "432 ann * :*")]);
    for nick in ["1a", "-a", "#a", "a.b", "a!b", "a@b", "a,b", "a?", "é"] {
        net.ask(ann, &format!("NICK {nick}"), &[&format!("432 ann {nick} :*")]);
    }
    // Clients try their next nick on 432, and would wait for ever after a FAIL.
    net.send_bytes(ann, b"NICK caf\xe9");
    net.expect_only(ann, &["432 ann caf\u{fffd} :*"]);
}

#[test]
fn a_nick_change_reaches_each_neighbour_once() {
    let mut net = Sim::new();
    let [ann, bob] = net.join_all("#a", ["ann", "bob"]);
    let cy = net.connect("cy");
    [ann, bob].into_iter().for_each(|client| net.arrange(client, "JOIN #b"));
    net.ask(ann, "NICK ann", &[]);
    net.ask_each(ann, &[("NICK Ann", ":ann!* NICK Ann"), ("NICK [a]", ":Ann!* NICK [a]")]);
    net.expect_only(bob, &[":ann!~ann@10.0.0.1 NICK Ann", ":Ann!~ann@10.0.0.1 NICK [a]"]);
    net.ask(cy, "NICK ann", &[":cy!* NICK ann"]);
}

#[test]
fn of_two_who_ask_for_a_nick_the_first_to_finish_gets_it() {
    let mut net = Sim::new();
    let slow = net.open();
    net.send(slow, "NICK ann");
    net.connect("ann");
    net.ask(slow, "USER a 0 * :A", &["433 * ann :*"]);
    net.send(slow, "NICK ann_");
    net.expect(slow, "001 ann_ :*");
}

#[test]
fn the_case_mapping_decides_which_names_clash() {
    let outcomes =
        [(CaseMapping::Ascii, ":bob!* NICK {a}"), (CaseMapping::Rfc1459, "433 bob {a} :*")];
    for (mapping, outcome) in outcomes {
        let mut net = Sim::with(|settings| settings.case_mapping = mapping);
        let [_, bob] = net.connect_all(["[A]", "bob"]);
        net.ask(bob, "NICK {a}", &[outcome]);
        net.send(bob, "VERSION");
        net.expect_among(bob, &format!("005 ** CASEMAPPING={} **", mapping.name()));
    }
}

#[test]
fn a_server_password_is_needed_and_the_last_given_counts() {
    let mut net = Sim::with(|settings| settings.password = Some(Secret("right".into())));
    for given in [&[][..], &["PASS wrong"], &["PASS right", "PASS wrong"]] {
        let client = net.open();
        given.iter().for_each(|line| net.send(client, line));
        net.introduce(client, "ann");
        net.expect(client, "464 ann :*");
        net.expect_closed(client, "Bad password");
    }
    let ann = net.open();
    net.ask(ann, "PASS", &["461 * PASS :*"]);
    net.send(ann, "PASS right");
    net.register(ann, "ann");
}

#[test]
fn the_welcome_and_later_lines_wait_for_the_look_up() {
    let mut net = with_look_ups();
    let ann = net.open();
    let [Request::Lookup(lookup)] = &net.out.requests[..] else { panic!("no look-up") };
    assert!(lookup.dns && lookup.ident && lookup.peer.to_string() == "10.0.0.1:50000");
    net.introduce(ann, "ann");
    net.ask(ann, "JOIN #a", &[]);
    assert_eq!(net.core.pending_requests(), net.out.requests);
    net.find(Some("a.example"), Some("anna"));
    net.expect(ann, "001 ann :* ann!anna@a.example");
    net.expect_among(ann, ":ann!anna@a.example JOIN #a");
    assert_eq!(net.core.pending_requests(), []);
}

#[test]
fn a_silent_worker_delays_the_welcome_by_under_five_seconds() {
    let mut net = with_look_ups();
    let ann = net.open();
    net.introduce(ann, "ann");
    net.advance(4_999);
    net.expect_among(ann, "001 ann :* ann!~ann@10.0.0.1");
    net.find(Some("late.example"), None);
    net.ask(ann, "USERHOST ann", &["302 ann :ann=+~ann@10.0.0.1"]);
}

#[test]
fn what_a_look_up_finds_is_checked() {
    let mut net = with_look_ups();
    let ann = net.open_from("::1");
    net.find(Some("a b\r\nQUIT"), Some("r@o ot"));
    net.introduce(ann, "ann");
    net.expect(ann, "001 ann :* ann!root@0::1");
}

#[test]
fn a_look_up_for_a_client_that_left_is_dropped() {
    let mut net = with_look_ups();
    let gone = net.open();
    net.hang_up(gone);
    assert_eq!(net.core.pending_requests(), []);
    net.find(Some("a.example"), None);
    assert_eq!(net.core.status().connections, 0);
}

#[test]
fn ping_is_answered_and_pong_and_error_are_not() {
    let mut net = Sim::new();
    let ann = net.connect("ann");
    net.ask_each(ann, &[("PING :a b", "PONG irc.test :a b"), ("PING", "409 ann :*")]);
    net.ask(ann, "PONG x", &[]);
    net.ask(ann, "ERROR :x", &[]);
}

#[test]
fn every_way_of_leaving_tells_the_neighbours_and_frees_the_nick() {
    let mut net = Sim::new();
    let [ann, bob, cy, di] = net.join_all("#a", ["ann", "bob", "cy", "di"]);
    net.send(bob, "QUIT :a.net b.net");
    net.expect_closed(bob, "Quit: a.net b.net");
    net.send(cy, "QUIT");
    net.hang_up(di);
    net.send(bob, "PRIVMSG #a :crossed the Close");
    let quits = [
        ":bob!* QUIT :Quit: a.net b.net",
        ":cy!* QUIT :Client quit",
        ":di!* QUIT :Connection closed",
    ];
    net.expect_only(ann, &quits);
    net.connect("bob");
    let stranger = net.open();
    net.send(stranger, "QUIT");
    net.expect_closed(stranger, "Client quit");
}
