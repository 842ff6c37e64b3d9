//! PROXY headers and forwarded-for headers.

use std::io::{ErrorKind, Read, Write};
use std::net::Shutdown;

use ermine_ipc::clients::Endpoint;
use ermine_ipc::listener_control::{Answer, Setup};
use rustls::version::TLS13;

use crate::client::{Client, dial};
use crate::harness::{Listener, setup};
use crate::http_client::get;
use crate::tls::{Certificate, dial_tls};
use crate::web_client::{WebClient, request};
use crate::web_requests::{visit, web_setup};

const V1: &str = "PROXY TCP4 192.0.2.1 192.0.2.2 50000 6667\r\n";
const ADDRESSES: &[u8] = b"\xc0\0\x02\x01\xc0\0\x02\x02\xc3\x50\x1a\x0b";
const SSL: &[u8] = b"\x04\0\x01\0\x20\0\x05\x01\0\0\0\x01";

fn v2(command: u8, family: u8, parts: &[&[u8]]) -> Vec<u8> {
    let len = (parts.concat().len() as u16).to_be_bytes();
    [&b"\r\n\r\n\0\r\nQUIT\n"[..], &[command, family], &len, &parts.concat()].concat()
}

fn trusting(setup: Setup) -> Setup {
    Setup { trusted_proxies: vec!["127.0.0.1/32".into(), "10.0.0.0/8".into()], ..setup }
}

pub fn behind_proxy(mut setup: Setup) -> Setup {
    setup.ports[0].proxy = true;
    trusting(setup)
}

/// The client's address if a proxy named it, and whether it has TLS.
fn seen(endpoint: Endpoint) -> (String, bool) {
    assert_eq!(endpoint.is_proxied, !endpoint.peer.ip().is_loopback());
    (if endpoint.is_proxied { endpoint.peer.to_string() } else { String::new() }, endpoint.tls)
}

#[test]
fn a_header_names_the_client_whether_cut_up_or_joined_to_its_first_line() {
    let (mut listener, mut kept) = (Listener::start_with(behind_proxy(setup(None))), Vec::new());
    let v6 = "2001:db8::1".parse::<std::net::Ipv6Addr>().unwrap().octets();
    for (header, peer, tls) in [
        (V1.into(), "192.0.2.1:50000", false),
        (b"PROXY TCP6 2001:DB8::1 ::2 1 2\r\n".into(), "[2001:db8::1]:1", false),
        (b"PROXY TCP6 ::ffff:192.0.2.1 ::2 1 2\r\n".into(), "192.0.2.1:1", false),
        (b"PROXY UNKNOWN whatever\r\n".into(), "", false),
        (v2(0x21, 0x11, &[ADDRESSES]), "192.0.2.1:50000", false),
        (v2(0x21, 0x11, &[ADDRESSES, SSL]), "192.0.2.1:50000", true),
        (v2(0x21, 0x11, &[ADDRESSES, b"\x20\0\x05\0\0\0\0\0"]), "192.0.2.1:50000", false),
        (v2(0x21, 0x21, &[&v6, &v6, &[0, 1, 0, 2]]), "[2001:db8::1]:1", false),
        (v2(0x20, 0x00, &[]), "", false),
        (v2(0x20, 0x11, &[ADDRESSES, SSL]), "", false),
    ] {
        for packet_len in [1, 500] {
            let mut socket = dial(listener.address());
            let mut sent = listener.traffic().received_bytes;
            for packet in [&header[..], b"hello\r\n"].concat().chunks(packet_len) {
                socket.write_all(packet).unwrap();
                sent += packet.len() as u64;
                listener.wait_for_traffic(|traffic| traffic.received_bytes == sent);
            }
            let (token, endpoint) = listener.ircd.opened();
            assert_eq!(seen(endpoint), (peer.into(), tls), "{}", header.escape_ascii());
            listener.ircd.expect_line(token, "hello");
            kept.push(socket);
        }
    }
}

