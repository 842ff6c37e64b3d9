//! The manual's references name all that the core has, and nothing else.

use std::collections::BTreeSet;

use ermine_core::command_names;

use crate::sim::Sim;

const PROTOCOL: &str = include_str!("../../../../docs/protocol.md");
const ABUSE: &str = include_str!("../../../../docs/abuse.md");

/// From a heading to the next of any level.
fn section(page: &'static str, heading: &str) -> &'static str {
    page.split_once(&format!("# {heading}\n")).unwrap().1.split("\n#").next().unwrap()
}

fn quoted(text: &str) -> impl Iterator<Item = &str> {
    text.split('`').skip(1).step_by(2)
}

fn column(text: &str, number: usize) -> impl Iterator<Item = &str> {
    text.lines().filter_map(move |line| line.strip_prefix("| ")?.split(" | ").nth(number))
}

fn first_word(text: &str) -> &str {
    text.split([' ', ':', '=']).next().unwrap()
}

#[test]
fn it_lists_the_commands() {
    let words = column(section(PROTOCOL, "Commands"), 1).flat_map(quoted);
    let listed = words.filter(|word| word.bytes().all(|byte| byte.is_ascii_uppercase()));
    assert_eq!(BTreeSet::from_iter(listed), BTreeSet::from_iter(command_names()));
}

#[test]
fn it_lists_the_modes_masks_and_privileges_that_help_does() {
    let mut net = Sim::new();
    let ann = net.connect("ann");
    for (subject, page, heading) in [
        ("CMODES", PROTOCOL, "Channel modes"),
        ("UMODES", PROTOCOL, "User modes"),
        ("EXTBANS", PROTOCOL, "Masks"),
        ("PRIVILEGES", ABUSE, "Operators"),
    ] {
        let help = net.answer(ann, &format!("HELP {subject}"));
        let rows = help[2..help.len() - 1].iter().map(|row| row.split_once(" :").unwrap().1);
        let known = BTreeSet::from_iter(rows.map(|row| first_word(row.trim_start_matches('+'))));
        let listed = column(section(page, heading), 0).flat_map(quoted).map(first_word);
        assert_eq!(BTreeSet::from_iter(listed), known, "{heading}");
    }
}

#[test]
fn it_lists_the_capabilities() {
    let mut net = Sim::served();
    let ann = net.open();
    let lines = net.answer(ann, "CAP LS 302");
    let offered = lines.iter().flat_map(|line| line.split_once(" :").unwrap().1.split(' '));
    // That one is offered only with a certificate.
    let offered = BTreeSet::from_iter(offered.map(first_word).chain(["sts"]));

    let text = section(PROTOCOL, "Capabilities");
    let in_lists = text.split("\n\n").take(2).flat_map(quoted);
    let words = in_lists.chain(column(text, 0).flat_map(quoted));
    let listed = words.filter(|word| word.starts_with(|first: char| first.is_lowercase()));
    assert_eq!(BTreeSet::from_iter(listed), offered);
}
