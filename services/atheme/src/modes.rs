//! A channel's mode lock, which Atheme stores as bits.

use std::collections::BTreeMap;

use ermine_services::locked_mode;

use crate::database::Channel;
use crate::{Kind, Report};

type Bits = &'static [(u64, char)];

/// The same on every ircd. The key and the limit have a bit only when they are locked off.
const STANDARD: Bits = &[
    (0x1, 'i'),
    (0x2, 'k'),
    (0x4, 'l'),
    (0x8, 'm'),
    (0x10, 'n'),
    (0x40, 'p'),
    (0x80, 's'),
    (0x100, 't'),
];
/// Marks a channel as registered, on some ircds.
const REGISTERED: u64 = 0x200;

/// The bits of one protocol module, each with Ermine's letter for the same meaning.
pub fn dialect(protocols: &[&str]) -> Bits {
    let bits = protocols.iter().find_map(|protocol| -> Option<Bits> {
        match *protocol {
            "charybdis" => {
                Some(&[(0x1000, 'c'), (0x2000, 'R'), (0x10_0000, 'C'), (0x40_0000, 'S')])
            }
            "inspircd" | "unreal" => Some(&[
                (0x1000, 'c'),
                (0x2000, 'M'),
                (0x4000, 'R'),
                (0x20_0000, 'C'),
                (0x80_0000, 'S'),
            ]),
            _ => None,
        }
    });
    bits.unwrap_or_default()
}

pub fn lock(old: &Channel, dialect: Bits, report: &mut Report) -> BTreeMap<char, Option<String>> {
    let (mut wanted, mut unknown) = (Vec::new(), (old.locked_on | old.locked_off) & !REGISTERED);
    for &(bit, letter) in STANDARD.iter().chain(dialect) {
        unknown &= !bit;
        if old.locked_off & bit != 0 {
            wanted.push((old.line, letter, None));
        } else if old.locked_on & bit != 0 && !matches!(letter, 'k' | 'l') {
            wanted.push((old.line, letter, Some("")));
        }
    }
    if unknown != 0 {
        let what = format!("the lock on the mode bits {unknown:#x} of {}", old.name);
        let why = "they are the old ircd's own, and may have kept people out";
        report.omit(old.line, Kind::ModeLock, &what, why);
    }
    let limit = old.limit.to_string();
    if old.limit > 0 {
        wanted.push((old.line, 'l', Some(&limit)));
    }
    if !old.key.is_empty() {
        wanted.push((old.line, 'k', Some(old.key)));
    }

    let mut omit = |line, letter, why| {
        let what = format!("the lock on the mode {letter} of {}", old.name);
        report.omit(line, Kind::ModeLock, &what, why);
    };
    // Each word is a letter and its parameter, or a letter alone for one that is locked off.
    let (line, words) = old.metadata.get("private:mlockext").copied().unwrap_or_default();
    for mut word in words.split(' ').map(str::chars) {
        match (word.next(), word.as_str()) {
            (Some('j'), "") => wanted.push((line, 'j', None)),
            (Some('j'), value) => wanted.push((line, 'j', Some(value))),
            (Some(letter), _) => omit(line, letter, "it is the old ircd's own"),
            (None, _) => {}
        }
    }
    let mut lock = BTreeMap::new();
    // A channel that kept people out is closed rather than opened.
    let mut closes = old.flags.contains('r');
    for (line, letter, value) in wanted {
        match locked_mode(letter, value) {
            Ok(value) => drop(lock.insert(letter, value)),
            Err(_) if letter == 'k' => {
                closes = true;
                omit(line, letter, "Ermine cannot take that key, so +i is locked instead");
            }
            Err(_) => omit(line, letter, "Ermine cannot take its parameter"),
        }
    }
    if old.flags.contains('r') {
        let why = "+i is locked instead, which roles with `invite` pass";
        report.omit(old.line, Kind::Setting, &format!("RESTRICTED of {}", old.name), why);
    }
    if closes {
        lock.insert('i', Some(String::new()));
    }
    lock
}
