//! OPER, what operators may do, and what nobody may.

use ermine_core::{Request, Verdict};
use ermine_settings::Secret;

use crate::channel_modes::scene;
use crate::sim::Sim;

#[test]
fn oper_holds_its_own_connection_until_the_verdict() {
    let (mut net, [ann, bob, _]) = scene("+n");
    net.ask(ann, "OPER admin sesame", &[]);
    let [Request::CheckPassword { hash, password, .. }] = &net.out.requests[..] else { panic!() };
    assert_eq!((&*hash.0, &*password.0), ("hash", "sesame"));
    net.ask(ann, "MODE ann +s", &[]);
    net.ask(bob, "PING x", &["PONG **"]);
    net.judge(Verdict::Right);
    net.expect_only(ann, &["381 ann :*", ":ann!* MODE ann +o", ":ann!* MODE ann +s"]);
    assert_eq!(net.out.log, ["oper by admin (ann!~ann@10.0.0.1): admin"]);
}

#[test]
fn a_wrong_name_or_password_gets_one_answer_and_stays_out_of_the_log() {
    let (mut net, [ann, ..]) = scene("+n");
    // An unknown name is checked against another's hash, which its password may well fit.
    for (line, verdict) in
        [("OPER admin sesame", Verdict::Wrong), ("OPER sesame x", Verdict::Right)]
    {
        net.send(ann, line);
        net.judge(verdict);
        net.ask(ann, "MODE ann", &["464 ann :*", "221 ann +"]);
    }
    assert!(net.out.log.len() == 2 && !net.out.log.concat().contains("sesame"));
    net.reload(|settings| settings.opers.clear());
    net.ask(ann, "OPER admin sesame", &["491 ann :*"]);
}

#[test]
fn without_the_certificate_the_right_password_looks_wrong() {
    let mut net = Sim::with(|settings| settings.opers[0].fingerprint = Some("aa".into()));
    for (nick, fingerprint, reply) in
        [("ann", None, "464 **"), ("bob", Some("bb"), "464 **"), ("cy", Some("aa"), "381 **")]
    {
        let client = net.open_tls(fingerprint);
        net.register(client, nick);
        net.send(client, "OPER admin sesame");
        net.judge(Verdict::Right);
        net.expect(client, reply);
    }
}

#[test]
fn a_check_that_is_turned_away_or_lost_can_be_tried_again() {
    let (mut net, [ann, ..]) = scene("+n");
    net.send(ann, "OPER admin sesame");
    net.judge(Verdict::Busy);
    net.expect_only(ann, &["263 ann OPER :*"]);
    net.send(ann, "OPER admin sesame");
    net.send(ann, "PING x");
    net.advance(10_000);
    net.expect_only(ann, &["263 ann OPER :*", "PONG **"]);
    net.judge(Verdict::Right);
    net.ask(ann, "MODE ann", &["221 ann +"]);
}

#[test]
fn a_password_changed_during_the_check_no_longer_counts() {
    let (mut net, [ann, ..]) = scene("+n");
    net.send(ann, "OPER admin sesame");
    net.reload(|settings| settings.opers[0].password_hash = Secret("new".into()));
    net.judge(Verdict::Right);
    net.expect_only(ann, &["464 ann :*"]);
}

#[test]
fn operators_commands_are_refused_to_others() {
    let (mut net, [ann, bob, _]) = scene("+n");
    net.make_operator(ann);
    net.arrange(ann, "MODE ann +s");
    net.ask(ann, "MODE ann -o", &[":ann!* MODE ann -os"]);
    for client in [ann, bob] {
        ["KILL cy :x", "WALLOPS :x", "ETRACE"].iter().for_each(|l| net.ask(client, l, &["481 **"]));
        ["STATS o", "STATS l"].iter().for_each(|l| net.ask(client, l, &["481 **", "219 **"]));
    }
}

#[test]
fn a_network_operator_has_no_rights_in_channels() {
    let (mut net, [_, bob, cy]) = scene("+is");
    [bob, cy].into_iter().for_each(|client| net.make_operator(client));
    net.ask_each(bob, &[("MODE #a +o bob", "482 **"), ("KICK #a ann", "482 **")]);
    net.ask_each(cy, &[("JOIN #a", "473 **"), ("NAMES #a", "366 **")]);
}

