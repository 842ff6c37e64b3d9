//! CAP, PROTOCTL, and what each capability changes.

use crate::channel_modes::scene;
use crate::sim::Sim;

/// With no services.
pub const OFFERED: &str = "account-notify account-tag away-notify batch cap-notify chghost \
    echo-message extended-join extended-monitor invite-notify labeled-response message-tags \
    multi-prefix no-implicit-names server-time setname standard-replies userhost-in-names \
    znc.in/self-message";
/// Less `draft/metadata-2`, which cannot be had together with its successor.
pub const DRAFTS: &str = "draft/channel-rename draft/chathistory draft/event-playback \
    draft/extended-isupport draft/message-redaction draft/metadata-3 draft/multiline \
    draft/persistence draft/pre-away draft/read-marker draft/relaymsg";

#[test]
fn version_302_is_offered_every_draft_over_several_lines() {
    let mut net = Sim::new();
    let ann = net.connect("ann");
    let lines = net.answer(ann, "CAP LS 302");
    let offers = lines.iter().flat_map(|line| line.split_once(" :").unwrap().1.split(' '));
    let names = offers.map(|offer| offer.split('=').next().unwrap());
    let names = Vec::from_iter(names.filter(|name| *name != "draft/metadata-2"));
    assert_eq!(names.join(" "), format!("{OFFERED} {DRAFTS}"));
    net.enable(ann, DRAFTS);
}

#[test]
fn negotiation_holds_the_welcome_until_end() {
    let offer = format!("CAP * LS :{OFFERED} draft/*");
    for (opening, reply) in [("CAP ls", &*offer), ("CAP REQ :batch", "CAP * ACK :batch")] {
        let mut net = Sim::new();
        let ann = net.open();
        net.ask(ann, opening, &[reply]);
        net.introduce(ann, "ann");
        net.expect_only(ann, &[]);
        net.send(ann, "CAP END");
        net.expect_among(ann, "001 ann :*");
        net.ask(ann, "CAP END", &[]);
    }
}

#[test]
fn a_request_is_granted_whole_or_not_at_all() {
    let mut net = Sim::new();
    let ann = net.connect("ann");
    let unrepeatable = format!("CAP REQ :{}setname", "batch ".repeat(81));
    let answers = [
        ("CAP REQ :batch sasl", "CAP ann NAK :batch sasl"),
        ("CAP REQ :BATCH", "CAP ann NAK :BATCH"),
        (&unrepeatable, "CAP ann NAK :batch **"),
        ("CAP LIST", "CAP ann LIST :"),
        ("CAP REQ :batch standard-replies", "CAP ann ACK :batch standard-replies"),
        ("CAP REQ :-batch -setname", "CAP ann ACK :-batch -setname"),
        ("CAP LIST", "CAP ann LIST :standard-replies"),
        ("CAP NONSENSE", "410 ann NONSENSE :*"),
    ];
    net.ask_each(ann, &answers);
    net.enable(ann, OFFERED);
    let mut sorted = Vec::from_iter(OFFERED.split(' '));
    sorted.sort_unstable();
    net.ask(ann, "CAP LIST", &[&format!("@time=* CAP ann LIST :{}", sorted.join(" "))]);
}

#[test]
fn version_302_implies_cap_notify() {
    let mut net = Sim::new();
    let ann = net.connect("ann");
    net.enable(ann, "cap-notify");
    net.enable(ann, "-cap-notify");
    net.arrange(ann, "CAP LS 303");
    let [old_form] = &net.answer(ann, "CAP LS")[..] else { panic!("not one line") };
    assert!(!old_form.contains('='), "{old_form}");
    net.ask(ann, "CAP REQ -cap-notify", &["CAP ann NAK :-cap-notify"]);
    net.ask(ann, "CAP LIST", &["CAP ann LIST :cap-notify"]);
}

#[test]
fn each_receiver_gets_the_tags_that_it_asked_for() {
    let mut net = Sim::new();
    let [ann, bob, cy, di] = net.join_all("#a", ["ann", "bob", "cy", "di"]);
    net.enable(ann, "message-tags echo-message");
    net.enable(bob, "message-tags");
    net.enable(cy, "server-time");
    net.advance(1_234);
    let echo = net.answer(ann, r"@+a=old;time=x;bot;+a=b\sc;+example.org/d PRIVMSG #a :hi");
    net.expect_only(bob, &[&echo[0]]);
    let (id, rest) = echo[0].strip_prefix("@msgid=").unwrap().split_once(';').unwrap();
    assert_eq!(rest, r"+a=b\sc;+example.org/d :ann!~ann@10.0.0.1 PRIVMSG #a :hi");
    net.expect_only(cy, &["@time=2023-11-14T22:13:21.234Z :ann!* PRIVMSG #a :hi"]);
    net.expect_only(di, &[":ann!* PRIVMSG #a :hi"]);
    net.restore();
    assert!(!net.answer(ann, "NOTICE bob :hi")[0].contains(&format!("={id} ")));
}

#[test]
fn tagmsg_reaches_only_message_tags() {
    let (mut net, [ann, bob, cy]) = scene("+n");
    [ann, cy].into_iter().for_each(|client| net.enable(client, "message-tags"));
    net.enable(bob, "echo-message");
    net.ask(ann, "@+typing=active TAGMSG #a,bob,cy", &[]);
    net.expect_only(cy, &["@msgid=*;+typing=active :ann!* TAGMSG cy"]);
    net.ask(bob, "@+x TAGMSG #a", &[]);
    assert!(!net.read(ann).concat().contains("+x"));
}

