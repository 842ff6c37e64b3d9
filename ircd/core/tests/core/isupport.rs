//! Each ISUPPORT token, and that those with a number mean it.

use std::collections::BTreeMap;

use ermine_proto::Message;

use crate::channel_modes::scene;
use crate::sim::{Client, Sim};

fn tokens(net: &mut Sim, client: Client) -> Vec<String> {
    let lines = net.answer(client, "VERSION");
    let tokens = lines[1..].iter().flat_map(|line| {
        let params = Message::parse(line).unwrap().params;
        params[1..params.len() - 1].to_vec()
    });
    tokens.map(Into::into).collect()
}

fn values(net: &mut Sim, client: Client) -> BTreeMap<String, String> {
    let tokens = tokens(net, client);
    let pairs = tokens.iter().filter_map(|token| token.split_once('='));
    pairs.map(|(key, value)| (key.into(), value.into())).collect()
}

fn number(net: &mut Sim, client: Client, key: &str) -> usize {
    values(net, client)[key].parse().unwrap()
}

#[test]
fn these_are_the_tokens() {
    let (mut net, [ann, ..]) = scene("+n");
    let expected = "ACCOUNTEXTBAN=a \
        AWAYLEN=200 BOT=B CALLERID=g CASEMAPPING=ascii CHANLIMIT=#:100 \
        CHANMODES=beIq,k,fjl,CMRScimnpst CHANNELLEN=64 CHANTYPES=# CHATHISTORY=100 \
        CNOTICE CPRIVMSG DEAF=D \
        ELIST=CMNTU ETRACE EXCEPTS=e EXTBAN=,acmrt HOSTLEN=64 INVEX=I KEYLEN=32 KICKLEN=255 KNOCK \
        MAXLIST=b:100,e:100,I:100,q:100 MODES=6 MONITOR=100 MSGREFTYPES=msgid,timestamp \
        NAMELEN=128 NAMESX NETWORK=Ermine \
        NICKLEN=32 PREFIX=(ohv)@%+ SAFELIST SILENCE=32 STATUSMSG=@%+ \
        TARGMAX=JOIN:100,KICK:8,NAMES:4,NOTICE:4,PART:100,PRIVMSG:4,TAGMSG:4,WHOIS:1,WHOWAS:1 \
        TOPICLEN=320 UHNAMES USERIP USERLEN=12 UTF8ONLY WATCH=100 WHOX";
    assert_eq!(tokens(&mut net, ann).join(" "), expected);
}

#[test]
fn texts_are_cut_at_their_length_between_characters() {
    let cases = [
        ("TOPICLEN", "TOPIC #a", "TOPIC #a"),
        ("AWAYLEN", "AWAY", "PRIVMSG ann :x"),
        ("NAMELEN", "SETNAME", "WHO ann %r"),
        ("KICKLEN", "KICK #a bob", ""),
    ];
    for (key, command, question) in cases {
        for (short_by, end) in [(4, "🦦"), (3, ""), (1, "")] {
            let (mut net, [ann, bob, _]) = scene("+n");
            let start = "x".repeat(number(&mut net, ann, key) - short_by);
            net.send(ann, &format!("{command} :{start}🦦y"));
            net.send(bob, question);
            net.expect_among(bob, &format!("** :{start}{end}"));
        }
    }
}

#[test]
fn a_real_name_from_user_is_cut_too() {
    let mut net = Sim::new();
    let (ann, start) = (net.open(), "x".repeat(126));
    net.send(ann, "NICK ann");
    net.send(ann, &format!("USER ann 0 * :{start}🦦"));
    net.send(ann, "WHO ann %r");
    net.expect_among(ann, &format!("354 ann :{start}"));
}

