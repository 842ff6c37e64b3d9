//! The socket to services.

use std::io::Write;
use std::os::fd::AsFd;

use ermine_calls::{FromServices, ToServices};
use ermine_ipc::control::{Channel, Received};
use ermine_ipc::frame;
use ermine_ipc::ircd_control::{Answer, Command};

use crate::rig::{Rig, socket_pair};

/// The shell sends to a listener only once it has heard from it.
fn rig_with_client() -> Rig {
    let mut rig = Rig::new();
    rig.say(&["hello"]);
    rig.expect(&["1 hello"]);
    rig
}

fn link(rig: &Rig) -> Result<Channel, Option<Answer>> {
    let (ours, theirs) = socket_pair();
    match rig.ask(Command::Services, &[theirs.as_fd()]) {
        Some(Answer::Done) => Ok(Channel(ours)),
        other => Err(other),
    }
}

/// In one write.
fn say(services: &Channel, texts: &[&str]) {
    let mut bytes = Vec::new();
    texts.iter().for_each(|it| frame::write(&FromServices::Withdraw(it.to_string()), &mut bytes));
    (&services.0).write_all(&bytes).unwrap();
}

/// Links services, and shows that the first thing they hear is the echo of `text`.
fn greeted(rig: &Rig, text: &str) -> Channel {
    let services = link(rig).unwrap();
    say(&services, &[text]);
    let Received::Message(heard, _) = services.receive::<ToServices>().unwrap() else { panic!() };
    assert_eq!(heard, ToServices::StandBy(text.into()));
    services
}

#[test]
fn frames_are_journalled_and_a_restore_ends_the_socket_and_sends_nothing_again() {
    let mut rig = rig_with_client();
    let _old = greeted(&rig, "first");
    rig.crash();
    rig.restore();
    let _new = greeted(&rig, "second");
    rig.expect(&["2 first", "3 services gone", "4 second"]);
}

#[test]
fn the_core_learns_of_each_end_of_the_socket_and_the_supervisor_of_those_it_did_not_ask_for() {
    let ends: [fn(&mut Rig, &Channel); 3] = [
        |_, services| services.0.shutdown(std::net::Shutdown::Both).unwrap(),
        |_, services| (&services.0).write_all(&[1, 0, 0, 0, frame::VERSION, 0xff]).unwrap(),
        |rig, _| rig.say(&["flood"]),
    ];
    for end in ends {
        let mut rig = rig_with_client();
        let _replaced = greeted(&rig, "first");
        let services = greeted(&rig, "second");
        rig.expect(&["2 first", "3 services gone", "4 second"]);
        end(&mut rig, &services);
        assert_eq!(rig.answer(), Some(Answer::ServicesLost));
        while !rig.hear().ends_with("services gone") {}
        greeted(&rig, "third");
    }
}

#[test]
fn a_frame_that_panics_costs_the_socket_and_what_followed_on_it() {
    let mut rig = rig_with_client();
    let services = link(&rig).unwrap();
    say(&services, &["before", "panic", "after"]);
    assert!(rig.failure().contains("panic"));
    rig.restore();
    assert!(matches!(link(&rig), Err(Some(Answer::Refused(_)))));
    let _new = greeted(&rig, "anew");
    rig.expect(&["2 before", "3 services gone", "4 anew"]);
}