#[test]
fn kill_disconnects_and_is_logged() {
    let (mut net, [ann, bob, cy]) = scene("+n");
    net.make_operator(cy);
    net.ask_each(cy, &[("KILL zed :x", "401 cy zed :*"), ("KILL irc.test :x", "483 cy :*")]);
    net.send(bob, "OPER admin sesame");
    net.ask(cy, "KILL bob :Spam\x1b", &[]);
    net.expect(bob, ":cy!* KILL bob :Spam\x1b");
    net.expect_closed(bob, "Killed (cy (Spam\x1b))");
    net.expect_only(ann, &[":bob!* QUIT :Killed (cy (Spam\x1b))"]);
    assert_eq!(net.core.pending_requests(), []);
    assert_eq!(net.out.log[1], "kill by admin (cy!~cy@10.0.0.3): bob!~bob@10.0.0.2 (Spam\u{fffd})");
    net.send(cy, "KILL cy Me too");
    net.expect_closed(cy, "Killed (cy (Me too))");
}

#[test]
fn wallops_reach_mode_w() {
    let (mut net, [ann, bob, cy]) = scene("+n");
    net.make_operator(ann);
    net.arrange(cy, "MODE cy +w");
    net.ask(ann, "WALLOPS Hi all", &[":ann!* WALLOPS :Hi all"]);
    net.expect_only(cy, &[":ann!* WALLOPS :Hi all"]);
    net.expect_only(bob, &[]);
}

#[test]
fn server_notices_reach_mode_s() {
    let (mut net, [ann, bob, _]) = scene("+n");
    [ann, bob].into_iter().for_each(|client| net.make_operator(client));
    net.arrange(ann, "MODE ann +s");
    net.restore();
    let di = net.connect("di");
    net.send(di, "OPER admin guess");
    net.judge(Verdict::Wrong);
    net.send(di, "QUIT");
    let notices = [
        "NOTICE ann :* Connecting to irc.test: di!~di@10.0.0.4 [10.0.0.4]",
        "NOTICE ann :* di!~di@10.0.0.4 failed to OPER as admin",
        "NOTICE ann :* Exiting: di!~di@10.0.0.4 (Client quit)",
    ];
    net.expect_only(ann, &notices);
    net.expect_only(bob, &[]);
}

#[test]
fn operators_see_addresses_and_each_others_names() {
    let (mut net, [ann, ..]) = scene("+n");
    net.make_operator(ann);
    let (bob, end) = ("709 ann User irc.test bob ~bob 10.0.0.2 10.0.0.2 :Real bob", "262 ann **");
    net.ask(ann, "ETRACE", &["709 ann Oper irc.test ann **", bob, "709 **", end]);
    net.ask(ann, "ETRACE bob", &[bob, end]);
    net.ask(ann, "STATS o", &["243 ann O *@* * admin", "219 ann o :*"]);
    net.ask(ann, "STATS l", &["219 ann l :*"]);
}

#[test]
fn maintenance_is_refused_with_the_command_to_use() {
    let (mut net, [ann, bob, _]) = scene("+n");
    net.make_operator(ann);
    let remedies = [
        ("connect", "reload"),
        ("squit", "reload"),
        ("die", "stop"),
        ("restart", "restart"),
        ("rehash", "reload"),
    ];
    for (command, remedy) in remedies {
        net.ask(ann, command, &[&format!("723 ann {command} :*`ermine {remedy}`*")]);
        net.ask(bob, command, &[&format!("481 bob :*`ermine {remedy}`*")]);
    }
}

#[test]
fn commands_of_servers_and_of_old_are_refused() {
    let mut net = Sim::new();
    let ann = net.connect("ann");
    net.ask_each(ann, &[("SUMMON a", "445 **"), ("USERS", "446 **"), ("ENCAP * X", "481 **")]);
    for line in ["SERVER far.test 1 :Far", "SERVICE dict * * 0 0 :Words"] {
        net.ask(ann, line, &["462 ann :*"]);
        let stranger = net.open();
        net.send(stranger, line);
        net.expect_closed(stranger, "Refused: **");
    }
}
