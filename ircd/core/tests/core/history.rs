//! CHATHISTORY and REDACT, on what a node remembers.

use ermine_proto::Message;
use ermine_proto::time::iso8601;

use crate::sim::{Client, Sim, checkpoint};

impl Sim {
    /// The texts of the messages that the client has yet to read.
    pub fn texts(&mut self, client: Client) -> String {
        let lines = self.read_pages(client);
        let messages = lines.iter().map(|line| Message::parse(line).unwrap());
        let texts = messages.filter(|it| it.command == "PRIVMSG").map(|it| it.params[1]);
        Vec::from_iter(texts).join(" ")
    }

    pub fn past(&mut self, client: Client, query: &str) -> String {
        self.read(client);
        self.send(client, &format!("CHATHISTORY {query}"));
        self.texts(client)
    }

    /// Says it a little after what went before, and returns its id and its timestamp.
    pub fn say(&mut self, client: Client, target: &str, text: &str) -> (String, String) {
        self.advance(10);
        self.read(client);
        self.arrange(client, "CAP REQ :echo-message message-tags");
        let echo = self.answer(client, &format!("PRIVMSG {target} :{text}")).pop().unwrap();
        let id = Message::parse(&echo).unwrap().tag("msgid").unwrap().to_owned();
        self.forget_lines();
        (id, format!("timestamp={}", iso8601(self.now.wall)))
    }
}

#[test]
fn each_subcommand_selects_alike_by_id_and_by_time() {
    let mut net = Sim::new();
    let ann = net.join_all("#a", ["ann"])[0];
    let said = Vec::from_iter((0..8).map(|n| net.say(ann, "#a", &n.to_string())));
    net.restore();
    let bob = net.join_all("#a", ["bob"])[0];
    assert_eq!(net.past(bob, "LATEST #A * 3"), "5 6 7");
    for point in
        [|it: &(String, String)| format!("msgid={}", it.0), |it: &(String, String)| it.1.clone()]
    {
        let [two, six] = [2, 6].map(|n| point(&said[n]));
        let cases = [
            (format!("LATEST #a {two} 2"), "6 7"),
            (format!("LATEST #a {six} 9"), "7"),
            (format!("BEFORE #a {six} 2"), "4 5"),
            (format!("AFTER #a {two} 2"), "3 4"),
            (format!("AROUND #a {two} 3"), "1 2 3"),
            (format!("BETWEEN #a {two} {six} 2"), "3 4"),
            (format!("BETWEEN #a {six} {two} 2"), "4 5"),
            (format!("BETWEEN #a {six} {six} 2"), ""),
        ];
        for (query, texts) in cases {
            assert_eq!(net.past(bob, &query), texts, "{query}");
        }
    }
    assert_eq!(net.past(bob, "BEFORE #a msgid=unknown 5"), "");
}

#[test]
fn a_bad_query_is_told_what_is_wrong() {
    let mut net = Sim::new();
    let (_, bob) = (net.join_all("#a", ["ann"]), net.connect("bob"));
    let answers = [
        ("CHATHISTORY LATEST #a * 5", "FAIL CHATHISTORY INVALID_TARGET LATEST #a :*"),
        ("CHATHISTORY LATEST #b * 5", "FAIL CHATHISTORY INVALID_TARGET LATEST #b :*"),
        ("CHATHISTORY SOON #a * 5", "FAIL CHATHISTORY INVALID_PARAMS SOON :*"),
        ("CHATHISTORY LATEST #a *", "FAIL CHATHISTORY INVALID_PARAMS LATEST :Insuff*"),
        ("CHATHISTORY LATEST #a * -1", "FAIL CHATHISTORY INVALID_PARAMS LATEST -1 :*"),
        ("CHATHISTORY AFTER #a timestamp=é 5", "FAIL CHATHISTORY INVALID_PARAMS AFTER time*"),
        ("CHATHISTORY AFTER #a row=1 5", "FAIL CHATHISTORY INVALID_MSGREFTYPE AFTER #a :*"),
    ];
    net.ask_each(bob, &answers);
}