#[test]
fn a_bots_messages_are_tagged() {
    let (mut net, [ann, bob, _]) = scene("+n");
    net.enable(bob, "message-tags");
    net.arrange(ann, "MODE ann +B");
    net.send(ann, "PRIVMSG #a :beep");
    net.expect_only(bob, &["@msgid=*;bot :ann!* PRIVMSG #a :beep"]);
}

#[test]
fn only_what_was_delivered_is_echoed() {
    let (mut net, [_, bob, _]) = scene("+cm");
    net.enable(bob, "echo-message");
    net.ask(bob, "PRIVMSG #a,cy :x", &["404 **", ":bob!* PRIVMSG cy :x"]);
    net.ask(bob, "NOTICE bob :x", &[":bob!* NOTICE bob :x"; 2]);
}

#[test]
fn multi_prefix_and_userhost_in_names_also_come_by_protoctl() {
    for line in ["CAP REQ :multi-prefix userhost-in-names", "PROTOCTL namesx OTHER UHNAMES"] {
        let (mut net, [ann, bob, _]) = scene("+vh ann ann");
        net.arrange(bob, line);
        net.ask(
            bob,
            "NAMES #a",
            &["353 bob = #a :@%+ann!~ann@10.0.0.1 bob!~bob@10.0.0.2", "366 **"],
        );
        net.ask(bob, "WHO #a %f", &["354 bob H@%+", "354 bob H", "315 **"]);
        net.send(bob, "WHOIS ann");
        net.expect_among(bob, "319 bob ann :@%+#a");
        net.ask(ann, "NAMES #a", &["353 ann = #a :@ann bob", "366 **"]);
    }
}

#[test]
fn extended_join_adds_the_account_and_real_name() {
    let (mut net, [ann, bob, cy]) = scene("+n");
    net.enable(bob, "extended-join");
    net.send(cy, "JOIN #a");
    net.expect_only(bob, &[":cy!* JOIN #a * :Real cy"]);
    net.expect_only(ann, &[":cy!* JOIN #a"]);
}

#[test]
fn away_notify_tells_of_changes_and_of_those_who_join_away() {
    let (mut net, [ann, bob, cy]) = scene("+n");
    [bob, cy].into_iter().for_each(|client| net.enable(client, "away-notify"));
    net.send(cy, "AWAY :Out");
    net.send(cy, "JOIN #a");
    net.read(cy);
    net.ask_each(cy, &[("AWAY", "305 **"), ("AWAY", "305 **")]);
    net.expect_only(bob, &[":cy!* JOIN #a", ":cy!* AWAY :Out", ":cy!* AWAY"]);
    net.expect_only(ann, &[":cy!* JOIN #a"]);
}

#[test]
fn invite_notify_tells_those_who_could_have_invited() {
    let (mut net, [ann, bob, _]) = scene("+n");
    [ann, bob].into_iter().for_each(|client| net.enable(client, "invite-notify"));
    net.ask(ann, "INVITE cy #a", &["341 **"]);
    net.expect_only(bob, &[":ann!* INVITE cy #a"]);
    net.arrange(ann, "MODE #a +i");
    net.send(ann, "INVITE cy #a");
    net.expect_only(bob, &[]);
}

#[test]
fn setname_works_for_all_and_is_told_to_those_who_asked() {
    let (mut net, [ann, bob, _]) = scene("+n");
    net.enable(bob, "setname");
    net.ask(ann, "SETNAME :Ann A", &[]);
    net.ask(bob, "SETNAME Bob", &[":ann!* SETNAME :Ann A", ":bob!* SETNAME :Bob"]);
    net.ask(bob, "SETNAME :", &["FAIL SETNAME INVALID_REALNAME :*"]);
    net.ask(ann, "WHO ann %r", &["354 ann :Ann A", "315 **"]);
}

#[test]
fn the_servers_tags_come_before_the_clients_in_every_echo() {
    let mut net = Sim::served();
    let [cy] = net.join_all("#a", ["cy"]);
    net.enable(cy, "batch echo-message labeled-response message-tags");
    net.ask(cy, "@+a=1;label=x TAGMSG #a", &["@msgid=*;label=x;+a=1 :cy!* TAGMSG #a"]);
    net.ask(cy, "@+a=1;label=x TAGMSG NickServ", &["@label=x;+a=1 :cy!* TAGMSG NickServ"]);
    net.send(cy, "@+a=1;label=x PRIVMSG NickServ :HELP");
    net.expect_among(cy, "@batch=*;+a=1 :cy!* PRIVMSG NickServ :HELP");
}

#[test]
fn a_numeric_that_someone_causes_has_their_account() {
    let mut net = Sim::served();
    let ([cy], ann) = (net.join_all("#a", ["cy"]), net.log_in("ann"));
    ["MODE cy +g", "MODE #a +i"].iter().for_each(|line| net.arrange(cy, line));
    net.enable(cy, "account-tag");
    ["PRIVMSG cy :hi", "KNOCK #a"].iter().for_each(|line| net.send(ann, line));
    net.expect_only(cy, &["@account=ann 718 cy ann **", "@account=ann 710 cy #a **"]);
}
