//! The journal and checkpoints, in every condition that a crash can leave them.

use std::io::Write;

use ermine_ipc::clients::{Report, Token};
use ermine_ipc::ircd_control::{Answer, Command};
use ermine_ipc::link::Link;

use crate::rig::{Rig, contents, overwrite};
use crate::toy::LISTENER;

#[test]
fn lines_come_once_and_in_order_through_crashes_and_checkpoints() {
    let (mut rig, mut random) = (Rig::new(), fastrand::Rng::with_seed(1));
    let padding = "x".repeat(4000);
    for number in 1..=2000 {
        let line = format!("{number}{padding}");
        rig.say(&[&line]);
        match random.u8(..50) {
            0 => rig.crash(),
            1 if number < 500 => rig.hand_over(),
            _ => {
                rig.expect(&[&format!("{number} {line}")]);
                continue;
            }
        }
        rig.restore();
        rig.expect(&[&format!("{number} {line}")]);
    }
    rig.crash();
    let held: usize = rig.memory.iter().map(|file| contents(file).len()).sum();
    assert!(held < 1200 << 10, "{held} bytes are held after 8 MB of input");
}

#[test]
fn a_batch_that_is_torn_at_any_byte_is_dropped_and_sent_again() {
    for earlier in [&[][..], &["earlier"]] {
        let mut rig = Rig::new();
        rig.say(earlier);
        earlier.iter().for_each(|_| drop(rig.hear()));
        let whole_from = contents(rig.current()).len();
        rig.say(&["torn"]);
        let unanswered = minicbor::to_vec(&rig.link).unwrap();
        let count = earlier.len() + 1;
        rig.expect(&[&format!("{count} torn")]);
        rig.crash();
        let bytes = contents(rig.current());
        for len in whole_from..=bytes.len() {
            overwrite(rig.current(), &bytes[..len]);
            rig.link = minicbor::decode::<Link>(&unanswered).unwrap();
            rig.restore();
            rig.expect(&[&format!("{count} torn")]);
            rig.crash();
            rig.restore();
            rig.say(&["next"]);
            rig.expect(&[&format!("{} next", count + 1)]);
            rig.crash();
        }
    }
}

#[test]
fn a_checkpoint_counts_only_once_it_is_whole() {
    let mut rig = Rig::new();
    rig.say(&["first"]);
    rig.expect(&["1 first"]);
    let old = contents(rig.current());
    rig.say(&["second"]);
    let unanswered = minicbor::to_vec(&rig.link).unwrap();
    rig.expect(&["2 second"]);
    rig.hand_over();
    let new = contents(rig.current());
    let headless = [&[0; 16], &new[16..]].concat();
    for other in [&headless[..20], &headless, &new] {
        for index in [0, 1] {
            overwrite(&rig.memory[index], &old);
            overwrite(&rig.memory[1 - index], other);
            rig.link = minicbor::decode::<Link>(&unanswered).unwrap();
            rig.restore();
            rig.say(&["third"]);
            rig.expect(&["2 second", "3 third"]);
            rig.crash();
            let stale = if other == new { index } else { 1 - index };
            assert!(contents(&rig.memory[stale]).is_empty());
        }
    }
}

#[test]
fn the_journal_of_another_binary_is_never_replayed() {
    let mut rig = Rig::new();
    rig.say(&["hello"]);
    rig.hear();
    rig.crash();
    let mut bytes = contents(rig.current());
    let writer_at = 16 + usize::from_le_bytes(bytes[8..16].try_into().unwrap());
    bytes[writer_at + 8] ^= 1;
    overwrite(rig.current(), &bytes);
    assert!(matches!(rig.boot(None), Some(Answer::Refused(why)) if why.contains("another binary")));
}

#[test]
fn a_new_binary_writes_nothing_until_it_is_told_to_serve() {
    let mut rig = Rig::new();
    rig.hand_over();
    let handed = contents(rig.current());
    rig.version = "two";
    rig.boot(None);
    rig.crash();
    assert_eq!(contents(rig.current()), handed);
    for _ in 0..2 {
        rig.restore();
        assert_eq!(rig.notes(), r#"[Upgraded("two")]"#);
        rig.crash();
    }
}

#[test]
fn a_listener_that_died_while_the_ircd_was_down_is_reported_once() {
    let mut rig = Rig::new();
    rig.say(&["hello"]);
    rig.hear();
    rig.ask(Command::Listeners(vec![LISTENER]), &[]);
    assert_eq!(rig.notes(), "");
    for _ in 0..2 {
        rig.crash();
        rig.restore();
        rig.ask(Command::Listeners(Vec::new()), &[]);
        assert_eq!(rig.notes(), "[ListenerGone(ListenerId(1))]");
    }
}

#[test]
fn settings_reach_the_core_only_if_they_are_sound_and_new() {
    let mut rig = Rig::new();
    for _ in 0..2 {
        let configure = |json: &str| rig.ask(Command::Configure(json.into()), &[]);
        assert_eq!(configure(r#"{"name":"a.test"}"#), Some(Answer::Done));
        assert!(matches!(configure(r#"{"name":1}"#), Some(Answer::Refused(_))));
        assert_eq!(rig.notes(), "[named a.test]");
        rig.crash();
        rig.restore();
    }
}

#[test]
fn a_listener_that_sends_nonsense_is_reported_and_does_not_spoil_the_journal() {
    for nonsense in [&[1, 0, 0, 0, 1, 0xff][..], &[0xff; 5]] {
        let mut rig = Rig::new();
        rig.socket.write_all(nonsense).unwrap();
        assert!(matches!(rig.answer(), Some(Answer::Faulty(LISTENER, _))));
        rig.crash();
        assert!(matches!(rig.boot(None), Some(Answer::Ready { .. })));
    }
}

#[test]
fn a_listener_that_takes_no_output_is_not_read_and_is_given_up() {
    let mut rig = Rig::new();
    let (mut wire, line) = (Vec::new(), [b'x'; 4000]);
    for _ in 0..8000 {
        rig.link.push(&Report::Line(Token(0), &line));
        rig.link.transmit(&mut wire);
    }
    assert!(rig.socket.write_all(&wire).is_err(), "32 MB of output was let pile up");
    assert!(matches!(rig.answer(), Some(Answer::Faulty(LISTENER, _))));
}
