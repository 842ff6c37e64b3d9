//! Each checker, fed a history that is right and then one that is wrong.

use ermine_network::{
    Action, Actor, Event, EventId, Login, ModeChange, Network, NodeId, UserId, UserUpdate,
};
use ermine_proto::Message;
use ermine_proto::names::{ChannelName, Host};
use ermine_simulator::ClientId;
use ermine_simulator::check::{
    Batches, Census, Checked, Debt, Hiding, Messages, Opinion, Rule, Status, View, Violation,
    accounts_at_rest, agreement, at_rest, unique_names,
};

use crate::conversation::Net;

#[track_caller]
fn assert_breaks<T: std::fmt::Debug>(rule: Rule, outcome: Result<T, Violation>) {
    assert_eq!(outcome.unwrap_err().rule, rule);
}

fn parse(line: &str) -> Message<'_> {
    Message::parse(line).unwrap()
}

#[test]
fn differing_digests_or_settings_are_caught() {
    let one = Opinion::default();
    assert_eq!(agreement(&[(0, one.clone()), (1, one.clone())]), Ok(()));
    let others = [
        Opinion { digest: [1; 32], ..one.clone() },
        Opinion { network_name: "Other".into(), ..one.clone() },
    ];
    for other in others {
        assert_breaks(
            Rule::Convergence,
            agreement(&[(0, one.clone()), (1, one.clone()), (2, other)]),
        );
    }
}

#[test]
fn shared_names_unresolved_clashes_and_ghosts_are_caught() {
    let connected = [ClientId(0), ClientId(1)];
    let census = |nicks: [&str; 2], channels: [(&str, bool); 2]| Census {
        users: connected.map(|id| vec![id]).into_iter().zip(nicks.map(String::from)).collect(),
        channels: channels.map(|(name, holds_it)| (name.into(), holds_it)).into(),
        contested_nicks: 0,
    };
    let (nicks, channels) = (["ann", "bob"], [("#a", true), ("#b", true)]);
    assert_eq!(at_rest(&census(nicks, channels), &connected), Ok(()));
    assert_breaks(Rule::Names, unique_names(&census(["ann", "ANN"], channels)));
    assert_breaks(Rule::Names, unique_names(&census(nicks, [("#a", true), ("#A", true)])));
    assert_breaks(Rule::Names, at_rest(&census(nicks, [("#a", true), ("#a", false)]), &connected));
    let contested = Census { contested_nicks: 1, ..census(nicks, channels) };
    assert_breaks(Rule::Names, at_rest(&contested, &connected));
    assert_breaks(Rule::Convergence, at_rest(&census(nicks, channels), &connected[..1]));
}

/// Two private messages are owed to client 1, and these arrive at `receiver`.
fn deliver(receiver: usize, arrivals: &[usize]) -> Checked {
    let mut messages = Messages::default();
    let user = |client: usize| UserId(EventId { sequence: client as u64, ..EventId::default() });
    for _ in 0..2 {
        let number = Messages::number_in(&messages.write(ClientId(0))).unwrap();
        messages.confide(number, [user(0), user(1)]);
        messages.owe(Debt {
            number,
            sender: ClientId(0),
            receiver: ClientId(1),
            stay: None,
            sent: 0,
        });
    }
    for number in arrivals {
        messages.check_privacy(*number, [user(receiver)].into_iter())?;
        messages.receive(ClientId(receiver), *number)?;
    }
    Messages::collect(messages.outstanding(), |_| false)
}

#[test]
fn repeated_reordered_lost_and_misdirected_messages_are_caught() {
    assert_eq!(deliver(1, &[0, 1]), Ok(()));
    for arrivals in [&[0, 0, 1][..], &[0, 1, 0], &[1, 0], &[0], &[]] {
        assert_breaks(Rule::Messages, deliver(1, arrivals));
    }
    assert!(deliver(2, &[0]).unwrap_err().detail.contains("for another"));
}

