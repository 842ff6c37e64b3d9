//! Descriptors, memory and wake-ups.

use std::fs;
use std::path::Path;
use std::time::{Duration, Instant};

use ermine_ipc::clients::{Order, Report};
use rustix::process::{Resource, Rlimit, prlimit};

use crate::client::{Client, dial};
use crate::harness::{DEADLINE, Listener, stirs};

fn status_field(process: &Path, field: &str) -> u64 {
    let status = fs::read_to_string(process.join("status")).unwrap();
    let value = status.lines().find_map(|line| line.strip_prefix(field)).unwrap();
    value.split_whitespace().next().unwrap().parse().unwrap()
}

fn entries(listener: &Listener, folder: &str) -> fs::ReadDir {
    fs::read_dir(format!("/proc/{}/{folder}", listener.pid().as_raw_nonzero())).unwrap()
}

fn each_thread(listener: &Listener, field: &str) -> impl Iterator<Item = u64> {
    entries(listener, "task").map(|thread| status_field(&thread.unwrap().path(), field))
}

pub fn peak_memory_kib(listener: &Listener) -> u64 {
    each_thread(listener, "VmHWM:").next().unwrap()
}

pub fn heap_kib(listener: &Listener) -> u64 {
    each_thread(listener, "RssAnon:").next().unwrap()
}

pub fn limit_descriptors(listener: &Listener, limit: u64) {
    let limit = Rlimit { current: Some(limit), maximum: Some(limit) };
    prlimit(Some(listener.pid()), Resource::Nofile, limit).unwrap();
}

#[test]
fn out_of_descriptors_it_refuses_new_clients_and_keeps_the_old() {
    let mut listener = Listener::start();
    let (mut ann, token) = listener.connect();
    limit_descriptors(&listener, 64);
    let mut crowd: Vec<_> = (0..80).map(|_| Client::new(dial(listener.address()))).collect();
    assert!(crowd[79].rest().starts_with("ERROR :This server is full"));

    (0..3).for_each(|_| listener.relink());
    ann.send("still here\n");
    let mut admitted = Vec::new();
    while let Some(opened) = listener.ircd.next(|report| match report {
        Report::Opened(opened, _) => Some(opened),
        other => {
            assert_eq!(other, Report::Line(token, b"still here"));
            None
        }
    }) {
        admitted.push(opened);
    }
    for refused in &mut crowd[admitted.len()..79] {
        assert!(refused.rest().starts_with("ERROR :"));
    }

    drop(crowd.remove(0));
    listener.ircd.expect(Report::Closed(admitted[0], "Connection closed"));
    listener.ircd.order(Order::Close(admitted[0]));
    listener.ircd.sync(token);
    let (mut bob, newcomer) = listener.connect();
    listener.ircd.send(newcomer, "welcome\n");
    assert_eq!(bob.line(), "welcome\n");
}

#[test]
fn an_idle_client_costs_under_half_a_kibibyte() {
    let mut listener = Listener::start();
    let before = heap_kib(&listener);
    let chat = |_| {
        let (mut client, token) = listener.connect();
        client.send("hello\n");
        listener.ircd.expect_line(token, "hello");
        listener.ircd.send(token, &format!("{:2000}\n", ""));
        assert_eq!(client.line().len(), 2001);
        client
    };
    let clients: Vec<_> = (0..500).map(chat).collect();
    // The link's buffers account for some of this, whatever the number of clients.
    assert!(heap_kib(&listener) < before + 128 + clients.len() as u64 / 2);
}

#[test]
fn an_idle_listener_acknowledges_and_then_never_wakes() {
    let mut listener = Listener::start();
    let (_ann, token) = listener.connect();
    listener.ircd.send(token, "hello\n");
    listener.ircd.read_frame();
    assert_eq!(listener.ircd.link.unacknowledged_bytes(), 0);
    let switches = || -> u64 {
        let fields = ["voluntary_ctxt_switches:", "nonvoluntary_ctxt_switches:"];
        fields.iter().flat_map(|field| each_thread(&listener, field)).sum()
    };
    // It may not have gone back to sleep yet, so the first spell need not be still.
    let deadline = Instant::now() + DEADLINE;
    loop {
        let before = switches();
        assert!(!stirs(listener.ircd.socket.as_ref().unwrap(), Duration::from_millis(1200)));
        if switches() == before {
            break;
        }
        assert!(Instant::now() < deadline, "the listener keeps waking");
    }
}

#[test]
fn out_of_descriptors_it_leaves_clients_to_a_listener_with_room() {
    let full = Listener::start();
    limit_descriptors(&full, 64);
    let mut crowd: Vec<_> = (0..80).map(|_| Client::new(dial(full.address()))).collect();
    assert!(crowd[79].line().starts_with("ERROR :This server is full"));

    let mut roomy = Listener::start_on(full.port.try_clone().unwrap(), crate::harness::setup(None));
    for _ in 0..50 {
        let (mut client, token) = roomy.connect();
        roomy.ircd.send(token, "welcome\n");
        assert_eq!(client.line(), "welcome\n");
        crowd.push(client);
    }
    drop(roomy);
    assert!(Client::new(dial(full.address())).line().starts_with("ERROR :This server is full"));
}
