//! Inputs that make the core panic.

use ermine_ipc::ircd_control::Answer;

use crate::rig::{Rig, contents};

#[test]
fn a_line_that_panics_is_skipped_and_costs_its_own_connection_alone() {
    let mut rig = Rig::new();
    rig.say(&["earlier"]);
    rig.expect(&["1 earlier"]);
    rig.say(&["before", "PRIVMSG bob :secret", "between", "PRIVMSG bob :secret", "after"]);
    assert!(rig.failure().contains("panic"));
    rig.restore();
    rig.expect(&["2 before", "3 poisoned 1", "4 between", "5 poisoned 3", "6 after"]);

    let log = String::from_utf8(contents(&rig.log)).unwrap();
    assert_eq!(log.matches("skipping a client's PRIVMSG").count(), 2, "{log}");
    assert!(!log.contains("secret") && !log.contains("bob"), "{log}");

    rig.crash();
    rig.restore();
    rig.say(&["later"]);
    rig.expect(&["7 later"]);
}

#[test]
fn any_other_input_that_panics_twice_asks_for_a_cold_start() {
    let mut rig = Rig::new();
    rig.say(&["arm"]);
    assert!(rig.failure().contains("panic"));
    assert_eq!(rig.boot(None), Some(Answer::Refused("a timer causes a panic every time".into())));
}
