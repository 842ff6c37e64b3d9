//! The limits that no setting changes, each at its edge.

use crate::channel_modes::scene;
use crate::sim::{Client, Sim};

const TOO_MANY_RULES: &str = "FAIL ** INVALID_PARAMS :There are too many **";

fn crowd(net: &mut Sim, count: usize) -> Vec<Client> {
    Vec::from_iter((0..count).map(|n| net.connect(&format!("n{n}"))))
}

fn count(lines: &[String], numeric: &str) -> usize {
    lines.iter().filter(|line| line.starts_with(numeric)).count()
}

#[test]
fn reasons_are_cut() {
    for command in ["KICK #a bob", "PART #a", "QUIT", "KILL bob", "RENAME #a #b", "KNOCK #a"] {
        let (mut net, [ann, bob, cy]) = scene("+i");
        net.make_operator(ann);
        let (from, to) = if command.starts_with("KNOCK") { (cy, ann) } else { (ann, bob) };
        net.send(from, &format!("{command} :{}", "z".repeat(300)));
        let longest = net.read(to).iter().map(|line| line.matches('z').count()).max();
        // The words before a QUIT's reason count towards its length.
        let words = if command == "QUIT" { "Quit: ".len() } else { 0 };
        assert_eq!(longest, Some(255 - words), "{command}");
    }
}

#[test]
fn a_join_follows_four_forwards() {
    let mut net = Sim::new();
    let [ann, bob] = net.connect_all(["ann", "bob"]);
    net.arrange(ann, "JOIN #0,#1,#2,#3,#4,#5");
    (0..5).for_each(|n| net.arrange(ann, &format!("MODE #{n} +if #{}", n + 1)));
    net.ask(bob, "JOIN #0", &["473 bob #0 :*"]);
    net.send(bob, "JOIN #1");
    net.expect(bob, "470 bob #1 #5 :*");
}

#[test]
fn a_throttle_spans_up_to_an_hour() {
    let (mut net, [ann, ..]) = scene("+j 1:3600");
    net.ask(ann, "MODE #a +j 1:3601", &["696 ann #a j **"]);
}

#[test]
fn list_reads_its_first_filters() {
    let (mut net, [ann, ..]) = scene("+n");
    for (before, found) in [(31, 1), (32, 0)] {
        let lines = net.answer(ann, &format!("LIST {}#a", "#x,".repeat(before)));
        assert_eq!(count(&lines, "322"), found);
    }
}

#[test]
fn whowas_and_trace_show_only_so_many() {
    let mut net = Sim::new();
    let ann = net.connect("ann");
    for _ in 0..21 {
        let bob = net.connect("bob");
        net.hang_up(bob);
    }
    assert_eq!(count(&net.answer(ann, "WHOWAS bob 99"), "314"), 20);
    crowd(&mut net, 101).into_iter().for_each(|client| net.make_operator(client));
    let lines = net.answer(ann, "TRACE");
    assert_eq!(count(&lines, "204") + count(&lines, "205"), 100);
}

#[test]
fn a_caller_is_announced_to_eight_people_a_minute() {
    let mut net = Sim::new();
    let (ann, called) = (net.connect("ann"), crowd(&mut net, 9));
    for (n, client) in called.into_iter().enumerate() {
        net.arrange(client, &format!("MODE n{n} +g"));
        net.send(ann, &format!("PRIVMSG n{n} :hi"));
        assert_eq!(count(&net.read(client), "718"), usize::from(n < 8));
    }
}

#[test]
fn only_the_latest_contacts_are_remembered() {
    let mut net = Sim::with(|settings| settings.limits.contact_burst = 65);
    let (ann, _) = (net.connect("ann"), crowd(&mut net, 65));
    (0..65).for_each(|n| net.ask(ann, &format!("PRIVMSG n{n} :hi"), &[]));
    net.ask(ann, "PRIVMSG n1 :hi", &[]);
    net.ask(ann, "PRIVMSG n0 :hi", &["707 ann n0 :*"]);
}

#[test]
fn a_large_channel_bounds_unasked_metadata_and_the_readers_of_a_status_message() {
    let mut net = Sim::new();
    let members = crowd(&mut net, 513);
    for (n, &member) in members.iter().enumerate() {
        net.enable(member, "batch no-implicit-names draft/metadata-2");
        net.send(member, "METADATA * SUB url");
        net.read(member);
        assert_eq!(count(&net.answer(member, "JOIN #a"), "774"), usize::from(n >= 500), "{n}");
    }
    for first in (1..513).step_by(4) {
        let nicks = String::from_iter((first..first + 4).map(|n| format!(" n{n}")));
        net.send(members[0], &format!("MODE #a +vvvv{nicks}"));
    }
    net.send(members[0], "PRIVMSG +#a :ranked");
    net.forget_lines();
    let readers = members.iter().filter(|it| net.past(**it, "LATEST #a * 1") == "ranked");
    assert_eq!(readers.count(), 512);
}

#[test]
fn filters_and_the_texts_of_rules_have_their_bounds() {
    let mut net = Sim::new();
    let (op, [reason, note]) = (net.operator(), ["R", "N"].map(|it| it.repeat(200)));
    net.arrange(op, &format!("DLINE 198.51.100.1 {reason}! | {note}!"));
    let listed = net.answer(op, "STATS d").concat();
    assert!(
        listed.contains(&reason) && !listed.contains("R!") && !listed.contains("N!"),
        "{listed}"
    );

    net.ask(op, &format!("FILTER BLOCK {:x<301} why", ""), &["FAIL FILTER ** 300 bytes*"]);
    net.arrange(op, &format!("FILTER BLOCK {:x<300} why", ""));
    (1..200).for_each(|n| net.arrange(op, &format!("FILTER BLOCK -{n}- why")));
    net.ask(op, "FILTER BLOCK more why", &[TOO_MANY_RULES]);
}

#[test]
fn masks_that_share_an_ending_are_bounded() {
    let mut net = Sim::new();
    let op = net.operator();
    (0..10_000).for_each(|n| net.send(op, &format!("KLINE *@*{n}.example.org why")));
    assert_eq!(count(&net.read(op), "NOTICE"), 10_000);
    net.ask(op, "KLINE *@*x.example.org why", &[TOO_MANY_RULES]);
    net.arrange(op, "KLINE *@*x.example.net why");
}

#[test]
#[ignore = "takes half a minute; `make test-slow` runs it"]
fn rules_of_one_kind_are_bounded() {
    let mut net = Sim::new();
    let op = net.operator();
    (0..100_000).for_each(|n| net.send(op, &format!("RESV n{n} why")));
    assert_eq!(count(&net.read(op), "NOTICE"), 100_000);
    net.ask(op, "RESV more why", &[TOO_MANY_RULES]);
    net.arrange(op, "DLINE 198.51.100.1 why");
}
