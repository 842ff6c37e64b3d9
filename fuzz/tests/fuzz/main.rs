//! The first seeds of every target, and the fuzzer against targets that are known to be faulty.

use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use ermine_fuzz::{Campaign, Finding, TARGETS, Tally, Target};

#[test]
fn the_first_seeds_of_every_target_pass() {
    let folder = tempfile::tempdir().unwrap();
    let mut fuzz = Command::new(env!("CARGO_BIN_EXE_fuzz"));
    let output = fuzz.arg("--quick").arg("--out").arg(folder.path()).output().unwrap();
    let [table, findings] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
    assert!(output.status.success(), "{table}{findings}");
    let rows = Vec::from_iter(table.lines().skip(1));
    assert_eq!(rows.len(), TARGETS.len());
    for (row, target) in rows.iter().zip(TARGETS) {
        let cells = Vec::from_iter(row.split_whitespace());
        assert_eq!((cells[0], cells[3]), (target.name, &*target.quick.to_string()));
        let share: f64 = cells[4].trim_end_matches('%').parse().unwrap();
        assert!(share >= 10.0, "too little gets past the first checks: {row}");
    }
}

#[test]
fn every_target_is_in_the_manual() {
    let manual = include_str!("../../../docs/fuzzing.md");
    for Target { name, .. } in TARGETS {
        assert!(manual.contains(&format!("| `{name}` |")), "{name}");
    }
}

#[test]
fn a_conversation_without_its_restores_has_as_many_nodes() {
    let target = TARGETS.iter().find(|it| it.name == "conversation").unwrap();
    assert!(!(target.check)(b"restore 1\npair\n"));
}

const FAULTY: Target = Target {
    name: "faulty",
    about: "",
    samples: || vec![b"one\ntwo\nthree\n".into()],
    words: b"bad",
    mutate: |mutator, input| mutator.text(input),
    check: |input| {
        assert!(!is_bad(input), "a bad word");
        true
    },
    memory: 8 << 20,
    quick: 0,
};

fn is_bad(input: &[u8]) -> bool {
    input.windows(3).any(|word| word == b"bad")
}

fn findings(target: &'static Target, seeds: std::ops::Range<u64>) -> (Tally, Vec<Finding>) {
    let (time, patience) = (Duration::MAX, Duration::from_millis(500));
    let mut findings = Vec::new();
    let campaign = Campaign { target, seeds, time, patience, marker: None };
    (campaign.run(drop, |finding| findings.push(finding)), findings)
}

/// One test, because a process makes one attempt at a time.
#[test]
fn panics_greed_and_hangs_are_found() {
    let (tally, found) = findings(&FAULTY, 0..100);
    let [Finding { seed, input, fault }] = &found[..] else { panic!("{found:?}") };
    assert!(tally.failures > 1 && tally.failures + tally.accepted == 100, "{tally:?}");
    assert!(fault.message == "a bad word" && is_bad(input) && input.len() < 12, "{found:?}");
    assert_eq!(findings(&FAULTY, *seed..seed + 1).1[0].input, *input);

    const GREEDY: Target = Target {
        check: |input| !is_bad(input) || std::hint::black_box(vec![1u8; 16 << 20]).is_empty(),
        ..FAULTY
    };
    assert_eq!(findings(&GREEDY, *seed..seed + 1).1[0].fault.place, "memory");

    static IS_OVER: AtomicBool = AtomicBool::new(false);
    const ENDLESS: Target = Target {
        check: |input| {
            while is_bad(input) && !IS_OVER.load(Ordering::Relaxed) {
                std::hint::spin_loop();
            }
            true
        },
        ..FAULTY
    };
    let (tally, found) = findings(&ENDLESS, 0..100);
    IS_OVER.store(true, Ordering::Relaxed);
    assert!(tally.has_hung && found[0].fault.place == "hang" && found[0].seed == *seed);
}
