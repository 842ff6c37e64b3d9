//! IRC lines, their tags, and the names, times and colours within them.

use ermine_ipc::clients::MAX_LINE_LEN;
use ermine_listener::parsers::{self, Splitter};
use ermine_proto::names::{ChannelKey, ChannelName, Host, Nick, Username};
use ermine_proto::time::{iso8601, parse_iso8601};
use ermine_proto::{Line, MAX_BODY_LEN, Message, Sections, formatting, tags};

use super::{Target, packet_len};

pub const LINES: Target = Target {
    name: "lines",
    about: "IRC lines and tags",
    samples,
    words: b"@|:| :|;|=|\\|\\s|\\:|\\r|\\n|+a|+draft/reply=|\r\n|\n|\x0304,12|\x04ff00aa,|\x01|\
        9999-12-31T23:59:60.999Z|1969-02-29T00:00:00Z|0000-01-01T00:00:00.0000000001Z|#a|~",
    mutate: |mutator, input| mutator.text(input),
    check,
    memory: 64 << 10,
    quick: 1500,
};

fn samples() -> Vec<Vec<u8>> {
    let mut section = String::new();
    tags::append(&mut section, "time", &iso8601(1_700_000_000_123).to_string());
    tags::append(&mut section, "+example.org/a", "; \\\r\né");
    tags::append(&mut section, "+typing", "");
    let lines = [
        Line::new("ann!~a@host.example", "PRIVMSG").arg("#é").text("\x02\x034,5hi\x0f there"),
        Line::new("irc.test", "005").args(["ann", "A=b", "C"]).text(""),
        Line::bare("NOTICE").arg("bob").text("\x01ACTION \x04ff0000,00ff00waves\x01"),
        Line::bare("MARKREAD").arg("#a").arg(iso8601(951_782_400_000)),
    ];
    let written = |line: &Line, section: &str| {
        let mut wire = Vec::new();
        line.write(section, &mut wire);
        wire
    };
    lines.iter().flat_map(|line| [written(line, ""), written(line, &section)]).collect()
}

/// None stands for a line that is too long.
pub fn split(bytes: &[u8], packet_len: usize) -> Vec<Option<Vec<u8>>> {
    let (mut splitter, mut lines) = (Splitter::default(), Vec::new());
    for packet in bytes.chunks(packet_len) {
        splitter.split(packet, |line| match line {
            parsers::Line::Whole(line) => lines.push(Some(line.to_vec())),
            parsers::Line::Overlong => lines.push(None),
        });
    }
    lines
}

fn check(input: &[u8]) -> bool {
    let lines = split(input, usize::MAX);
    assert_eq!(lines, split(input, packet_len(input)), "where packets are cut matters");
    let mut is_accepted = false;
    for line in lines.iter().flatten() {
        assert!((1..=MAX_LINE_LEN).contains(&line.len()) && !line.contains(&b'\n'));
        let Sections { tags, body } = Sections::of(line);
        assert!(line.ends_with(body) && tags.len() + body.len() + 2 >= line.len());
        if let Ok(message) = Message::parse(&String::from_utf8_lossy(line)) {
            is_accepted |= str::from_utf8(line).is_ok();
            write_back(&message);
            check_tags(message.tags);
            message.params.iter().take(20).for_each(|param| check_parameter(param));
        }
    }
    is_accepted
}

fn write_back(message: &Message<'_>) {
    let (last, others) = message.params.split_last().unwrap_or((&"", &[]));
    let line = Line::new(message.source.unwrap_or("a"), message.command).args(others).text(last);
    let text = line.as_str();
    assert!(text.len() <= MAX_BODY_LEN && !text.contains(['\r', '\n', '\0']));
    let is_plain = |word: &&str| word.len() <= 256 && !word.contains(['\r', '\0']);
    if text.len() < MAX_BODY_LEN - 3 {
        let again = Message::parse(text).unwrap();
        assert_eq!(again.params.len(), others.len() + 1);
        for (before, after) in message.params.iter().zip(&again.params) {
            assert!(before == after || !is_plain(before), "{before:?} became {after:?}");
        }
    }
}

fn check_tags(section: &str) {
    for (_, escaped) in tags::parse(section) {
        let (value, mut written) = (tags::unescape(escaped), String::new());
        tags::append(&mut written, "k", &value);
        let read = Vec::from_iter(tags::parse(&written).map(|tag| tags::unescape(tag.1)));
        assert_eq!(read, [value.replace('\0', "")]);
        check_parameter(&value);
    }
    let relayed = tags::client_only(section);
    assert!(relayed.len() <= section.len() + tags::parse(section).count() + escapes(section));
    assert!(!relayed.contains([' ', '\r', '\n', '\0']));
    assert!(tags::parse(&relayed).all(|tag| tags::is_client_key(tag.0)));
    let values = |section| Vec::from_iter(tags::parse(section).map(|it| tags::unescape(it.1)));
    assert_eq!(values(&tags::client_only(&relayed)), values(&relayed));
}

/// A bare CR is the one character that grows when it is relayed.
fn escapes(section: &str) -> usize {
    section.matches('\r').count()
}

fn check_parameter(text: &str) {
    let plain = formatting::strip(text);
    assert!(plain.len() <= text.len() && formatting::strip(&plain) == plain);
    assert!(formatting::ctcp_command(text).is_none_or(|command| text[1..].starts_with(command)));
    if let Some(time) = parse_iso8601(text) {
        assert_eq!(parse_iso8601(&iso8601(time).to_string()), Some(time));
    }
    let names = [
        Nick::new(text).map(|it| it.to_string()),
        ChannelName::new(text).map(|it| it.to_string()),
        ChannelKey::new(text).map(|it| it.to_string()),
        Host::new(text).map(|it| it.to_string()),
        Username::verified(text).map(|it| it.to_string()),
        Some(Username::claimed(text).to_string()),
    ];
    for name in names.iter().flatten() {
        assert_eq!(Line::bare("A").arg(name).as_str()[2..], **name, "it is not one parameter");
    }
}
