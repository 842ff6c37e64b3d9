//! From clients to the ircd.

use std::io::Write;
use std::net::{Shutdown, TcpListener};
use std::time::Duration;

use ermine_ipc::clients::{Endpoint, Order, Report};

use crate::client::dial;
use crate::harness::{Listener, setup};
use crate::resources::peak_memory_kib;

#[test]
fn a_connection_is_announced_with_its_canonical_addresses() {
    // An IPv6 socket on a mapped address sees IPv4 clients as one on all addresses would.
    let cases =
        [("127.0.0.1:0", "127.0.0.1"), ("[::ffff:127.0.0.1]:0", "127.0.0.1"), ("[::1]:0", "::1")];
    for (bound, dialled) in cases {
        let mut listener = Listener::start_on(TcpListener::bind(bound).unwrap(), setup(None));
        let local = std::net::SocketAddr::new(dialled.parse().unwrap(), listener.address().port());
        let socket = dial(local);
        let peer = socket.local_addr().unwrap();
        assert_eq!(
            listener.ircd.opened().1,
            Endpoint {
                peer,
                local,
                tls: false,
                fingerprint: None,
                is_web: false,
                is_proxied: false
            }
        );
    }
}

#[test]
fn lines_end_at_lf_or_crlf_across_packets() {
    let mut listener = Listener::start();
    let (mut ann, token) = listener.connect();
    for (packet, line) in [("one\n\r\n\ntw", "one"), ("o\r\nthree\r", "two"), ("\n", "three")] {
        ann.send(packet);
        listener.ircd.expect_line(token, line);
    }
}

#[test]
fn megabytes_with_no_ending_are_one_overlong_line_in_fixed_memory() {
    let mut listener = Listener::start();
    let (mut ann, token) = listener.connect();
    let before = peak_memory_kib(&listener);
    ann.send(&"x".repeat(32 << 20));
    ann.send("\r\nPING ok\r\n");
    listener.ircd.expect(Report::Overlong(token));
    listener.ircd.expect_line(token, "PING ok");
    assert!(peak_memory_kib(&listener) < before + 4096);
}

#[test]
fn a_paused_client_is_read_only_once_resumed() {
    let mut listener = Listener::start();
    let [(mut ann, paused), (mut bob, other)] = [listener.connect(), listener.connect()];
    listener.ircd.order(Order::Pause(paused));
    listener.ircd.sync(paused);
    ann.send("early\n");
    drop(ann);
    bob.send("late\n");
    listener.ircd.expect_line(other, "late");
    listener.ircd.order(Order::Resume(paused));
    listener.ircd.expect_line(paused, "early");
    listener.ircd.expect(Report::Closed(paused, "Connection closed"));
}

#[test]
fn a_half_closed_client_is_heard_and_answered() {
    let mut listener = Listener::start();
    let (mut ann, token) = listener.connect();
    ann.send("PING a\r\nunfinished");
    ann.socket().shutdown(Shutdown::Write).unwrap();
    listener.ircd.expect_line(token, "PING a");
    listener.ircd.expect(Report::Closed(token, "Connection closed"));
    listener.ircd.send(token, "PONG a\r\n");
    listener.ircd.order(Order::Close(token));
    assert_eq!(ann.rest(), "PONG a\r\n");
}

#[test]
fn a_token_is_reused_only_after_the_ircd_closes_it() {
    let mut listener = Listener::start();
    let (ann, first) = listener.connect();
    drop(ann);
    listener.ircd.expect(Report::Closed(first, "Connection closed"));
    let (_bob, second) = listener.connect();
    assert_ne!(second, first);
    listener.ircd.send(first, "for ann\n");
    listener.ircd.order(Order::Close(first));
    listener.ircd.sync(second);
    let (mut cy, third) = listener.connect();
    assert_eq!(third, first);
    listener.ircd.send(third, "for cy\n");
    assert_eq!(cy.line(), "for cy\n");
}

#[test]
fn a_flooder_delays_nobody_and_loses_nothing() {
    let mut listener = Listener::start();
    let [(mut ann, flooder), (mut bob, quiet)] = [listener.connect(), listener.connect()];
    let line = |number: usize| format!("{number:0400}");
    let flood: String = (0..20_000).map(|number| line(number) + "\n").collect();
    let flooding = std::thread::spawn(move || {
        ann.send(&flood);
        ann
    });
    // Until it has acknowledged something, the ircd gets only a small part of the flood.
    (0..2).for_each(|_| listener.ircd.read_frame());
    bob.send("hello\n");
    let (mut heard, mut ahead_of_bob) = (0, None);
    while heard < 20_000 || ahead_of_bob.is_none() {
        listener.ircd.next(|report| {
            if report == Report::Line(quiet, b"hello") {
                ahead_of_bob = Some(heard);
            } else {
                assert_eq!(report, Report::Line(flooder, line(heard).as_bytes()));
                heard += 1;
            }
        });
    }
    assert!(ahead_of_bob < Some(3000), "{ahead_of_bob:?} lines came first");
    flooding.join().unwrap();
}

#[test]
fn with_no_ircd_reading_stops_at_the_window_and_resumes_later() {
    let mut listener = Listener::start();
    let (mut ann, token) = listener.connect();
    listener.ircd.socket = None;
    let before = peak_memory_kib(&listener);
    let line = "x".repeat(999);
    let flood = format!("{line}\n").repeat(64_000);
    ann.socket().set_write_timeout(Some(Duration::from_millis(300))).unwrap();
    let sent = ann.socket().write(flood.as_bytes()).unwrap();
    assert!(sent < flood.len());
    assert!(peak_memory_kib(&listener) < before + 4096);
    listener.relink();
    (0..sent / 1000).for_each(|_| listener.ircd.expect_line(token, &line));
}

#[test]
fn a_crowd_of_newcomers_gives_way_while_the_ircd_is_behind() {
    let mut listener = Listener::start();
    let (mut ann, settled) = listener.connect();
    for _ in 0..10 {
        ann.send("PING\n");
        listener.ircd.expect_line(settled, "PING");
    }
    let mut crowd: Vec<_> = (0..200).map(|_| listener.connect().0).collect();
    let line = format!("{}\n", "x".repeat(500));
    crowd.iter_mut().for_each(|client| client.send(&line));
    ann.send("PING\n");
    listener.wait_for_traffic(|traffic| traffic.received_bytes % 501 == 55);
    let is_settled = |report: Report<'_>| matches!(report, Report::Line(it, _) if it == settled);
    let order: Vec<_> = (0..201).map(|_| listener.ircd.next(is_settled)).collect();
    assert!(order[..100].contains(&true), "{order:?}");
}
