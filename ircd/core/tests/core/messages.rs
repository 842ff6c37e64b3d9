//! PRIVMSG and its kin, and the ways to keep them out.

use crate::channel_modes::scene;
use crate::sim::Sim;

#[test]
fn messages_reach_each_target_once_and_not_the_sender() {
    for command in ["PRIVMSG", "NOTICE"] {
        let (mut net, [ann, bob, cy]) = scene("+n");
        net.ask(ann, &format!("{command} #A,CY,#a,cy hi"), &[]);
        net.expect_only(bob, &[&format!(":ann!~ann@10.0.0.1 {command} #a :hi")]);
        net.expect_only(cy, &[&format!(":ann!~ann@10.0.0.1 {command} cy :hi")]);
    }
}

#[test]
fn a_privmsg_draws_errors_and_a_notice_none() {
    let (mut net, [.., cy]) = scene("+n");
    let errors = [
        ("", "411 cy :*"),
        (", :x", "411 cy :*"),
        ("ann", "412 cy :*"),
        ("ann :", "412 cy :*"),
        ("zed :x", "401 cy zed :*"),
        ("#x :x", "403 cy #x :*"),
        ("#a :x", "404 cy #a :*"),
        ("ann,ann,ann,ann,bob :x", "407 cy bob :*"),
    ];
    for (rest, error) in errors {
        net.ask(cy, &format!("PRIVMSG {rest}"), &[error]);
        net.ask(cy, &format!("NOTICE {rest}"), &[]);
    }
}

#[test]
fn a_status_message_reaches_that_rank_and_above() {
    let mut net = Sim::new();
    let members @ [ann, .., ed] = net.join_all("#a", ["ann", "bob", "cy", "di", "ed"]);
    net.arrange(ann, "MODE #a +hv-n bob cy");
    for (symbol, reach) in [('@', 1), ('%', 2), ('+', 3)] {
        net.send(ed, &format!("PRIVMSG {symbol}#a :x"));
        let line = format!(":ed!* PRIVMSG {symbol}#a :x");
        members[..reach].iter().for_each(|client| net.expect_only(*client, &[&line]));
        members[reach..].iter().for_each(|client| net.expect_only(*client, &[]));
    }
    let outsider = net.connect("zed");
    net.ask(outsider, "PRIVMSG @#a :x", &["482 zed #a :*"]);
}

#[test]
fn cprivmsg_and_cnotice_need_a_prefix_in_a_shared_channel() {
    for command in ["PRIVMSG", "NOTICE"] {
        let (mut net, [ann, bob, _]) = scene("+n");
        net.ask(ann, &format!("C{command} bob #a :hi"), &[]);
        net.expect_only(bob, &[&format!(":ann!* {command} bob :hi")]);
        net.ask(ann, &format!("C{command} cy #a :hi"), &["441 ann cy #a :*"]);
        net.ask(bob, &format!("C{command} ann #a :hi"), &["482 bob #a :*"]);
    }
}

#[test]
fn away_answers_a_privmsg_only() {
    let (mut net, [ann, bob, _]) = scene("+n");
    net.ask(bob, "AWAY :At lunch", &["306 bob :*"]);
    net.ask(ann, "PRIVMSG bob :hi", &["301 ann bob :At lunch"]);
    ["NOTICE bob :hi", "TAGMSG bob", "PRIVMSG #a :hi"].iter().for_each(|l| net.ask(ann, l, &[]));
    net.forget_lines();
    net.ask(bob, "AWAY :", &["305 bob :*"]);
    net.ask(ann, "PRIVMSG bob :hi", &[]);
}

#[test]
fn silence_drops_private_messages_and_invitations_unnoticed() {
    let (mut net, [ann, bob, cy]) = scene("+n");
    net.ask(cy, "SILENCE +ann", &[":cy!* SILENCE +ann!*@*"]);
    net.ask(cy, "SILENCE", &["271 cy cy ann!*@*", "272 cy :*"]);
    net.enable(ann, "echo-message");
    net.ask_each(ann, &[("PRIVMSG cy :x", ":ann!* PRIVMSG cy :x"), ("INVITE cy #a", "341 **")]);
    net.send(bob, "PRIVMSG cy :y");
    net.ask(cy, "SILENCE -ANN", &[":bob!* PRIVMSG cy :y", ":cy!* SILENCE -ann!*@*"]);
    net.send(ann, "PRIVMSG cy :z");
    net.ask(cy, "SILENCE +", &[":ann!* PRIVMSG cy :z", "FAIL SILENCE INVALID_MASK + :*"]);
}

#[test]
fn g_lets_in_only_the_accepted() {
    let (mut net, [ann, _, cy]) = scene("+n");
    net.arrange(cy, "MODE cy +g");
    net.ask(ann, "NOTICE cy :x", &[]);
    net.ask(ann, "PRIVMSG cy :x", &["716 ann cy :*", "717 ann cy :*"]);
    for line in ["PRIVMSG cy :x", "INVITE cy #a", "TAGMSG cy"] {
        net.ask(ann, line, &["716 ann cy :*"]);
    }
    net.ask(cy, "ACCEPT ann", &["718 cy ann ~ann@10.0.0.1 :*"]);
    net.arrange(ann, "NICK anna");
    net.ask(ann, "PRIVMSG cy :y", &[]);
    net.ask(cy, "ACCEPT *", &[":anna!* PRIVMSG cy :y", "281 cy anna", "282 cy :*"]);
    net.ask(cy, "ACCEPT anna,-bob,zed", &["457 cy anna :*", "458 cy bob :*", "401 cy zed :*"]);
    net.ask(cy, "ACCEPT -anna", &[]);
    net.ask(cy, "ACCEPT", &["282 cy :*"]);
}

#[test]
fn those_in_mode_g_hear_of_a_caller_once_a_minute_whomever_else_it_calls() {
    let (mut net, [ann, bob, cy]) = scene("+n");
    net.arrange(bob, "MODE bob +g");
    net.arrange(cy, "MODE cy +g");
    for _minute in 0..2 {
        (0..3).for_each(|_| net.send(ann, "PRIVMSG bob,cy :x"));
        [bob, cy].into_iter().for_each(|client| net.expect_only(client, &["718 **"]));
        net.advance(60_000);
    }
}

#[test]
fn r_refuses_those_not_logged_in_unless_accepted_or_operators() {
    let (mut net, [ann, bob, cy]) = scene("+n");
    net.arrange(cy, "MODE cy +R");
    net.ask_each(ann, &[("PRIVMSG cy :x", "477 ann cy :*"), ("INVITE cy #a", "477 ann cy :*")]);
    net.ask(cy, "ACCEPT ann", &[]);
    net.make_operator(bob);
    [ann, bob].into_iter().for_each(|client| net.ask(client, "PRIVMSG cy :y", &[]));
    net.expect_only(cy, &[":ann!* PRIVMSG cy :y", ":bob!* PRIVMSG cy :y"]);
}

#[test]
fn d_is_deaf_to_channel_messages_only() {
    let (mut net, [ann, bob, _]) = scene("+v bob");
    net.arrange(bob, "MODE bob +D");
    net.enable(bob, "multi-prefix");
    net.restore();
    net.send(ann, "PRIVMSG #a,+#a,bob :x");
    net.send(ann, "TOPIC #a :t");
    net.expect_only(bob, &[":ann!* PRIVMSG bob :x", ":ann!* TOPIC #a :t"]);
    net.arrange(bob, "MODE bob -D");
    net.send(ann, "PRIVMSG #a :y");
    net.expect_only(bob, &[":ann!* PRIVMSG #a :y"]);
}
