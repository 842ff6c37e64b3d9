//! The smaller IRCv3 extensions.

use ermine_ipc::clients::Endpoint;
use ermine_settings::{Span, Sts};

use crate::channel_modes::scene;
use crate::sim::{LISTENER, Sim, endpoint};

#[test]
fn extended_monitor_brings_news_of_strangers_once() {
    let (mut net, [ann, bob, cy]) = scene("+n");
    let di = net.connect("di");
    for client in [ann, bob, cy, di] {
        net.enable(client, "away-notify setname");
        net.arrange(client, "MONITOR + ANN");
    }
    [ann, bob, cy].into_iter().for_each(|client| net.enable(client, "extended-monitor"));
    net.ask(ann, "AWAY :Out", &["306 ann :*"]);
    net.ask(ann, "SETNAME :Ann", &[":ann!* SETNAME :Ann"]);
    for client in [bob, cy] {
        net.expect_only(client, &[":ann!* AWAY :Out", ":ann!* SETNAME :Ann"]);
    }
    net.expect_only(di, &[]);
}

#[test]
fn names_come_only_when_asked_for() {
    let (mut net, [ann, _, cy]) = scene("+n");
    net.arrange(ann, "TOPIC #a :t");
    net.enable(cy, "no-implicit-names");
    net.ask(cy, "JOIN #a", &[":cy!* JOIN #a", "332 **", "333 **"]);
    net.ask(cy, "NAMES #a", &["353 **", "366 **"]);
}

#[test]
fn a_client_can_be_away_from_its_first_moment() {
    for (given, shown) in [("Lunch", "Lunch"), ("*", "Away")] {
        let mut net = Sim::new();
        let (bob, ann) = (net.connect("bob"), net.open());
        net.ask(ann, "AWAY :x", &["451 * :*"]);
        net.enable(ann, "draft/pre-away");
        net.ask(ann, &format!("AWAY :{given}"), &["306 * :*"]);
        net.restore();
        net.introduce(ann, "ann");
        net.send(ann, "CAP END");
        net.expect(ann, "001 **");
        net.ask(bob, "PRIVMSG ann :x", &[&format!("301 bob ann :{shown}")]);
        net.send(ann, "AWAY");
        net.ask(bob, "PRIVMSG ann :x", &[]);
    }
}

#[test]
fn isupport_comes_early_and_always_in_a_batch() {
    let mut net = Sim::new();
    let ann = net.open();
    net.ask(ann, "ISUPPORT", &["451 * :*"]);
    net.enable(ann, "batch draft/extended-isupport");
    net.reload(|settings| settings.limits.silence_entries = 6);
    net.expect_only(ann, &["BATCH +1 draft/isupport", "@batch=1 005 * SILENCE=6 :*", "BATCH -1"]);
    net.introduce(ann, "ann");
    for line in ["ISUPPORT", "CAP END", "VERSION"] {
        let mut lines = net.answer(ann, line);
        lines.retain(|line| line.ends_with("are supported by this server"));
        assert!(lines.len() > 1 && lines.iter().all(|line| line.starts_with("@batch=")), "{line}");
    }
}

#[test]
fn sts_is_offered_only_once_set_and_never_deleted() {
    let mut net = Sim::new();
    let (plain, secure, old) = (net.open(), net.open_tls(None), net.open());
    for client in [plain, secure] {
        assert!(!net.answer(client, "CAP LS 302").concat().contains(" sts"));
    }
    let policy = Sts { port: 6697, duration: Span::seconds(60), preload: true };
    net.reload(|settings| settings.sts = Some(policy));
    net.expect_only(plain, &["CAP * NEW :sts=port=6697"]);
    net.expect_only(secure, &["CAP * NEW :sts=duration=60,preload"]);
    assert!(net.answer(plain, "CAP LS 302").concat().contains(" sts=port=6697"));
    assert!(!net.answer(old, "CAP LS").concat().contains(" sts"));
    net.ask(plain, "CAP REQ sts", &["CAP * NAK :sts"]);
    net.reload(|settings| settings.sts = None);
    net.expect_only(secure, &["CAP * NEW :sts=duration=0"]);
    net.expect_only(plain, &[]);
}

#[test]
fn all_that_a_bot_does_is_tagged_and_client_tags_pass() {
    let (mut net, [_, bob, cy]) = scene("+n");
    [bob, cy].into_iter().for_each(|client| net.enable(client, "message-tags"));
    net.arrange(cy, "MODE cy +B");
    net.send(cy, "JOIN #a");
    net.expect_only(bob, &["@*bot :cy!* JOIN #a"]);
    for tags in ["+typing=active", "+reply=1-1-1;+draft/react=👍", "+reply=1-1-1;+draft/unreact=👍"]
    {
        net.send(cy, &format!("@{tags} TAGMSG #a"));
        net.expect_only(bob, &[&format!("@msgid=*;bot;{tags} :cy!* TAGMSG #a")]);
    }
}

#[test]
fn a_renamed_channel_keeps_all_but_its_name() {
    let (mut net, [ann, bob, cy]) = scene("+k key");
    net.enable(ann, "draft/channel-rename");
    net.ask(ann, "RENAME #a #b :Typo", &[":ann!* RENAME #a #b :Typo"]);
    net.expect_only(bob, &[":bob!* PART #a :Typo", ":bob!* JOIN #b", "353 ** :@ann bob", "366 **"]);
    net.restore();
    net.ask(cy, "JOIN #b", &["475 cy #b :*"]);
    net.send(cy, "JOIN #a");
    net.expect_among(cy, "353 cy = #a :@cy");
    let refusals = [
        ("RENAME #b #A", "FAIL RENAME CHANNEL_NAME_IN_USE #b #A :*"),
        ("RENAME #b c", "FAIL RENAME CANNOT_RENAME #b c :*"),
        ("RENAME #b #c", "FAIL RENAME CANNOT_RENAME #b #c :It was renamed **"),
        ("RENAME #a #c", "442 ann #a :*"),
    ];
    net.ask_each(ann, &refusals);
    net.ask(bob, "RENAME #b #c", &["482 bob #b :*"]);
    net.advance(30_000);
    net.ask(ann, "RENAME #b #B", &[":ann!* RENAME #b #B :"]);
    net.expect_only(bob, &[]);
}

#[test]
fn sts_sends_no_websocket_client_to_a_port_for_plain_irc() {
    let policy = Sts { port: 6697, duration: Span::seconds(60), preload: false };
    let mut net = Sim::with(|settings| settings.sts = Some(policy));
    for tls in [false, true] {
        let client = net.open_on(LISTENER, Endpoint { tls, is_web: true, ..endpoint("10.0.0.9") });
        assert_eq!(net.answer(client, "CAP LS 302").concat().contains(" sts="), tls);
    }
}

#[test]
fn metadata_and_the_echo_to_a_service_have_their_authors_tags() {
    let mut net = Sim::served();
    let [ann, cy] = [net.log_in("ann"), net.connect("cy")];
    for client in [ann, cy] {
        net.arrange(client, "CAP REQ :account-tag batch draft/metadata-2 echo-message");
        ["JOIN #a", "METADATA * SUB url"].iter().for_each(|line| net.arrange(client, line));
    }
    net.send(ann, "METADATA * SET url :x");
    net.expect_only(cy, &["@account=ann :ann!* METADATA ann url * :x"]);
    net.send(ann, "PRIVMSG NickServ :HELP");
    net.expect_among(ann, "@account=ann :ann!* PRIVMSG NickServ :HELP");
}
