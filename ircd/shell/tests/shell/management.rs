//! Queries, operators' acts, audit entries and readings.

use ermine_api::management::{Act, AuditEntry, Deed};
use ermine_ipc::ircd_control::{Answer, Command};

use crate::rig::Rig;

/// The toy audits it this many `times`, and panics unless that is a number.
fn act(by: &str, times: &str) -> Command {
    let act = Act { by: by.into(), reason: Some(times.into()), deed: Deed::SetLockdown(true) };
    Command::Act(serde_json::to_string(&act).unwrap())
}

/// Passes over the news that entries wait.
fn ask(rig: &Rig, command: Command) -> Option<Answer> {
    match rig.ask(command, &[]) {
        Some(Answer::AuditWaits) => rig.answer(),
        answer => answer,
    }
}

/// The number of the first entry, and who made each.
fn audit(rig: &Rig, kept: u64) -> (u64, Vec<String>) {
    let Some(Answer::Audit(batch)) = ask(rig, Command::Audit { kept }) else { panic!() };
    let who = |json: &String| serde_json::from_str::<AuditEntry>(json).unwrap().who;
    (batch.first, batch.entries.iter().map(who).collect())
}

fn restore_with_entries(rig: &mut Rig) {
    assert!(matches!(rig.boot(None), Some(Answer::Ready { .. })));
    assert_eq!(rig.ask(Command::Serve { upgraded: false }, &[]), Some(Answer::AuditWaits));
    assert_eq!(rig.answer(), Some(Answer::Done));
}

#[test]
fn audit_entries_are_neither_lost_nor_repeated_by_a_crash_or_an_upgrade() {
    let mut rig = Rig::new();
    assert_eq!(ask(&rig, act("ann", "1")), Some(Answer::Verdict(r#"{"Ok":"ann"}"#.into())));
    assert_eq!(audit(&rig, 0), (0, vec!["ann".into()]));
    assert_eq!(audit(&rig, 1), (1, vec![]));
    ask(&rig, act("bob", "1"));
    rig.crash();
    restore_with_entries(&mut rig);
    assert_eq!(audit(&rig, 1), (1, vec!["bob".into()]));
    ask(&rig, act("cy", "1"));
    rig.hand_over();
    restore_with_entries(&mut rig);
    assert_eq!(audit(&rig, 2), (2, vec!["cy".into()]));
}

#[test]
fn entries_that_nobody_takes_are_bounded_and_the_gap_shows() {
    let rig = Rig::new();
    ask(&rig, act("ann", "10007"));
    let (first, entries) = audit(&rig, 0);
    assert!(first == 7 && (1..10_000).contains(&entries.len()), "{first}");
}

#[test]
fn an_act_that_panics_is_skipped_and_a_query_that_does_is_refused() {
    let mut rig = Rig::new();
    assert!(matches!(ask(&rig, Command::Query(r#""lockdown""#.into())), Some(Answer::Refused(_))));
    let too_large = ask(&rig, Command::Query(r#""settings""#.into()));
    assert!(matches!(too_large, Some(Answer::Verdict(json)) if json.contains("too large")));
    rig.control.send(&act("ann", "panic"), &[]).unwrap();
    assert_eq!(rig.failure(), "an input caused a panic");
    rig.restore();
    rig.say(&["alive"]);
    rig.expect(&["1 alive"]);
    assert_eq!(audit(&rig, 0), (0, vec![]));
}

#[test]
fn the_first_line_of_a_batch_is_timed_and_few_of_the_rest() {
    let mut rig = Rig::new();
    for lines in [1, 65] {
        rig.say(&vec!["hello"; lines]);
        (0..lines).for_each(|_| drop(rig.hear()));
    }
    let Some(Answer::Readings(readings)) = ask(&rig, Command::Readings) else { panic!() };
    assert_eq!(readings.line_times.counts.iter().sum::<u64>(), 3);
}
