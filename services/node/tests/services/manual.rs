//! The manual names every command of each service, and no other.

use std::collections::BTreeSet;

use crate::ircd::{Ircd, command, operator};

const MANUAL: &str = include_str!("../../../../docs/services.md");

fn is_name(word: &str) -> bool {
    !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_uppercase() || byte == b'-')
}

#[tokio::test]
async fn it_lists_what_help_does() {
    let mut ircd = Ircd::new().await;
    for (short, service) in [("NS", "NickServ"), ("CS", "ChanServ"), ("HS", "HostServ")] {
        let help = ircd.ask(&operator(), command(&format!("{short} HELP"))).await.notices;
        let rows = help[1..].iter().map(|line| line.split_once(" - ").unwrap().0);
        let mut known = BTreeSet::from_iter(rows.flat_map(str::split_whitespace));
        // The page's opening tells of it for all three.
        known.remove("HELP");

        let section = MANUAL.split_once(&format!("## {service}\n")).unwrap().1;
        let quoted = section.split("\n#").next().unwrap().split('`').skip(1).step_by(2);
        let words = quoted.flat_map(str::split_whitespace).filter(|word| is_name(word));
        let listed = BTreeSet::from_iter(words.filter(|word| *word != "CONFIRM"));
        assert_eq!(listed, known, "{service}");
    }
}
