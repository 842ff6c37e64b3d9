//! Look-ups and password checks.

use std::os::fd::AsFd;

use argon2::{Argon2, PasswordHasher};
use ermine_ipc::control::{Channel, Received};
use ermine_ipc::ircd_control::Command;
use ermine_ipc::lookup::{Found, Lookup};

use crate::rig::{Rig, socket_pair};

fn new_worker(rig: &Rig) -> Channel {
    let (ours, theirs) = socket_pair();
    rig.ask(Command::Worker, &[theirs.as_fd()]);
    Channel(ours)
}

fn question(worker: &Channel) -> Lookup {
    let Received::Message(lookup, _) = worker.receive().unwrap() else { panic!("no look-up") };
    lookup
}

fn hash(password: &str) -> String {
    Argon2::default().hash_password(password.as_bytes()).unwrap().to_string()
}

#[test]
fn a_look_up_is_asked_again_of_a_new_worker_and_after_a_crash() {
    let mut rig = Rig::new();
    let worker = new_worker(&rig);
    rig.say(&["look"]);
    let asked = question(&worker);
    assert_eq!(question(&new_worker(&rig)), asked);
    rig.crash();
    rig.restore();
    let worker = new_worker(&rig);
    assert_eq!(question(&worker), asked);
    worker
        .send(
            &Found { id: asked.id, host: Some("a.test".into()), ident: None, listings: Vec::new() },
            &[],
        )
        .unwrap();
    rig.expect(&["1 look", "2 a.test"]);
}

#[test]
fn a_password_check_is_made_again_after_a_crash() {
    for (hash, verdict) in
        [(hash("sesame"), "2 Right"), (hash("other"), "2 Wrong"), ("junk".into(), "2 Wrong")]
    {
        let mut rig = Rig::new();
        rig.say(&[&format!("check {hash}")]);
        rig.hear();
        rig.crash();
        rig.restore();
        rig.expect(&[verdict]);
    }
}

#[test]
fn checks_beyond_the_queue_are_answered_busy() {
    let mut rig = Rig::new();
    rig.say(&[&format!("storm {}", hash("sesame"))]);
    rig.hear();
    let verdicts: Vec<_> = (0..500).map(|_| rig.hear()).collect();
    let count = |verdict| verdicts.iter().filter(|line| line.ends_with(verdict)).count();
    assert!(count("Busy") > 0 && count("Right") >= 64, "{verdicts:?}");
    assert_eq!(count("Busy") + count("Right"), 500);
}