#[test]
fn a_new_holder_of_a_name_gets_none_of_the_earlier_history() {
    let mut net = Sim::new();
    let [ann, bob] = net.join_all("#a", ["ann", "bob"]);
    net.say(ann, "#a", "public");
    net.say(ann, "bob", "private");
    net.send(ann, "PART #a");
    net.send(bob, "QUIT");
    assert_eq!(net.past(ann, "LATEST bob * 9"), "private");
    let [newcomer] = net.join_all("#a", ["bob"]);
    assert_eq!(net.past(newcomer, "LATEST #a * 9"), "");
    assert_eq!(net.past(newcomer, "LATEST ann * 9"), "");
}

#[test]
fn talk_with_a_guest_is_found_and_redacted_after_it_has_reconnected() {
    let mut net = Sim::new();
    let [ann, bob] = net.connect_all(["ann", "bob"]);
    let (id, _) = net.say(ann, "bob", "1");
    net.say(bob, "ann", "2");
    net.hang_up(bob);
    let again = net.connect("bob");
    net.say(again, "ann", "3");
    assert_eq!(net.past(ann, "LATEST bob * 9"), "1 2 3");
    assert_eq!(net.past(again, "LATEST ann * 9"), "3");
    net.arrange(again, "CAP REQ draft/message-redaction");
    net.send(ann, &format!("REDACT bob {id}"));
    net.expect_only(again, &[]);
    net.hang_up(again);
    assert_eq!(net.past(ann, "LATEST bob * 9"), "2 3");
}

#[test]
fn nobody_reads_what_they_were_not_sent() {
    let mut net = Sim::new();
    let [ann, bob, cy] = net.join_all("#a", ["ann", "bob", "cy"]);
    let (id, _) = net.say(bob, "@#a", "ops");
    net.arrange(ann, "MODE #a +o cy");
    assert_eq!([ann, bob, cy].map(|it| net.past(it, "LATEST #a * 9")), ["ops", "ops", ""]);
    net.ask(cy, &format!("REDACT #a {id}"), &["FAIL REDACT UNKNOWN_MSGID **"]);

    net.arrange(ann, "SILENCE +bob");
    net.say(bob, "ann", "silenced");
    net.arrange(ann, "SILENCE -bob");
    net.arrange(ann, "MODE ann +R");
    net.send(bob, "PRIVMSG ann :refused");
    assert_eq!(net.past(ann, "LATEST bob * 9"), "");
    assert_eq!(net.past(bob, "LATEST ann * 9"), "silenced");
}

#[test]
fn the_limit_counts_only_what_the_client_can_take() {
    let mut net = Sim::new();
    let [ann, bob] = net.join_all("#a", ["ann", "bob"]);
    ["1", "2", "3", "\x01VERSION\x01"].into_iter().for_each(|text| drop(net.say(ann, "#a", text)));
    net.arrange(ann, "@+draft/react=x TAGMSG #a");
    net.arrange(ann, "@+typing=active TAGMSG #a");
    net.arrange(bob, "CAP REQ draft/event-playback");
    assert_eq!(net.past(bob, "LATEST #a * 3"), "1 2 3");
    net.arrange(bob, "CAP REQ message-tags");
    net.ask(bob, "CHATHISTORY LATEST #a * 2", &["** PRIVMSG #a :3", "*react=x :ann!* TAGMSG #a"]);
}

#[test]
fn events_and_messages_are_played_back_as_they_were_sent() {
    let mut net = Sim::new();
    let [ann, bob, cy] = net.connect_all(["ann", "bob", "cy"]);
    net.arrange(ann, "CAP REQ :draft/event-playback extended-join message-tags server-time");
    net.arrange(ann, "JOIN #a");
    let long = format!("PRIVMSG #a :{}", "é".repeat(245));
    let scene = [
        (bob, "JOIN #a"),
        (bob, &long),
        (bob, "NICK rob"),
        (ann, "TOPIC #a :Topic"),
        (ann, "MODE #a +v rob"),
        (ann, "KICK #a rob :Out"),
        (cy, "JOIN #a"),
        (cy, "PART #a :Bye"),
        (cy, "JOIN #a"),
        (cy, "QUIT :Gone"),
    ];
    for (client, line) in scene {
        net.advance(5);
        net.send(client, line);
    }
    let live = net.read(ann);
    assert!(live.len() == 10 && live.iter().all(|line| line.contains("msgid=")), "{live:#?}");
    assert_eq!(net.answer(ann, "CHATHISTORY LATEST #a * 10"), live);
}

