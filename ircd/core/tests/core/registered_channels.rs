//! What a registration does to its channel.

use crate::sim::{Client, Sim};

const DONE: &str = ":ChanServ!* :Done";
const REFUSED: &str = ":ChanServ!* :You are not authorized*";

/// ann has founded `#a` and is in it. bob, who is logged in, and cy are not.
pub fn founded() -> (Sim, [Client; 3]) {
    let mut net = Sim::served();
    let clients = [net.log_in("ann"), net.log_in("bob"), net.connect("cy")];
    ["JOIN #a", "CS REGISTER #a"].iter().for_each(|line| net.arrange(clients[0], line));
    (net, clients)
}

#[test]
fn status_comes_on_joining_on_logging_in_and_with_a_new_role() {
    let (mut net, [ann, bob, cy]) = founded();
    ["CS ACCESS #a bob voice", "CS ENTRYMSG #a Be kind"].iter().for_each(|it| net.arrange(ann, it));
    net.send(bob, "JOIN #a");
    net.expect_in_order(bob, &["366 **", ":ChanServ!* :[#a] Be kind", ":ChanServ!* #a +v bob"]);
    net.arrange(cy, "JOIN #a");
    net.ask(ann, "CS ACCESS #a bob halfop", &[":ChanServ!* MODE #a +h bob", DONE]);
    net.hang_up(bob);
    net.send(cy, "NS IDENTIFY bob sesame");
    net.expect_among(ann, ":ChanServ!* MODE #a +h cy");
}

#[test]
fn it_outlasts_emptiness_and_a_restart_and_gives_a_stranger_nothing() {
    let (mut net, [ann, ..]) = founded();
    ["TOPIC #a :Kept", "MODE #a +mb zed", "PART #a"].iter().for_each(|it| net.arrange(ann, it));
    net.advance(60_000);
    let restarted = Sim::served_by(net.services.clone().unwrap());
    for mut net in [net, restarted] {
        let [di, zed] = net.connect_all(["di", "zed"]);
        let welcome = [":di!* JOIN #a", "332 di #a :Kept", "333 **", "353 di = #a :di", "366 **"];
        net.ask(di, "JOIN #a", &welcome);
        net.ask(di, "MODE #a", &["324 di #a +mnt", "329 **"]);
        net.ask(zed, "JOIN #a", &["474 **"]);
    }
}

#[test]
fn it_takes_its_name_back_from_a_channel_made_before_services_came() {
    let (mut before, _) = founded();
    let mut net = Sim::new();
    let [di] = net.join_all("#a", ["di"]);
    net.start_services(before.stop_services());
    net.expect_only(di, &[":di!* PART #a :Merging*", ":di!* JOIN #a", "353 di = #a :di", "366 **"]);
}

#[test]
fn akicks_remove_and_keep_out_all_but_those_who_keep_the_list() {
    let (mut net, [ann, bob, cy]) = founded();
    [bob, cy].into_iter().for_each(|client| net.arrange(client, "JOIN #a"));
    net.ask(ann, "CS AKICK #a bob", &[":ChanServ!* KICK #a bob :Keep out", DONE]);
    net.send(cy, "NS IDENTIFY bob sesame");
    net.expect_only(ann, &[":ChanServ!* KICK #a cy :Keep out"]);
    net.ask(ann, "CS AKICK #a *!*@*", &[DONE]);
    net.stop_services();
    net.forget_lines();
    net.ask(bob, "JOIN #a", &["474 bob #a :*"]);
}

#[test]
fn locks_hold_against_operators() {
    let (mut net, [ann, _, cy]) = founded();
    net.arrange(cy, "JOIN #a");
    ["MODE #a +o cy", "CS TOPICLOCK #a"].iter().for_each(|line| net.arrange(ann, line));
    net.send(ann, "CS MLOCK #a m t");
    net.expect_only(cy, &[":ChanServ!* MODE #a +m-t"]);
    net.stop_services();
    let answers = [("MODE #a -m", "742 cy #a m mt :*"), ("MODE #a +t", "742 **")];
    net.ask_each(cy, &answers);
    net.ask(cy, "TOPIC #a :Mine", &["482 cy #a :*"]);
    net.arrange(ann, "TOPIC #a :The founder's");
}

#[test]
fn chanserv_gives_and_takes_status_by_rank() {
    let (mut net, [ann, bob, cy]) = founded();
    [bob, cy].into_iter().for_each(|client| net.arrange(client, "JOIN #a"));
    let cases = [
        ("topic", "VOICE #a", None),
        ("voice", "VOICE #a cy", None),
        ("voice", "OP #a", None),
        ("voice", "DEVOICE #a", Some("-v bob")),
        ("halfop", "VOICE #a cy", Some("+v cy")),
        ("halfop", "OP #a cy", None),
        ("op", "OP #a cy", Some("+o cy")),
        ("op", "DEOP #a cy", Some("-o cy")),
        ("op", "DEOP #a ann", None),
    ];
    for (role, command, change) in cases {
        net.arrange(ann, &format!("CS ACCESS #a bob {role}"));
        net.send(bob, &format!("CS {command}"));
        let made = change.map(|change| format!(":ChanServ!* MODE #a {change}"));
        net.expect_among(bob, made.as_deref().unwrap_or(REFUSED));
        net.expect_only(ann, made.as_deref().as_slice());
    }
}

#[test]
fn chanserv_tells_an_outsider_nothing_of_who_is_in_a_channel() {
    let (mut net, [ann, _, cy]) = founded();
    net.arrange(ann, "MODE #a +s");
    for nick in ["ann", "bob"] {
        net.ask(cy, &format!("CS OP #a {nick}"), &[DONE, REFUSED]);
    }
}

#[test]
fn invite_and_unban_need_their_permissions() {
    let (mut net, [ann, bob, _]) = founded();
    net.arrange(ann, "MODE #a +ibqb bob *!~bob@* zed");
    ["CS INVITE #a", "CS UNBAN #a"].iter().for_each(|line| net.ask(bob, line, &[DONE, REFUSED]));
    net.arrange(ann, "CS ACCESS #a bob unban");
    net.send(bob, "CS UNBAN #a");
    net.expect_only(ann, &[":ChanServ!* MODE #a -bq bob!*@* *!~bob@*"]);
    net.arrange(ann, "CS ACCESS #a bob invite");
    net.ask(
        bob,
        "CS INVITE #a",
        &[DONE, ":ChanServ!* invited to #a.", ":ChanServ!* INVITE bob #a"],
    );
    net.arrange(bob, "JOIN #a");
}