#[test]
fn names_are_refused_past_their_length() {
    let cases = [
        ("KEYLEN", "MODE #a +k x", 696),
        ("CHANNELLEN", "JOIN #", 476),
        ("NICKLEN", "NICK x", 432),
    ];
    let (mut net, [ann, ..]) = scene("+n");
    for (key, start, numeric) in cases {
        let longest = format!("{start}{}", "x".repeat(number(&mut net, ann, key) - 1));
        net.ask(ann, &format!("{longest}x"), &[&format!("{numeric} ann **")]);
        net.arrange(ann, &longest);
    }
}

#[test]
fn the_longest_names_leave_room_for_the_longest_texts() {
    let mut net = Sim::with(|settings| {
        settings.name = format!("{}.test", "s".repeat(58));
        settings.lookup.dns = true;
    });
    let (client, nick, channel) = (net.open(), "n".repeat(32), format!("#{}", "c".repeat(63)));
    net.find(Some(&"h".repeat(64)), None);
    net.introduce(client, &nick);
    net.send(client, &format!("JOIN {channel}"));
    net.expect_among(client, &format!(":{nick}!~{}@{} JOIN **", &nick[..11], "h".repeat(64)));
    let text = |length: usize| format!("{}$", "x".repeat(length - 1));
    let exchanges = [
        (format!("TOPIC {channel} :{}", text(320)), "** TOPIC **$"),
        (format!("TOPIC {channel}"), "** 332 **$"),
        ("LIST".into(), "** 322 **$"),
        (format!("MODE {channel} +b r:{}", text(158)), "** MODE **$"),
        (format!("MODE {channel} b"), "** 367 ** 1700000000"),
        (format!("SETNAME :{}", text(128)), ""),
        (format!("WHO {channel}"), "** 352 **$"),
        ("VERSION".into(), "** WHOX :are supported by this server"),
        (format!("KICK {channel} {nick} :{}", text(255)), "** KICK **$"),
    ];
    for (line, pattern) in exchanges {
        net.send(client, &line);
        if !pattern.is_empty() {
            net.expect_among(client, pattern);
        }
    }
}

#[test]
fn modes_counts_parameters() {
    let (mut net, [ann, ..]) = scene("+n");
    let lines = net.answer(ann, "MODE #a +bbbbbbbm 1 2 3 4 5 6 7");
    assert!(lines[0].starts_with("696 ann #a b 7 :") && lines[1].contains(" +bbbbbbm "));
}

#[test]
fn targmax_is_where_407_begins() {
    let (mut net, [ann, ..]) = scene("+n");
    let most = values(&mut net, ann).remove("TARGMAX").unwrap();
    for (command, most) in most.split(',').map(|entry| entry.split_once(':').unwrap()) {
        let head = if command == "KICK" { "KICK #a" } else { command };
        let text = if head.starts_with("WHO") { "" } else { " :x" };
        let targets = |count| Vec::from_iter((0..count).map(|n| format!("{n}"))).join(",");
        let most: usize = most.parse().unwrap();
        let [allowed, mut refused] = [most, most + 1].map(|count| {
            let mut lines = net.answer(ann, &format!("{head} {}{text}", targets(count)));
            lines.retain(|line| !line.starts_with("366"));
            lines
        });
        if most > 1 && command != "NOTICE" {
            assert_eq!(refused.pop().unwrap(), format!("407 ann {most} :Too many targets"));
        }
        assert_eq!(refused, allowed, "{command}");
    }
}

#[test]
fn a_reload_sends_the_tokens_that_changed() {
    let (mut net, [ann, ..]) = scene("+n");
    let stranger = net.open();
    net.reload(|settings| {
        (settings.limits.channels_per_user, settings.limits.silence_entries) = (5, 6);
        settings.network = "A=B".into();
    });
    net.expect_only(ann, &[r"005 ann CHANLIMIT=#:5 NETWORK=A\x3DB SILENCE=6 :*"]);
    net.expect_only(stranger, &[]);
    net.reload(|_| {});
    net.expect_only(ann, &[]);
}