#[test]
fn a_multiline_message_is_one_item_in_a_batch_of_its_own() {
    let mut net = Sim::new();
    let [ann] = net.join_all("#a", ["ann"]);
    net.arrange(ann, "CAP REQ :batch draft/multiline labeled-response");
    let lines = ["BATCH +x draft/multiline #a", "@batch=x PRIVMSG #a 1", "@batch=x PRIVMSG #a 2"];
    lines.into_iter().chain(["BATCH -x"]).for_each(|line| net.arrange(ann, line));
    let played = [
        "@label=l BATCH +1 chathistory #a",
        "@batch=1 :ann!* BATCH +2 draft/multiline #a",
        "@batch=2 :ann!* PRIVMSG #a :1",
        "@batch=2 :ann!* PRIVMSG #a :2",
        "@batch=1 :ann!* BATCH -2",
        "BATCH -1",
    ];
    net.ask(ann, "@label=l CHATHISTORY LATEST #a * 1", &played);
}

#[test]
fn a_long_reply_waits_for_the_client_inside_its_batches() {
    let mut net = Sim::with(|settings| settings.limits.send_queue.0 = 8 << 10);
    let [ann] = net.join_all("#a", ["ann"]);
    (0..120).for_each(|_| net.send(ann, &format!("PRIVMSG #a :{}", "x".repeat(400))));
    net.arrange(ann, "CAP REQ :batch labeled-response");
    let mut lines = net.answer(ann, "@label=l CHATHISTORY LATEST #a * 999");
    assert!(lines.concat().len() < 4 << 10);
    net.restore();
    lines.extend(net.read_pages(ann));
    assert_eq!(
        lines[..2],
        ["@label=l BATCH +2 labeled-response", "@batch=2 BATCH +1 chathistory #a"]
    );
    assert!(lines[2..102].iter().all(|line| line.starts_with("@batch=1 :ann!")));
    assert_eq!(lines[102..], ["@batch=2 BATCH -1", "BATCH -2"]);
}

#[test]
fn memory_is_bounded_by_conversation_in_all_and_by_age() {
    let mut net = Sim::with(|settings| {
        (settings.history.recent_size_each.0, settings.history.recent_size.0) = (2_000, 6_000);
        settings.history.max_age = ermine_settings::Span::seconds(20);
    });
    let ann = net.connect("ann");
    let mut kept = Vec::new();
    for channel in ["#a", "#b", "#c", "#d", "#e"] {
        net.arrange(ann, &format!("JOIN {channel}"));
        (0..30).for_each(|n| drop(net.say(ann, channel, &n.to_string())));
        kept.push(net.past(ann, &format!("LATEST {channel} * 99")));
    }
    assert!(kept.iter().all(|it| it.ends_with("28 29") && !it.contains("10")), "{kept:?}");
    assert_eq!(net.past(ann, "LATEST #a * 99"), "");
    net.advance(21_000);
    assert_eq!(net.past(ann, "LATEST #e * 99"), "");
}

#[test]
fn targets_are_listed_by_their_latest_message() {
    let mut net = Sim::new();
    let [ann, bob] = net.join_all("#a", ["ann", "bob"]);
    net.join_all("#b", ["cy"]);
    net.say(ann, "#a", "x");
    net.say(bob, "ann", "x");
    net.arrange(bob, "NICK rob");
    let (early, late) =
        ("timestamp=0001-01-01T00:00:00.000Z", "timestamp=2262-01-01T00:00:00.000Z");
    let (channel, nick) = ("CHATHISTORY TARGETS #a *20.010Z", "CHATHISTORY TARGETS rob *20.020Z");
    net.ask(ann, &format!("CHATHISTORY TARGETS {early} {late} 9"), &[channel, nick]);
    net.ask(ann, &format!("CHATHISTORY TARGETS {early} {late} 1"), &[channel]);
    net.ask(ann, &format!("CHATHISTORY TARGETS {late} {early} 1"), &[nick]);
}

