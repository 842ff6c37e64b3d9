//! WHO, WHOIS, WHOWAS, ISON, USERHOST, USERIP and a user's MODE.

use crate::channel_modes::scene;
use crate::sim::Sim;

#[test]
fn who_shows_a_channels_members_with_their_flags() {
    let (mut net, [ann, bob, cy]) = scene("+v bob");
    net.make_operator(ann);
    net.arrange(bob, "AWAY :Out");
    net.arrange(bob, "MODE bob +B");
    let replies = [
        "352 cy #a ~ann 10.0.0.1 irc.test ann H*@ :0 Real ann",
        "352 cy #a ~bob 10.0.0.2 irc.test bob G+B :0 Real bob",
        "315 cy #A :*",
    ];
    assert_eq!(net.answer(cy, "WHO #A")[..2], replies[..2]);
    net.ask(cy, "WHO #A o", &[replies[0], replies[2]]);
}

#[test]
fn who_searches_by_each_name() {
    let (mut net, [.., cy]) = scene("+n");
    for mask in ["B?B", "~bob", "10.0.0.2", "real?bob", "bob!*@10.*"] {
        net.ask(cy, &format!("WHO {mask} %n"), &["354 cy bob", &format!("315 cy {mask} :*")]);
    }
    for line in ["WHO", "WHO 0", "WHO *.test"] {
        assert_eq!(net.answer(cy, line).len(), 3 + 1);
    }
    net.ask(cy, "WHO zed", &["315 cy zed :*"]);
}

#[test]
fn whox_sends_the_fields_asked_for_in_the_fixed_order() {
    let mut net = Sim::new();
    let [ann] = net.join_all("#a", ["ann"]);
    net.advance(9_000);
    let all = "354 ann 42 #a ~ann 10.0.0.1 10.0.0.1 irc.test ann H@ 0 9 0 n/a :Real ann";
    net.ask(ann, "WHO #a %roaldfnshiuct,42", &[all, "315 ann #a :*"]);
    net.ask(ann, "WHO ann %nxt,1234", &["354 ann 0 ann", "315 **"]);
    net.ask(ann, "WHO ann o%n", &["315 **"]);
}

#[test]
fn whois_describes_a_user() {
    let mut net = Sim::new();
    let (ann, bob) = (net.open_tls(Some("c0ffee")), net.connect("bob"));
    net.register(ann, "ann");
    net.make_operator(ann);
    net.advance(2_000);
    for line in ["JOIN #a", "MODE ann +B", "AWAY :Out", "PRIVMSG #a :x"] {
        net.arrange(ann, line);
    }
    net.advance(3_000);
    let replies = [
        "311 bob ann ~ann 10.1.0.1 * :Real ann",
        "319 bob ann :@#a",
        "312 bob ann irc.test :An Ermine IRC server",
        "301 bob ann :Out",
        "313 bob ann :*",
        "335 bob ann :*",
        "671 bob ann :*",
        "317 bob ann 3 1700000000 :*",
        "318 bob ANN :*",
    ];
    for line in ["WHOIS ANN", "WHOIS ann ANN", "WHOIS *.test ANN", "WHOIS ANN,bob"] {
        net.ask(bob, line, &replies);
    }
    for own in ["276 ann ann :* c0ffee", "379 ann ann :* +BZo", "338 ann ann ~ann@10.1.0.1 **"] {
        net.send(ann, "WHOIS ann");
        net.expect_among(ann, own);
    }
    net.ask(bob, "WHOIS zed", &["401 bob zed :*", "318 bob zed :*"]);
    net.ask_each(bob, &[("WHOIS", "431 bob :*"), ("WHOIS far.test ann", "402 bob far.test :*")]);
}

#[test]
fn whowas_remembers_the_latest_first() {
    let mut net = Sim::new();
    let [ann, first] = net.connect_all(["ann", "bob"]);
    net.send(first, "NICK rob");
    let second = net.connect("bob");
    net.send(second, "QUIT");
    let (latest, when) =
        ("314 ann bob ~bob 10.0.0.3 * :Real bob", "312 ann bob irc.test :2023-11-14T22:13:20.000Z");
    for line in ["WHOWAS bob", "WHOWAS bob 0", "WHOWAS bob -1"] {
        net.ask(ann, line, &[latest, when, "314 ann bob ~bob 10.0.0.2 **", when, "369 ann bob :*"]);
    }
    net.ask(ann, "WHOWAS BOB 1", &[latest, when, "369 ann BOB :*"]);
    net.ask(ann, "WHOWAS rob", &["406 ann rob :*", "369 ann rob :*"]);
    net.ask(ann, "WHOWAS", &["431 ann :*"]);
}

#[test]
fn ison_userhost_and_userip_answer_in_one_line() {
    let (mut net, [ann, bob, _]) = scene("+n");
    net.make_operator(bob);
    net.arrange(bob, "AWAY :Out");
    let answers = [
        ("ISON BOB zed :cy ann", "303 ann :bob cy ann"),
        ("ISON zed", "303 ann :"),
        ("USERHOST zed", "302 ann :"),
        ("USERHOST a b c d cy ann", "302 ann :cy=+~cy@10.0.0.3"),
        ("USERIP ann", "340 ann :ann=+~ann@10.0.0.1"),
        ("USERIP bob", "481 ann :*"),
        ("ISON", "461 ann ISON :*"),
    ];
    net.ask_each(ann, &answers);
    assert_eq!(net.answer(ann, "USERHOST bob"), ["302 ann :bob*=-~bob@10.0.0.2"]);
}

#[test]
fn a_user_changes_its_own_modes() {
    let (mut net, [ann, bob, _]) = scene("+n");
    let answers = [
        ("MODE ann", "221 ann +"),
        ("MODE ANN +iwgRDB", ":ann!* MODE ann +iwgRDB"),
        ("MODE ann -w+i-D", ":ann!* MODE ann -wD"),
        ("MODE ann", "221 ann +BRgi"),
        ("MODE bob +i", "502 ann :*"),
        ("MODE zed", "401 ann zed :*"),
    ];
    net.ask_each(ann, &answers);
    net.ask(ann, "MODE ann +XwY", &[":ann!* MODE ann +w", "501 ann :*"]);
    net.expect_only(bob, &[]);
}

#[test]
fn o_s_and_z_are_not_for_the_taking() {
    let mut net = Sim::new();
    let (ann, bob) = (net.connect("ann"), net.open_tls(None));
    net.register(bob, "bob");
    net.send(ann, "MODE ann +osZ");
    net.send(bob, "MODE bob -Z");
    net.ask(ann, "MODE ann", &["221 ann +"]);
    net.ask(bob, "MODE bob", &["221 bob +Z"]);
}
