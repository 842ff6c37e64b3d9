//! What holds for any input.

use std::fmt::Debug;

use ermine_proto::names::{ChannelKey, ChannelName, Host, Nick, Username};
use ermine_proto::{CaseMapping, Line, Message, Sections, clip, formatting, mask, tags};
use proptest::collection::vec;
use proptest::prelude::{Strategy, any};
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed, TestRunner};

/// Characters that mean something somewhere in a line, and some of each length in UTF-8.
const AWKWARD: &str = "aAs1f ,:;=@!#+*?\\[{~^\r\n\0\t\x01\x02\x03\x04éÉ€😀";

fn text(alphabet: &str, max_chars: usize) -> impl Strategy<Value = String> + use<> {
    vec(select(Vec::from_iter(alphabet.chars())), 0..=max_chars).prop_map(String::from_iter)
}

fn for_all<T: Debug>(inputs: impl Strategy<Value = T>, check: impl Fn(T)) {
    let rng_seed = RngSeed::Fixed(1459);
    let config = Config { cases: 1000, rng_seed, failure_persistence: None, ..Config::default() };
    let outcome = TestRunner::new(config).run(&inputs, |input| {
        check(input);
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn any_text_makes_one_line_whose_parameters_keep_their_places() {
    let word = || text(AWKWARD, 8);
    for_all((word(), vec(word(), 0..8), text(AWKWARD, 600)), |(source, words, last)| {
        let mut wire = Vec::new();
        Line::new(&source, "CMD").args(&words).text(&last).write("", &mut wire);
        assert!(wire.len() <= 512);
        let line = str::from_utf8(&wire).unwrap().strip_suffix("\r\n").unwrap();
        assert!(!line.contains(['\r', '\n', '\0']));
        let message = Message::parse(line).unwrap();
        assert_eq!((message.command, message.params.len()), ("CMD", words.len() + 1));
        for (read, written) in message.params.iter().zip(&words) {
            assert!(read == written || *read == "*");
        }
        assert!(last.replace(['\r', '\n', '\0'], " ").starts_with(message.params[words.len()]));
    });
}

#[test]
fn text_clipped_to_the_room_arrives_whole() {
    for_all((text("a€", 60), text("a é€😀", 400)), |(target, body)| {
        let start = Line::new("ann!a@host", "PRIVMSG").arg(&target);
        let fitting = clip(&body, start.room());
        assert!(fitting.len() == body.len() || start.room() - fitting.len() < 4);
        assert_eq!(Message::parse(start.text(fitting).as_str()).unwrap().params[1], fitting);
    });
}

#[test]
fn packing_loses_and_splits_no_item() {
    for_all(vec(text("a€", 30).prop_map(|item| item + "x"), 0..40), |items| {
        let lines = Line::new("irc.test", "353").arg("ann").packed(&items, ' ');
        let texts = lines.iter().map(|line| Message::parse(line.as_str()).unwrap().params[1]);
        assert_eq!(Vec::from_iter(texts.flat_map(|text| text.split(' '))), items);
    });
}

#[test]
fn only_the_last_parameter_can_be_empty_or_hold_a_space() {
    for_all(text("a é:@", 16), |line| {
        let Ok(message) = Message::parse(&line) else { return };
        let middles = message.params.iter().rev().skip(1).chain([&message.command]);
        assert!(middles.into_iter().all(|word| !word.is_empty() && !word.contains(' ')));
        if line.starts_with('@') {
            assert_eq!(Sections::of(line.as_bytes()).tags, message.tags.as_bytes());
        }
    });
}

#[test]
fn tag_values_survive_escaping() {
    for_all(vec(text(AWKWARD, 12), 1..4), |values| {
        let mut section = String::new();
        values.iter().for_each(|value| tags::append(&mut section, "k", value));
        assert!(!section.contains([' ', '\r', '\n', '\0']));
        let read = tags::parse(&section).map(|(_, value)| tags::unescape(value));
        assert!(read.eq(values.iter().map(|value| value.replace('\0', ""))));
    });
}

#[test]
fn relayed_tags_are_the_clients_own_and_never_grow() {
    for_all(text("++ab;;==\\s\0é", 24), |section| {
        let relayed = tags::client_only(&section);
        assert!(relayed.len() <= section.len());
        assert!(tags::parse(&relayed).all(|(key, _)| key.starts_with('+')));
        assert_eq!(tags::client_only(&relayed), relayed);
    });
}

#[test]
fn masks_match_as_their_definition_says() {
    fn by_definition(pattern: &[char], text: &[char]) -> bool {
        match (pattern, text) {
            (['*', rest @ ..], _) => (0..=text.len()).any(|at| by_definition(rest, &text[at..])),
            ([a, pattern @ ..], [b, text @ ..]) => {
                (*a == '?' || a.eq_ignore_ascii_case(b)) && by_definition(pattern, text)
            }
            _ => pattern.is_empty() && text.is_empty(),
        }
    }
    for_all((text("aé**?", 6), text("aAéi*", 6)), |(pattern, text)| {
        let chars = |text: &str| Vec::from_iter(text.chars());
        let expected = by_definition(&chars(&pattern), &chars(&text));
        assert_eq!(mask::matches(CaseMapping::Ascii, &pattern, &text), expected);
        // A long run of stars means what one does, and is matched as a backtracking mask is.
        let pattern = pattern.replace('*', &"*".repeat(300));
        assert_eq!(mask::matches(CaseMapping::Ascii, &pattern, &text), expected);
    });
}

#[test]
fn completing_a_mask_twice_changes_nothing() {
    for_all(text("a.!@*:", 7), |partial| {
        let complete = mask::complete(&partial);
        assert_eq!(mask::complete(&complete), complete);
    });
}

#[test]
fn names_are_the_same_exactly_when_they_fold_alike() {
    let mappings = select(vec![CaseMapping::Ascii, CaseMapping::Rfc1459]);
    for_all((mappings, text("aA[{éÉ", 2), text("aA[{éÉ", 2)), |(mapping, a, b)| {
        assert_eq!(mapping.same(&a, &b), mapping.fold(&a) == mapping.fold(&b));
    });
}

#[test]
fn a_valid_name_is_always_one_parameter() {
    for_all((text(AWKWARD, 4), any::<[u8; 16]>()), |(text, bytes)| {
        let names = [
            Nick::new(&text).map(|name| name.to_string()),
            ChannelName::new(&format!("#{text}")).map(|name| name.to_string()),
            ChannelKey::new(&text).map(|name| name.to_string()),
            Host::new(&text).map(|name| name.to_string()),
            Username::verified(&text).map(|name| name.to_string()),
            Some(Username::new(&Username::claimed(&text)).unwrap().to_string()),
            Some(Host::new(&Host::from(std::net::IpAddr::from(bytes))).unwrap().to_string()),
            Some(Nick::new(&Nick::guest(u128::from_le_bytes(bytes))).unwrap().to_string()),
        ];
        for name in names.into_iter().flatten() {
            assert_eq!(Line::bare("X").arg(&name).as_str(), format!("X {name}"));
        }
    });
}

#[test]
fn stripped_text_has_no_codes_left() {
    for_all(text("\x02\x03\x04\x0f1f,é", 20), |text| {
        let plain = formatting::strip(&text);
        assert!(!plain.contains(char::is_control));
        assert_eq!(plain.matches('é').count(), text.matches('é').count());
    });
}