#[test]
fn authors_and_the_operators_of_its_own_channel_redact_a_message() {
    let mut net = Sim::new();
    let [ann, bob, cy] = net.join_all("#a", ["ann", "bob", "cy"]);
    let [one, two, _] = ["1", "2", "3"].map(|text| net.say(bob, "#a", text).0);
    net.arrange(cy, "JOIN #mine");
    net.ask(cy, &format!("REDACT #mine {one}"), &["FAIL REDACT UNKNOWN_MSGID #mine **"]);
    net.ask(cy, &format!("REDACT #a {one}"), &["FAIL REDACT REDACT_FORBIDDEN #a **"]);
    net.ask(bob, &format!("REDACT #mine {one}"), &["FAIL REDACT INVALID_TARGET #mine :*"]);
    net.arrange(cy, "CAP REQ draft/message-redaction");
    net.arrange(ann, "MODE #a +m");
    net.ask(ann, &format!("REDACT #a {one} :Spam"), &[]);
    net.ask(bob, &format!("REDACT #a {two} :Words that +m keeps out"), &[]);
    net.expect_only(
        cy,
        &[&format!(":ann!* REDACT #a {one} :Spam"), &format!(":bob!* REDACT #a {two}")],
    );
    assert_eq!(net.past(cy, "LATEST #a * 9"), "3");
    assert_eq!(net.past(cy, &format!("AFTER #a msgid={one} 9")), "3");
}

#[test]
fn a_private_message_is_redacted_on_both_sides_by_its_author_alone() {
    let mut net = Sim::new();
    let [ann, bob] = net.connect_all(["ann", "bob"]);
    let (id, _) = net.say(ann, "bob", "oops");
    net.arrange(bob, "CAP REQ draft/message-redaction");
    net.ask(bob, &format!("REDACT ann {id}"), &["FAIL REDACT REDACT_FORBIDDEN ann **"]);
    net.send(ann, &format!("REDACT bob {id}"));
    net.expect_only(bob, &[&format!(":ann!* REDACT bob {id}")]);
    assert_eq!([net.past(ann, "LATEST bob * 9"), net.past(bob, "LATEST ann * 9")], ["", ""]);
}

#[test]
fn private_talk_is_bounded_by_conversation_by_owner_and_in_all() {
    let mut net = Sim::with(|settings| {
        (settings.history.recent_size_each.0, settings.history.recent_size.0) = (1_000, 60_000);
        settings.limits.contact_burst = 0;
    });
    let [ann, bob, _cy] = ["ann", "bob", "cy"].map(|nick| net.connect(nick));
    net.say(ann, "cy", "early");
    (0..400).for_each(|n| drop(net.say(bob, "ann", &n.to_string())));
    net.read(ann);
    let kept = net.past(ann, "LATEST bob * 99");
    assert!(kept.ends_with("398 399") && !kept.contains("390"), "{kept}");
    assert_eq!(net.past(ann, "LATEST cy * 99"), "early");

    let guests = Vec::from_iter((0..40).map(|n| net.connect(&format!("guest{n}"))));
    for guest in &guests {
        (0..4).for_each(|n| drop(net.say(*guest, "ann", &n.to_string())));
    }
    net.read(ann);
    assert_eq!(net.past(ann, "LATEST cy * 99"), "");
    assert_eq!(net.past(ann, "LATEST guest39 * 99"), "0 1 2 3");
    assert_eq!(net.past(guests[0], "LATEST ann * 99"), "0 1 2 3");

    for (place, guest) in guests.iter().enumerate().skip(2).cycle().take(600) {
        net.say(*guest, &format!("guest{}", place - 1), "more");
    }
    assert_eq!(net.past(guests[0], "LATEST ann * 99"), "");
}

#[test]
fn a_private_message_that_is_redacted_leaves_the_memory_and_its_neighbours_stay() {
    let mut net = Sim::new();
    let [ann, bob, cy] = net.connect_all(["ann", "bob", "cy"]);
    net.say(cy, "bob", "before");
    let [_, (id, _), _] = ["one", "regretted", "three"].map(|text| net.say(ann, "bob", text));
    net.say(cy, "bob", "after");
    net.arrange(ann, "CAP REQ draft/message-redaction");
    let is_held = |net: &Sim| checkpoint(&net.core).windows(9).any(|it| it == b"regretted");
    assert!(is_held(&net));
    net.send(ann, &format!("REDACT bob {id}"));
    assert!(!is_held(&net));
    net.restore();
    assert_eq!(net.past(bob, "LATEST ann * 9"), "one three");
    assert_eq!(net.past(ann, "LATEST bob * 9"), "one three");
    assert_eq!(net.past(bob, "LATEST cy * 9"), "before after");
}