#[test]
fn a_stranger_or_a_bad_header_is_closed_and_counted() {
    let mut listener = Listener::start_with(behind_proxy(setup(None)));
    let expect_closed = |listener: &Listener, header: &[u8], then_hang_up: bool| {
        let mut socket = dial(listener.address());
        // The listener may have closed it already.
        let _ = socket.write_all(header);
        let _ = then_hang_up.then(|| socket.shutdown(Shutdown::Write));
        let outcome = socket.read(&mut [0]).map_err(|error| error.kind());
        assert!(matches!(outcome, Ok(0) | Err(ErrorKind::ConnectionReset)), "{header:?}");
    };
    let bad = [
        b"NICK ann\r\n".into(),
        b"PING a\r\n".into(),
        V1.replace("TCP4", "TCP6").into_bytes(),
        V1.replace("50000", "70000").into_bytes(),
        format!("PROXY UNKNOWN {:100}\r\n", "").into_bytes(),
        v2(0x22, 0x11, &[ADDRESSES]),
        v2(0x21, 0x21, &[ADDRESSES, &[0; 23]]).into_iter().chain([0]).collect(),
        v2(0x21, 0x11, &[ADDRESSES, &[0; 5000]]),
    ];
    bad.iter().for_each(|header| expect_closed(&listener, header, false));
    expect_closed(&listener, b"PROXY TCP4", true);
    listener.configure(Setup { handshake_timeout_ms: 100, ..behind_proxy(setup(None)) });
    expect_closed(&listener, b"", false);
    let only =
        |range: &str| Setup { trusted_proxies: vec![range.into()], ..behind_proxy(setup(None)) };
    assert_eq!(listener.configure(only("10.0.0.1")), Answer::Done);
    assert!(matches!(listener.configure(only("proxy")), Answer::Refused(_)));
    expect_closed(&listener, V1.as_bytes(), false);
    listener.expect_drops(&[("proxy", bad.len() as u64 + 3)]);

    listener.configure(trusting(setup(None)));
    let mut ann = Client::new(dial(listener.address()));
    ann.send(V1);
    let (token, endpoint) = listener.ircd.opened();
    assert_eq!(seen(endpoint), (String::new(), false));
    listener.ircd.expect_line(token, V1.trim_end());
}

#[test]
fn the_header_precedes_tls_and_a_proxys_own_certificate_is_not_the_clients() {
    let [server, own] = [(); 2].map(|()| Certificate::new());
    let mut listener = Listener::start_with(behind_proxy(setup(Some(server.identity.clone()))));
    let mut kept = Vec::new();
    for (header, has_fingerprint) in [(V1.into(), true), (v2(0x21, 0x11, &[ADDRESSES, SSL]), false)]
    {
        let mut client = dial_tls(&listener, own.shown_by(server.trusting(&TLS13), &own));
        let mut joined: Vec<u8> = header;
        client.socket().conn.write_tls(&mut joined).unwrap();
        client.socket().sock.write_all(&joined).unwrap();
        client.send("hello\r\n");
        let (token, endpoint) = listener.ircd.opened();
        assert_eq!(endpoint.fingerprint.is_some(), has_fingerprint);
        assert_eq!(seen(endpoint), ("192.0.2.1:50000".into(), true));
        listener.ircd.expect_line(token, "hello");
        kept.push(client);
    }
}

fn seen_by_api(
    listener: &mut Listener,
    client: &mut WebClient<std::net::TcpStream>,
    more: &str,
) -> (String, bool) {
    client.write(get("/api/x", &format!("{more}\r\n")));
    (seen(listener.ircd.echo()), client.response()).0
}

#[test]
fn each_request_from_a_trusted_proxy_names_its_own_client() {
    let mut listener = Listener::start_with(trusting(web_setup(None, &[])));
    let mut proxy = visit(&listener);
    for (more, peer, tls) in [
        ("X-Forwarded-For: 192.0.2.1\r\nX-Forwarded-Proto: HTTPS", "192.0.2.1:0", true),
        ("Forwarded: for=192.0.2.1;proto=https\r\nX-Real-IP: 192.0.2.1", "", false),
        ("x-forwarded-for: 192.0.2.9, 192.0.2.1:80,, 10.0.0.1", "192.0.2.1:80", false),
        ("X-Forwarded-For: junk\r\nX-Forwarded-For: [2001:db8::1]", "[2001:db8::1]:0", false),
        ("X-Forwarded-For: 192.0.2.1\r\nX-Forwarded-For: ::ffff:10.0.0.1", "192.0.2.1:0", false),
        ("X-Forwarded-For: 10.0.0.2, 10.0.0.1", "10.0.0.2:0", false),
        ("X-Forwarded-For: 192.0.2.9, unknown", "", false),
        ("X-Forwarded-Proto: https\r\nX-Forwarded-Proto: http", "", false),
    ] {
        assert_eq!(seen_by_api(&mut listener, &mut proxy, more), (peer.into(), tls), "{more}");
    }
    let claim = "X-Forwarded-For: 192.0.2.1\r\nX-Forwarded-Proto: https";
    let mut browser = visit(&listener);
    browser.upgrade(request("/ws", &format!("{claim}\r\n")));
    assert_eq!(seen(listener.ircd.opened().1), ("192.0.2.1:0".into(), true));
    listener.configure(web_setup(None, &[]));
    assert_eq!(seen_by_api(&mut listener, &mut proxy, claim), (String::new(), false));
}

#[test]
fn after_a_proxy_header_it_is_the_named_address_that_must_be_trusted() {
    let mut listener = Listener::start_with(behind_proxy(web_setup(None, &[])));
    for (header, peer) in [
        (V1, "192.0.2.1:50000"),
        ("PROXY UNKNOWN\r\n", ""),
        ("PROXY TCP4 10.0.0.1 10.0.0.2 1 2\r\n", "192.0.2.9:0"),
    ] {
        let mut client = visit(&listener);
        client.write(header);
        assert_eq!(seen_by_api(&mut listener, &mut client, "X-Forwarded-For: 192.0.2.9").0, peer);
    }
}
