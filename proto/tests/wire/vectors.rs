//! The vectors of ircdocs/parser-tests, from the folder that `PARSER_TESTS` names.

use std::collections::BTreeMap;
use std::path::PathBuf;

use ermine_proto::{CaseMapping, Line, Message, mask, names, tags};
use yaml_rust2::{Yaml, YamlLoader};

fn cases(file: &str) -> Vec<Yaml> {
    let folder = std::env::var_os("PARSER_TESTS").expect("PARSER_TESTS names no folder");
    let yaml = std::fs::read_to_string(PathBuf::from(folder).join(file)).expect(file);
    let cases = YamlLoader::load_from_str(&yaml).unwrap()[0]["tests"].as_vec().unwrap().clone();
    assert!(!cases.is_empty());
    println!("{file}: {} vectors", cases.len());
    cases
}

fn text(value: &Yaml) -> &str {
    value.as_str().unwrap_or_default()
}

fn list(value: &Yaml) -> Vec<&str> {
    value.as_vec().into_iter().flatten().map(text).collect()
}

fn table(value: &Yaml) -> BTreeMap<&str, String> {
    let entries = value.as_hash().into_iter().flatten();
    entries.map(|(key, value)| (text(key), text(value).into())).collect()
}

#[test]
#[ignore = "`make test-interop` runs it"]
fn lines_are_split() {
    for case in cases("msg-split.yaml") {
        let (input, atoms) = (text(&case["input"]), &case["atoms"]);
        let message = Message::parse(input).unwrap();
        let value = |key| tags::unescape(message.tag(key).unwrap());
        let found = tags::parse(message.tags).map(|(key, _)| (key, value(key)));
        assert_eq!(BTreeMap::from_iter(found), table(&atoms["tags"]), "{input:?}");
        assert_eq!(message.source, atoms["source"].as_str(), "{input:?}");
        assert_eq!(message.command, text(&atoms["verb"]), "{input:?}");
        assert_eq!(message.params, list(&atoms["params"]), "{input:?}");
    }
}

#[test]
#[ignore = "`make test-interop` runs it"]
fn lines_are_joined() {
    for case in cases("msg-join.yaml") {
        let (atoms, verb) = (&case["atoms"], text(&case["atoms"]["verb"]));
        let mut line = match atoms["source"].as_str() {
            Some(source) => Line::new(source, verb),
            None => Line::bare(verb),
        };
        if let Some((last, words)) = list(&atoms["params"]).split_last() {
            line = line.args(words).text(last);
        }
        let mut section = String::new();
        for (key, value) in table(&atoms["tags"]) {
            tags::append(&mut section, key, &value);
        }
        let mut wire = Vec::new();
        line.write(&section, &mut wire);
        let wire = str::from_utf8(&wire).unwrap().strip_suffix("\r\n").unwrap();
        assert!(list(&case["matches"]).contains(&wire), "{wire:?} for {case:?}");
    }
}

#[test]
#[ignore = "`make test-interop` runs it"]
fn sources_are_split() {
    for case in cases("userhost-split.yaml") {
        let atoms = ["nick", "user", "host"].map(|key| text(&case["atoms"][key]));
        assert_eq!(mask::split(text(&case["source"])), atoms.into());
    }
}

#[test]
#[ignore = "`make test-interop` runs it"]
fn masks_match() {
    for case in cases("mask-match.yaml") {
        let pattern = text(&case["mask"]);
        for (key, expected) in [("matches", true), ("fails", false)] {
            for source in list(&case[key]) {
                let found = mask::matches(CaseMapping::Ascii, pattern, source);
                assert_eq!(found, expected, "{pattern:?} against {source:?}");
            }
        }
    }
}

#[test]
#[ignore = "`make test-interop` runs it"]
fn host_names_are_validated() {
    for case in cases("validate-hostname.yaml") {
        let host = text(&case["host"]);
        assert_eq!(Some(names::is_hostname(host)), case["valid"].as_bool(), "{host:?}");
    }
}