#[test]
fn hiding_too_soon_or_for_too_long_is_caught() {
    let cut_at_20_s = || {
        let mut hiding = Hiding::new(2, 8_000, 1_000);
        hiding.survey(0, |_, _| true);
        hiding.survey(20_000, |_, _| false);
        hiding
    };
    assert_breaks(Rule::Hiding, cut_at_20_s().hide(26_000, 0, 1));
    let mut hiding = cut_at_20_s();
    assert_eq!(hiding.hide(28_000, 0, 1), Ok(()));
    assert_eq!(hiding.keep_hidden(90_000, 0, 1, true), Ok(()));
    hiding.survey(90_000, |_, _| true);
    assert_eq!(hiding.keep_hidden(92_000, 0, 1, true), Ok(()));
    for is_log_whole in [true, false] {
        assert_breaks(Rule::Hiding, hiding.keep_hidden(120_000, 0, 1, is_log_whole));
    }
    assert_breaks(Rule::Hiding, hiding.hide(120_000, 1, 0));
}

#[test]
fn a_view_that_misses_any_line_is_caught() {
    let mut net = Net::new();
    let [ann, bob, _] = net.trio();
    let cy = net.user(0, "watcher");
    net.gather(&[ann], &[]);
    net.say(cy, "JOIN #a");
    net.say(cy, "MONITOR + bobby");
    let start = net.client(cy).view.clone();
    net.read(cy);
    net.say(bob, "JOIN #a");
    net.say(bob, "NICK bobby");
    for line in ["TOPIC #a :t", "MODE #a +v bobby", "MODE #a +k key", "MODE #a +b x", "PART #a"] {
        net.say(ann, line);
    }
    net.say(cy, "NICK cyril");
    let lines = Vec::from(net.client(cy).inbox.clone());
    assert_eq!(lines.len(), 9);

    let network = net.core(0).network();
    let replay = |missed: Option<&String>| {
        let mut view = start.clone();
        lines
            .iter()
            .filter(|line| Some(*line) != missed)
            .try_for_each(|it| view.read(&parse(it)))?;
        view.compare(network, network.user_named("cyril").unwrap())
    };
    assert_eq!(replay(None), Ok(()));
    lines.iter().for_each(|missed| assert_breaks(Rule::View, replay(Some(missed))));
}

#[test]
fn lines_that_contradict_a_view_are_caught() {
    let mut view = View::new(false);
    for line in
        [":s 001 ann :hi", ":ann JOIN #a", ":s 353 ann = #a :@ann bob", ":s 366 ann #a :end"]
    {
        assert_eq!(view.read(&parse(line)), Ok(()));
    }
    let wrong = [
        ":bob JOIN #a",
        ":cy PART #a",
        ":cy QUIT :x",
        ":bob NICK ANN",
        ":bob MODE #a +o cy",
        ":bob PRIVMSG #b :x",
        ":s 730 ann :cy!c@h",
    ];
    wrong.into_iter().for_each(|line| assert_breaks(Rule::View, view.clone().read(&parse(line))));
}

/// As if a merge had done it, and no command.
fn forge(network: &mut Network, clock: u64, action: Action) {
    let user = network.user_named("bob").unwrap().id;
    let id = EventId { sequence: 1_000, ..user.0 };
    network.apply(&Event { id, clock, time: 0, dependencies: Vec::new(), action }, &mut ());
}

