//! JOIN, PART, TOPIC, NAMES, INVITE, KICK and KNOCK.

use crate::sim::Sim;

#[test]
fn the_first_to_join_is_the_operator() {
    let mut net = Sim::new();
    let [ann, bob] = net.connect_all(["ann", "bob"]);
    let own = [":ann!~ann@10.0.0.1 JOIN #A", "353 ann = #A :@ann", "366 ann #A :*"];
    net.ask(ann, "JOIN #A", &own);
    net.arrange(ann, "TOPIC #a :Hi");
    let burst = [
        ":bob!* JOIN #A",
        "332 bob #A :Hi",
        "333 bob #A ann!~ann@10.0.0.1 1700000000",
        "353 bob = #A :@ann bob",
        "366 bob #A :*",
    ];
    net.ask(bob, "JOIN #a", &burst);
    net.ask(bob, "JOIN #a", &[]);
    net.expect_only(ann, &[":bob!* JOIN #A"]);
}

#[test]
fn a_bad_name_stops_only_its_own_join() {
    let mut net = Sim::new();
    let ann = net.connect("ann");
    let replies = ["403 ann a :*", "476 ann #b\x07 :*", ":ann!* JOIN #c", "353 **", "366 **"];
    net.ask(ann, "JOIN a,#b\x07,,#c", &replies);
}

#[test]
fn an_empty_list_of_targets_is_an_error() {
    let mut net = Sim::new();
    let [ann] = net.join_all("#a", ["ann"]);
    for line in ["JOIN", "JOIN :", "JOIN ,", "PART ,,", "KICK #a", "KICK #a :", "KICK #a ,"] {
        net.ask(ann, line, &[&format!("461 ann {} :*", &line[..4])]);
    }
}

#[test]
fn commands_in_one_write_are_answered_in_order() {
    let mut net = Sim::with_default_limits();
    let ann = net.connect("ann");
    ["JOIN #n", "MODE #n +m", "TOPIC #n :t"].into_iter().for_each(|line| net.send(ann, line));
    let replies = [
        ":ann!* JOIN #n",
        "353 **",
        "366 **",
        ":ann!* MODE #n +m",
        ":ann!* TOPIC #n :t",
        "PONG irc.test :end",
    ];
    net.ask(ann, "PING end", &replies);
}

#[test]
fn part_and_join_0_leave() {
    let mut net = Sim::new();
    let [ann, bob] = net.join_all("#a", ["ann", "bob"]);
    net.arrange(bob, "JOIN #b,#c");
    net.ask(bob, "PART #a,#x :Bye now", &[":bob!* PART #a :Bye now", "403 bob #x :*"]);
    net.ask(bob, "PART #a", &["442 bob #a :*"]);
    net.ask(bob, "JOIN 0", &[":bob!* PART #b", ":bob!* PART #c"]);
    net.expect_only(ann, &[":bob!* PART #a :Bye now"]);
}

#[test]
fn a_channel_that_empties_is_forgotten() {
    let mut net = Sim::new();
    let [ann] = net.join_all("#a", ["ann"]);
    let bob = net.connect("bob");
    for line in ["MODE #a +ikb key bob", "TOPIC #a :Old", "INVITE bob #a", "PART #a"] {
        net.arrange(ann, line);
    }
    net.ask_each(bob, &[("MODE #a", "403 bob #a :*"), ("INVITE", "337 bob :*")]);
    net.ask(ann, "JOIN #a", &[":ann!* JOIN #a", "353 ann = #a :@ann", "366 **"]);
    net.arrange(ann, "MODE #a +i");
    net.ask(bob, "JOIN #a", &["473 bob #a :*"]);
}

#[test]
fn the_topic_is_shown_set_and_cleared() {
    let mut net = Sim::new();
    let [ann, bob] = net.join_all("#a", ["ann", "bob"]);
    let cy = net.connect("cy");
    net.ask_each(bob, &[("TOPIC #a", "331 bob #a :*"), ("TOPIC #x", "403 bob #x :*")]);
    net.ask(cy, "TOPIC #a :Mine", &["442 cy #a :*"]);
    net.advance(7_000);
    net.ask(ann, "TOPIC #a word", &[":ann!* TOPIC #a :word"]);
    net.ask(cy, "TOPIC #a", &["332 cy #a :word", "333 cy #a ann!~ann@10.0.0.1 1700000007"]);
    net.ask_each(ann, &[("TOPIC #a :", ":ann!* TOPIC #a :"), ("TOPIC #a", "331 ann #a :*")]);
    net.expect_only(bob, &[":ann!* TOPIC #a :word", ":ann!* TOPIC #a :"]);
}

#[test]
fn names_takes_several_channels_or_none() {
    let mut net = Sim::new();
    let [ann, _] = net.join_all("#a", ["ann", "bob"]);
    net.ask(ann, "NAMES #x,#a", &["353 ann = #a :@ann bob", "366 ann #x,#a :*"]);
    net.ask_each(ann, &[("NAMES", "366 ann * :*"), ("NAMES ,", "366 ann * :*")]);
}

#[test]
fn many_names_are_spread_over_whole_lines() {
    let mut net = Sim::new();
    let nicks: [String; 40] = std::array::from_fn(|n| format!("n{n:031}"));
    let clients = net.join_all("#a", nicks.each_ref().map(String::as_str));
    let mut lines = net.answer(clients[0], "NAMES #a");
    lines.pop();
    let listed = lines.iter().flat_map(|line| line.split_once(" :").unwrap().1.split(' '));
    assert_eq!(Vec::from_iter(listed.map(|name| name.trim_start_matches('@'))), nicks);
}

