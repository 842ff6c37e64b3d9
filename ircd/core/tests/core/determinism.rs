//! Two cores fed the same inputs give the same outputs, though one is restored again and again.
//!
//! `ERMINE_SEEDS=100..5000` runs more seeds, here and in `checkpoints`.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use ermine_core::{Core, Input, command_name, command_names};
use ermine_ipc::clients::Report;
use ermine_proto::Message;

use crate::forms::FORMS;
use crate::random_input::Chatter;
use crate::recorder::{Client, Recorder, Transcript};
use crate::sim::{START, checkpoint, start};

const STEPS: usize = 1_500;

/// Runs any seeds that are asked for and then the usual ones, and names the one that fails.
pub fn for_each_seed(usual: Range<u64>, mut run: impl FnMut(u64)) {
    let asked = std::env::var("ERMINE_SEEDS").ok().map(|range| -> Range<u64> {
        let (first, end) = range.split_once("..").expect("ERMINE_SEEDS is a range like 7..8");
        first.parse().unwrap()..end.parse().unwrap()
    });
    for seed in asked.into_iter().flatten().chain(usual) {
        let outcome = catch_unwind(AssertUnwindSafe(|| run(seed)));
        assert!(outcome.is_ok(), "repeat this with ERMINE_SEEDS={seed}..{}", seed + 1);
    }
}

fn passing_users(core: &Core) -> usize {
    core.network().users_after(None).filter(|user| !user.is_always_on()).count()
}

/// Adds to `replies` each command with what its sender was sent next.
fn converse(seed: u64, replies: &mut BTreeSet<(&'static str, String)>) {
    let (mut chatter, mut shell, mut now) = (Chatter::new(seed), Recorder::default(), START);
    let settings = chatter.settings();
    let (mut steady, mut restored) = (start(settings.clone()), start(settings));
    let mut last_commands = BTreeMap::new();
    for step in 0..STEPS {
        if chatter.rng.u32(..25) == 0 {
            let saved = checkpoint(&restored);
            assert!(saved == checkpoint(&steady), "the states differ at step {step}");
            restored = Core::restore(&saved).unwrap();
            assert_eq!(restored.pending_requests(), steady.pending_requests());
            assert_eq!(restored.status(), steady.status());
        }
        let pause = chatter.pause();
        (now.steady, now.wall) = (now.steady + pause, now.wall + pause);
        if chatter.rng.u32(..500) == 0 {
            now.wall = chatter.rng.u64(..2 * START.wall);
        }
        assert_eq!(restored.next_deadline(), steady.next_deadline(), "at step {step}");
        let is_due = steady.next_deadline().is_some_and(|due| due <= now.steady);
        let is_punctual = chatter.rng.bool();
        let input =
            if is_due && is_punctual { Input::Tick } else { chatter.next_input(&mut shell) };
        let [outputs, others] = [&mut steady, &mut restored].map(|core| {
            let mut transcript = Transcript::default();
            core.step(now, input.clone(), &mut transcript);
            transcript
        });
        assert_eq!(outputs, others, "at step {step}, after {input:?}");
        outputs.play(&mut shell);

        let sender = match input {
            Input::Listener(listener, Report::Line(token, line)) => {
                last_commands.insert(Client { listener, token }, command_name(line));
                Some(Client { listener, token })
            }
            _ => None,
        };
        for (client, socket) in &mut shell.sockets {
            let is_reply = sender == Some(*client)
                || matches!(input, Input::PasswordChecked(..) | Input::Services(_));
            let command = last_commands.get(client).copied().flatten().filter(|_| is_reply);
            for line in socket.unread.drain(..) {
                replies.extend(
                    command.map(|name| (name, Message::parse(&line).unwrap().command.into())),
                );
            }
        }
        let open = shell.sockets.values().filter(|socket| !socket.is_closed).count();
        let open = open + steady.network().sessions().count();
        assert!(passing_users(&steady) <= open, "a user outlived its connection");
    }
    steady.step(now, Input::Shutdown("Over".into()), &mut shell);
    assert!(shell.sockets.values().all(|socket| socket.is_closed));
    assert_eq!((steady.status().connections, passing_users(&steady)), (0, 0));
    let network = steady.network();
    let mut empty = network.channels_after(None).filter(|channel| channel.member_count() == 0);
    assert!(empty.all(|channel| network.registration_of(channel.id).is_some()));
}

#[test]
fn a_restored_core_cannot_be_told_from_one_that_ran_on() {
    assert!(command_names().eq(FORMS.iter().map(|row| row.0)), "give each command its forms");
    let mut replies = BTreeSet::new();
    for_each_seed(0..12, |seed| converse(seed, &mut replies));
    let never_worked = FORMS.iter().filter(|row| !replies.contains(&(row.0, row.1.into())));
    let never_worked: Vec<_> = never_worked.map(|row| row.0).collect();
    assert!(never_worked.len() <= FORMS.len() / 10, "these never worked: {never_worked:?}");
}
