use std::io;

use ermine_atheme::{Totals, read};

use crate::{HASH, OPTIONS, account, assert_accepted, file};

const SAMPLE: &str = include_str!("../samples/services.db");

#[track_caller]
fn contents(bytes: impl AsRef<[u8]>) -> String {
    let (import, report) = read(bytes.as_ref(), OPTIONS).unwrap();
    format!("{import:?} {:?}", report.omissions)
}

#[track_caller]
fn refusal(bytes: impl AsRef<[u8]>) -> String {
    read(bytes.as_ref(), OPTIONS).unwrap_err().to_string()
}

fn latin1(text: &str) -> Vec<u8> {
    text.chars().map(|c| u8::try_from(c).unwrap()).collect()
}

#[test]
fn the_sample_is_counted() {
    let (_, report) = read(SAMPLE.as_bytes(), OPTIONS).unwrap();
    let expected = Totals {
        accounts: 4,
        nicks: 1,
        emails: 3,
        certificates: 1,
        virtual_hosts: 1,
        suspensions: 1,
        channels: 1,
        access: 1,
        akicks: 1,
    };
    assert_eq!((report.totals, report.omissions.len()), (expected, 4));
}

#[test]
fn the_way_a_file_was_saved_makes_no_difference() {
    let (head, tail) = SAMPLE.split_at(SAMPLE.find("MDC").unwrap());
    let marked = format!("\u{feff}{SAMPLE}");
    for variant in [
        SAMPLE.replace('\n', "\r\n").into(),
        SAMPLE.replace('\n', "\r").into(),
        SAMPLE.replace(" \n", "\n").into(),
        SAMPLE.trim_end().into(),
        format!("{SAMPLE}\n# A comment\n").into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        SAMPLE.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.into(),
        latin1(SAMPLE),
        [latin1(head), tail.into()].concat(),
    ] {
        assert_eq!(contents(variant), contents(SAMPLE));
    }
}

#[test]
fn a_topic_that_was_cut_inside_a_character_is_still_utf8() {
    let (head, tail) = SAMPLE.split_once(" today").unwrap();
    let cut = [head.as_bytes(), b" today\xc3", tail.as_bytes()].concat();
    assert_eq!(contents(cut), contents(SAMPLE));
}

#[test]
fn older_schemas_have_their_own_fields() {
    let old = format!(
        "DBV 9\nMU ann {HASH} noemail 1 1 +C\nMC #a 1 1 + 0 0 0\nCA #a ann +F 1 *\n\
         CA #a x!*@* +b 1 *\nMDA #a:x!*@* reason rude\nKID 0"
    );
    let (import, _) = read(old.as_bytes(), OPTIONS).unwrap();
    assert_eq!(import.channels[0].akicks[0].reason, "rude");
}

#[test]
fn a_file_that_is_cut_short_is_refused() {
    for len in 1..SAMPLE.find("KID").unwrap() + 3 {
        let refusal = refusal(&SAMPLE.as_bytes()[..len]);
        assert!(refusal.starts_with("line ") && !refusal.contains("saltsalt"), "{refusal}");
    }
}

#[test]
fn a_wrong_or_damaged_file_is_refused_with_the_line_and_the_cause() {
    for (text, expected) in [
        ("\n\n".into(), "it is empty"),
        ("\x1f\u{8b}\x08\0\0\0".into(), "it is compressed"),
        ("# atheme.conf\nloadmodule \"x\";".into(), "line 2: Atheme's database starts with"),
        ("GRVER 2".into(), "line 1: its grammar"),
        ("GRVER 1\nDBV 13".into(), "line 2: its schema is version 13"),
        (SAMPLE.repeat(2), "line 35: a second database"),
        (file("MC #a 1 1 + many 0 0"), "line 6: this MC row has no number as its modes locked on"),
        (file("MC #a 1 1 + 0 0 0\nCA #a ann -o 1"), "line 7: this CA row has flags"),
        (file(&format!("MU di {HASH} noemail 1 1 +C")), "line 6: this MU row has no number"),
        (file(HASH), "line 6: it does not start with a row's type"),
        (file(&account("ANN", "")), "line 6: an earlier account has this name"),
        (file("ME ann \0"), "line 6: it has a NUL"),
        (file(&"M".repeat(70_000)), "line 6: it is over 64 KiB"),
    ] {
        let refusal = refusal(text);
        assert!(refusal.starts_with(expected) && !refusal.contains("saltsalt"), "{refusal}");
    }
}

#[test]
fn endless_input_is_refused() {
    assert!(read(io::repeat(b'x'), OPTIONS).unwrap_err().to_string().contains("256 MiB"));
}

#[test]
fn whatever_is_read_from_a_scrambled_file_is_accepted_by_services() {
    let odd = ["", "\n", "\r", "\x01", ":", "*", "|", "+b", "+F", "é", "18446744073709551615"];
    let words = Vec::from_iter(SAMPLE.split(' '));
    let imports = Vec::from_iter((0..1000).filter_map(|seed| {
        let (mut random, mut scrambled) = (fastrand::Rng::with_seed(seed), words.clone());
        for _ in 0..random.usize(1..4) {
            let choices = if random.bool() { &odd[..] } else { &words[..] };
            scrambled[random.usize(..words.len())] = choices[random.usize(..choices.len())];
        }
        read(scrambled.join(" ").as_bytes(), OPTIONS).ok().map(|(import, _)| import)
    }));
    assert!(imports.len() > 100, "only {} were read", imports.len());
    assert_accepted(imports);
}
