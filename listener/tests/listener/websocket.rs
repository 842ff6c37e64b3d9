//! Open WebSockets.

use ermine_ipc::clients::{Order, Receivers, Report};
use ermine_ipc::listener_control::Setup;
use rustls::version::{TLS12, TLS13};

use crate::harness::Listener;
use crate::resources::{heap_kib, peak_memory_kib};
use crate::tls::{Certificate, dial_tls};
use crate::web_client::{BINARY, CLOSE, PING, PONG, TEXT, WebClient, frame, request};
use crate::web_requests::{open, visit, web_listener, web_setup};
use crate::writing::{OVERFLOW, overflow};

const MORE_TEXT: u8 = 0x01;
const LAST_FRAGMENT: u8 = 0x80;

#[test]
fn each_message_is_a_line_and_pings_are_answered_between_fragments() {
    let mut listener = web_listener();
    let (mut ann, token) = open(&mut listener);
    // The masked "Hello" of RFC 6455.
    ann.write([0x81, 0x85, 0x37, 0xfa, 0x21, 0x3d, 0x7f, 0x9f, 0x4d, 0x51, 0x58]);
    ann.write([frame(TEXT, ""), frame(PONG, "unasked"), frame(BINARY, b"\xff\r\n")].concat());
    ann.write([frame(MORE_TEXT, b"caf\xc3"), frame(PING, "there?")].concat());
    assert_eq!(ann.frame(), (PONG, "there?".into()));
    ann.write(frame(LAST_FRAGMENT, b"\xa9"));
    listener.ircd.expect_line(token, "Hello");
    listener.ircd.expect(Report::Line(token, b"\xff"));
    listener.ircd.expect_line(token, "café");
    ann.write(frame(TEXT, "PRIVMSG #a :pasted\nQUIT\n"));
    listener.ircd.expect_line(token, "PRIVMSG #a :pasted QUIT");
}

#[test]
fn only_binary_messages_carry_what_is_not_utf8() {
    let mut listener = web_listener();
    let (mut ann, text) = open(&mut listener);
    let mut bob = visit(&listener);
    bob.upgrade(request("/", "Sec-WebSocket-Protocol: binary.ircv3.net\r\n"));
    let both = [text, listener.ircd.opened().0].map(Receivers::pack);
    listener.ircd.order(Order::Send(Receivers::new(&both), b"caf\xe9\r\n"));
    assert_eq!(ann.frame(), (TEXT, "caf\u{fffd}".into()));
    assert_eq!(bob.frame(), (BINARY, b"caf\xe9".into()));
}

#[test]
fn a_clients_close_is_echoed_and_nothing_follows_it_either_way() {
    let mut listener = web_listener();
    for (payload, code) in [(&b"\x03\xe9bye"[..], 1001), (b"", 1000)] {
        let (mut ann, token) = open(&mut listener);
        let unfinished = frame(MORE_TEXT, "half\n");
        ann.write(
            [frame(TEXT, "QUIT"), unfinished, frame(CLOSE, payload), frame(PING, "")].concat(),
        );
        ann.expect_close(code);
        listener.ircd.expect_line(token, "QUIT");
        listener.ircd.expect(Report::Closed(token, "Connection closed"));
        listener.ircd.send(token, "ERROR :Quit\r\n");
        listener.ircd.order(Order::Close(token));
        assert_eq!(ann.rest(), "");
    }
}

#[test]
fn a_breach_of_the_rules_costs_the_connection_but_not_its_earlier_lines() {
    let mut listener = web_listener();
    for (code, breach) in [
        (1002, b"\x81\x02hi".into()),
        (1002, frame(TEXT | 0x40, "compressed")),
        (1002, frame(0x83, "")),
        (1002, frame(LAST_FRAGMENT, "of nothing")),
        (1002, [frame(MORE_TEXT, "one"), frame(TEXT, "two")].concat()),
        (1002, frame(PING, [0; 126])),
        (1002, frame(PING & 0x7f, "")),
        (1002, [&[BINARY][..], &[0xff; 13]].concat()),
        (1002, frame(CLOSE, [3])),
        (1002, frame(CLOSE, 1005u16.to_be_bytes())),
        (1007, frame(CLOSE, b"\x03\xe8\xff")),
        (1007, frame(TEXT, b"caf\xe9")),
    ] {
        let (mut ann, token) = open(&mut listener);
        ann.write([frame(TEXT, "before"), breach, frame(TEXT, "after")].concat());
        ann.expect_close(code);
        listener.ircd.expect_line(token, "before");
        listener.ircd.expect(Report::Closed(token, "WebSocket error"));
        listener.ircd.order(Order::Close(token));
        assert_eq!(ann.rest(), "");
    }
}

