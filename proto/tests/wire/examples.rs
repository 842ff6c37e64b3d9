//! Particular inputs, and the edges of each rule.

use std::net::{IpAddr, Ipv6Addr};

use ermine_proto::names::{ChannelName, Host, Nick, Username};
use ermine_proto::{CaseMapping, Line, Message, ParseError, Reply, formatting, mask, tags, time};

#[test]
fn a_line_has_tags_a_source_a_command_and_parameters() {
    let message = Message::parse("@a=1;b;a=2 :ann  PRIVMSG  #a b:c : hi :) ").unwrap();
    assert_eq!([message.tag("a"), message.tag("b"), message.tag("c")], [Some("2"), Some(""), None]);
    assert_eq!((message.source, message.command), (Some("ann"), "PRIVMSG"));
    assert_eq!(message.params, ["#a", "b:c", " hi :) "]);
    assert_eq!(Message::parse("JOIN :").unwrap().params, [""]);
    for line in ["", "  ", "@a=1", "@a=1 :ann "] {
        assert_eq!(Message::parse(line), Err(ParseError::NoCommand));
    }
}

#[test]
fn only_free_text_gets_a_colon() {
    assert_eq!(Line::new("ann", "MODE").args(["#a", "+o", "bob"]).as_str(), ":ann MODE #a +o bob");
    assert_eq!(Line::bare("ERROR").text("bye").as_str(), "ERROR :bye");
    assert_eq!(Line::bare("X").args(["", "a b", ":c"]).as_str(), "X * * *");
}

#[test]
fn replies_are_addressed_by_their_kind() {
    let render = |reply: Reply| reply.to_line("irc.test", "ann").as_str().to_owned();
    assert_eq!(render(Reply::notice("hi")), ":irc.test NOTICE ann :hi");
    assert_eq!(render(Reply::fail("A", "B").arg("c").text("d")), ":irc.test FAIL A B c :d");
}

#[test]
fn a_long_word_leaves_room_for_the_other_parameters() {
    let line = Line::new("irc.test", "401").arg("é".repeat(400)).text("No such nick");
    assert!(line.as_str().ends_with("é :No such nick"));
}

#[test]
fn relayed_tags_keep_the_last_value_of_each_client_key() {
    assert_eq!(tags::client_only("+a=1;time=x;+=y;+b/c=\\q\\s\\;+a=2;+é"), "+b/c=q\\s;+a=2");
}

#[test]
fn partial_masks_are_completed() {
    for (partial, complete) in [
        ("bob", "bob!*@*"),
        ("bob!b", "bob!b@*"),
        ("b@host", "*!b@host"),
        ("example.org", "*!*@example.org"),
        ("2001:db8::/32", "*!*@2001:db8::/32"),
        ("", "*!*@*"),
    ] {
        assert_eq!(mask::complete(partial), complete);
    }
}

#[test]
fn a_mask_built_to_backtrack_is_answered() {
    let pattern = "*a".repeat(120) + "b";
    assert!(!mask::matches(CaseMapping::Ascii, &pattern, &"a".repeat(500)));
    for (letter, count) in [("a", 127), ("a", 128), ("a", 129), ("é", 64), ("😀", 32)] {
        let (text, run) = (letter.repeat(count - 1), letter.repeat(count / 2));
        for (pattern, fits) in
            [("*{}B", true), ("?*{}?*", true), ("*{}c*", false), ("*{}b?", false)]
        {
            let (pattern, text) = (pattern.replace("{}", &run), format!("{text}b"));
            assert_eq!(mask::matches(CaseMapping::Ascii, &pattern, &text), fits, "{pattern}");
        }
    }
}

#[test]
fn ranges_hold_addresses_of_their_own_family() {
    let holds = |range| mask::range_holds(range, IpAddr::from([192, 0, 2, 7]));
    assert_eq!(
        ["192.0.2.0/24", "192.0.2.8/29", "::/0", "x/8"].map(holds),
        [true, false, false, false]
    );
}

#[test]
fn only_rfc1459_folds_brackets_and_neither_folds_beyond_ascii() {
    assert_eq!(CaseMapping::Ascii.fold("A[]\\^É").as_str(), "a[]\\^É");
    assert_eq!(CaseMapping::Rfc1459.fold("A[]\\^É").as_str(), "a{}|~É");
}

#[test]
fn names_are_checked() {
    assert!(Nick::chosen("[a]-1").is_some() && Nick::chosen(&"a".repeat(Nick::MAX_LEN)).is_some());
    for nick in ["", "1a", "-a", "a.b", "é", "#a", "a*", &"a".repeat(Nick::MAX_LEN + 1)] {
        assert_eq!(Nick::chosen(nick), None);
    }
    assert!(ChannelName::new("#é").is_some());
    for channel in ["a", "#a,b", "#a\x07", "#a\u{a0}b"] {
        assert_eq!(ChannelName::new(channel), None);
    }
    assert_eq!(Username::claimed("a@b!c").as_str(), "~abc");
    assert_eq!(Username::verified("~@"), None);
    assert_eq!(Host::from(IpAddr::from(Ipv6Addr::LOCALHOST)).as_str(), "0::1");
}

#[test]
fn colours_take_their_digits_with_them() {
    assert_eq!(formatting::strip("\x02a\x0304,12b\x03123\x03,4\x034,c\x04ff00AAd"), "ab3,4,cd");
    assert_eq!(formatting::ctcp_command("\x01ACTION waves\x01"), Some("ACTION"));
    assert_eq!(formatting::ctcp_command("ACTION"), None);
}

#[test]
fn times_have_milliseconds_and_never_overflow() {
    assert_eq!(time::iso8601(86_400_007).to_string(), "1970-01-02T00:00:00.007Z");
    assert_eq!(time::iso8601(u64::MAX).to_string(), "9999-12-31T23:59:59.999Z");
}