#[test]
fn status_that_nobody_gave_is_caught() {
    let (mut net, mut status) = (Net::new(), Status::default());
    let [ann, bob, _] = net.trio();
    for (client, nick) in [(ann, "ann"), (bob, "bob")] {
        let user = net.core(0).network().user_named(nick).unwrap().id;
        status.before_command(net.core(0).network(), user, &parse("JOIN #a"));
        net.say(client, "JOIN #a");
        status.after_command(net.core(0).network(), user);
    }
    let mut network = net.core(0).network().clone();
    assert_eq!(status.check_prefixes(&network), Ok(()));

    let (channel, user) =
        (network.channel_named("#a").unwrap(), network.user_named("bob").unwrap().id);
    // Nor does it count if he asks for it himself.
    status.before_command(&network, user, &parse("MODE #a +o bob"));
    let member = channel.member(user).unwrap().id;
    let changes = vec![ModeChange::Prefix { letter: 'o', user, member, on: true }];
    let by = Actor { user: None, mask: "server".into() };
    let grant = Action::SetModes { channel: channel.id, by, changes };
    forge(&mut network, u64::MAX, grant);
    assert_breaks(Rule::Status, status.check_prefixes(&network));
}

#[test]
fn a_channel_taken_over_during_a_split_is_caught() {
    let (mut net, mut status) = (Net::new(), Status::default());
    let [ann, ..] = net.trio();
    let id_of = |nick| net.core(1).network().user_named(nick).unwrap().id;
    let (founder, user) = (id_of("ann"), id_of("bob"));
    status.before_command(net.core(0).network(), founder, &parse("JOIN #a"));
    net.say(ann, "JOIN #a");
    status.after_command(net.core(0).network(), founder);

    let mut network = net.core(1).network().clone();
    network.set_hidden(NodeId(1), true, &mut ());
    status.before_command(&network, user, &parse("JOIN #a"));
    let name = ChannelName::new("#a").unwrap();
    forge(
        &mut network,
        0,
        Action::Create { name, modes: String::new(), user, prefixes: "o".into() },
    );
    status.after_command(&network, user);
    assert_eq!(status.check_names(&network), Ok(()));
    network.set_hidden(NodeId(1), false, &mut ());
    assert_breaks(Rule::Status, status.check_names(&network));
}

#[test]
fn users_at_odds_with_their_accounts_are_caught() {
    let mut net = Net::with_services(0);
    net.log_in(0, "ann");
    net.user(1, "bob");
    let network = net.core(0).network();
    assert_eq!(accounts_at_rest(network), Ok(()));
    let [ann, bob] = ["ann", "bob"].map(|nick| network.user_named(nick).unwrap());
    let lapsed = ann.login().cloned().map(|login| Login { generation: 9, ..login });
    let faults = [
        (bob, UserUpdate::Account(ann.login().cloned())),
        (bob, UserUpdate::AlwaysOn(true)),
        (bob, UserUpdate::Host(Host::new("stolen.test"))),
        (ann, UserUpdate::Account(lapsed)),
    ];
    for (user, update) in faults {
        let mut network = network.clone();
        forge(&mut network, u64::MAX, Action::Update(user.id, update));
        assert_breaks(Rule::Accounts, accounts_at_rest(&network));
    }
}

#[test]
fn malformed_batches_are_caught() {
    let read = |lines: &[&str]| {
        let mut batches = Batches::new(true);
        lines.iter().try_for_each(|line| batches.read(&parse(line)))?;
        batches.pause()
    };
    let (start, quit, end) =
        ("BATCH +1 netsplit a.test b.test", "@batch=1 :x QUIT :a.test b.test", "BATCH -1");
    assert_eq!(read(&[start, quit, end]), Ok(()));
    let wrong: [&[&str]; 8] = [
        &[start, quit],
        &[start, end],
        &[start, quit, start],
        &[start, quit, end, quit],
        &[start, "@batch=1 :x JOIN #a", end],
        &["BATCH +1 netsplit a.test", quit, end],
        &[":x QUIT :a.test b.test"],
        &["@label=unasked ACK"],
    ];
    wrong.into_iter().for_each(|lines| assert_breaks(Rule::Batches, read(lines)));
    assert_breaks(Rule::Batches, Batches::new(false).read(&parse(start)));
    let mut batches = Batches::new(true);
    batches.write(&parse("@label=1 PING x"));
    assert_breaks(Rule::Batches, batches.rest());
}