#[test]
fn an_oversized_message_is_one_overlong_line_and_takes_no_memory() {
    let mut listener = web_listener();
    let (mut ann, token) = open(&mut listener);
    let before = peak_memory_kib(&listener);
    ann.write(frame(MORE_TEXT, vec![b'x'; 8 << 20]));
    listener.ircd.expect(Report::Overlong(token));
    ann.write(frame(0, [b'x'; 1000]).repeat(4000));
    ann.write([frame(LAST_FRAGMENT, "x"), frame(TEXT, "next")].concat());
    listener.ircd.expect_line(token, "next");
    assert!(peak_memory_kib(&listener) < before + 2048);
}

#[test]
fn an_idle_websocket_holds_no_buffer() {
    let mut listener = web_listener();
    let (before, long) = (heap_kib(&listener), "x".repeat(2000));
    let chat = |_| {
        let mut client = visit(&listener);
        client.upgrade(request("/", &format!("Cookie: {long}\r\n")));
        let (token, _) = listener.ircd.opened();
        client.write(frame(TEXT, &long));
        listener.ircd.expect_line(token, &long);
        listener.ircd.send(token, &format!("{long}\r\n"));
        assert_eq!(client.frame().1.len(), long.len());
        client
    };
    let clients: Vec<_> = (0..500).map(chat).collect();
    // The link's buffers account for some of this, whatever the number of clients.
    assert!(heap_kib(&listener) < before + 192 + clients.len() as u64 / 2);
}

#[test]
fn pongs_that_are_never_read_count_against_the_send_queue() {
    let mut listener = Listener::start_with(Setup { send_queue: 100_000, ..web_setup(None, &[]) });
    let (ann, token) = open(&mut listener);
    let mut socket = ann.0.into_inner();
    let pings = frame(PING, [0; 125]).repeat(OVERFLOW / 125);
    // Its write ends when the listener closes the connection.
    let flood =
        std::thread::spawn(move || (std::io::Write::write_all(&mut socket, &pings), socket));
    listener.ircd.expect(Report::Closed(token, "SendQ exceeded"));
    listener.ircd.order(Order::Close(token));
    drop(flood.join().unwrap());
}

#[test]
fn over_tls_a_backlog_arrives_whole_before_the_close_and_no_certificate_is_asked_for() {
    let [server, own] = [(); 2].map(|()| Certificate::new());
    let mut listener = Listener::start_with(web_setup(Some(server.identity.clone()), &[]));
    for version in [&TLS12, &TLS13] {
        let mut lost = WebClient(dial_tls(&listener, server.trusting(version)).0);
        assert!(lost.ask(request("/a", "")).contains(" 404 ") && lost.rest().contains("/ws"));

        let mut ann =
            WebClient(dial_tls(&listener, own.shown_by(server.trusting(version), &own)).0);
        ann.upgrade(request("/ws", "Origin: https://irc.test\r\n"));
        let (token, endpoint) = listener.ircd.opened();
        assert_eq!((endpoint.tls, endpoint.fingerprint), (true, None));
        ann.write(frame(TEXT, "hello"));
        listener.ircd.expect_line(token, "hello");
        let sent = overflow(&mut listener, token);
        listener.ircd.order(Order::Close(token));
        assert!(sent.lines().all(|line| ann.frame() == (TEXT, line.into())));
        ann.expect_close(1000);
        assert_eq!(ann.rest(), "");
    }
}