#[test]
fn an_invitation_is_listed_and_works_once() {
    let mut net = Sim::new();
    let [ann] = net.join_all("#a", ["ann"]);
    let cy = net.connect("cy");
    net.arrange(ann, "MODE #a +iRl 1");
    net.arrange(cy, "AWAY :Out");
    net.ask(ann, "INVITE cy #a", &["341 ann cy #a", "301 ann cy :Out"]);
    net.ask(cy, "INVITE", &[":ann!~ann@10.0.0.1 INVITE cy #a", "336 cy #a", "337 cy :*"]);
    net.arrange(cy, "JOIN #a");
    net.arrange(cy, "PART #a");
    net.ask(cy, "JOIN #a", &["473 cy #a :*"]);
}

#[test]
fn invitations_are_refused_with_the_reason() {
    let mut net = Sim::new();
    let [ann, bob] = net.join_all("#a", ["ann", "bob"]);
    let cy = net.connect("cy");
    net.arrange(ann, "MODE #a +i");
    let refusals = [
        ("INVITE cy", "461 ann INVITE :*"),
        ("INVITE zed #a", "401 ann zed :*"),
        ("INVITE cy #x", "403 ann #x :*"),
        ("INVITE bob #a", "443 ann bob #a :*"),
    ];
    net.ask_each(ann, &refusals);
    net.ask(bob, "INVITE cy #a", &["482 bob #a :*"]);
    net.ask(cy, "INVITE cy #a", &["442 cy #a :*"]);
}

#[test]
fn a_plain_members_invitation_opens_no_door_and_nobodys_lifts_a_ban_or_key() {
    let mut net = Sim::new();
    let [ann, bob] = net.join_all("#a", ["ann", "bob"]);
    let cy = net.connect("cy");
    net.arrange(bob, "INVITE cy #a");
    net.arrange(ann, "MODE #a +i");
    net.ask(cy, "JOIN #a", &["473 cy #a :*"]);
    net.arrange(ann, "INVITE cy #a");
    net.arrange(ann, "MODE #a +k key");
    net.ask(cy, "JOIN #a", &["475 cy #a :*"]);
    net.arrange(ann, "MODE #a +b cy");
    net.ask(cy, "JOIN #a key", &["474 cy #a :*"]);
}

#[test]
fn only_the_latest_invitations_are_kept() {
    let mut net = Sim::new();
    let [ann, bob] = net.connect_all(["ann", "bob"]);
    for n in 0..40 {
        net.arrange(ann, &format!("JOIN #{n}"));
        net.arrange(ann, &format!("INVITE bob #{n}"));
    }
    let lines = net.answer(bob, "INVITE");
    assert_eq!((lines.len(), lines[0].as_str()), (32 + 1, "336 bob #8"));
}

#[test]
fn only_operators_kick() {
    let mut net = Sim::new();
    let [_ann, bob] = net.join_all("#a", ["ann", "bob"]);
    net.send(bob, "KICK #a ann");
    net.expect(bob, "482 bob #a :*");
}

#[test]
fn a_kick_takes_several_targets() {
    let mut net = Sim::new();
    let [ann, bob, cy, _] = net.join_all("#a", ["ann", "bob", "cy", "di"]);
    net.ask(ann, "KICK #a zed,bob :Out", &["401 ann zed :*", ":ann!* KICK #a bob :Out"]);
    net.ask(bob, "KICK #a cy", &[":ann!* KICK #a bob :Out", "442 bob #a :*"]);
    net.ask(ann, "KICK #a bob", &["441 ann bob #a :*"]);
    net.ask(ann, "KICK #a,#x cy,di", &[":ann!* KICK #a cy :ann", "403 ann #x :*"]);
    net.ask(ann, "KICK #a,#x di", &["461 ann KICK :*"]);
    net.ask(ann, "KICK #a ann,di", &[":ann!* KICK #a ann :ann", "442 ann #a :*"]);
    net.expect_only(cy, &[":ann!* KICK #a bob :Out", ":ann!* KICK #a cy :ann"]);
}

#[test]
fn a_half_operator_kicks_only_those_below() {
    let mut net = Sim::new();
    let [ann, bob, _, _] = net.join_all("#a", ["ann", "bob", "cy", "di"]);
    net.arrange(ann, "MODE #a +hhv bob cy di");
    net.ask(bob, "KICK #a ann,cy,di", &["482 bob #a :*", "482 bob #a :*", ":bob!* KICK #a di :*"]);
}

#[test]
fn a_knock_reaches_those_who_can_invite_twice_a_minute() {
    let mut net = Sim::new();
    let [ann, bob] = net.join_all("#a", ["ann", "bob"]);
    let cy = net.connect("cy");
    net.ask_each(cy, &[("KNOCK #a", "713 cy #a :*"), ("KNOCK #x", "403 cy #x :*")]);
    net.arrange(ann, "MODE #a +i");
    net.ask_each(cy, &[("KNOCK #a :Please", "711 cy #a :*"), ("KNOCK #a", "712 cy #a :*")]);
    net.expect_only(ann, &["710 ann #a cy!~cy@10.0.0.3 :has asked for an invite (Please)"]);
    net.ask(bob, "KNOCK #a", &["714 bob #a :*"]);
    net.advance(30_000);
    net.ask(cy, "KNOCK #a", &["711 cy #a :*"]);
    net.arrange(ann, "MODE #a +b cy");
    net.ask(cy, "KNOCK #a", &["404 cy #a :*"]);
}
