//! HTTP requests to a web port, of which some open a WebSocket.

use std::io::BufReader;
use std::net::TcpStream;

use ermine_ipc::clients::Token;
use ermine_ipc::listener_control::{Answer, Command, Identity, Setup, Web};

use crate::client::dial;
use crate::harness::{Listener, setup};
use crate::resources::limit_descriptors;
use crate::web_client::{BINARY, TEXT, WebClient, frame, request};

pub fn web_setup(tls: Option<Identity>, origins: &[&str]) -> Setup {
    let mut setup = setup(tls);
    setup.ports[0].web = Some(Web { origins: origins.iter().map(|&it| it.into()).collect() });
    setup
}

pub fn web_listener() -> Listener {
    Listener::start_with(web_setup(None, &[]))
}

pub fn visit(listener: &Listener) -> WebClient<TcpStream> {
    WebClient(BufReader::new(dial(listener.address())))
}

/// Also shows that the ircd has heard of nobody else meanwhile.
pub fn open(listener: &mut Listener) -> (WebClient<TcpStream>, Token) {
    let mut client = visit(listener);
    client.upgrade(request("/ws", ""));
    let (token, endpoint) = listener.ircd.opened();
    assert_eq!(endpoint.peer, client.0.get_ref().local_addr().unwrap());
    assert!(endpoint.is_web);
    (client, token)
}

#[test]
fn the_first_known_subprotocol_decides_the_kind_of_message() {
    let (mut listener, mut kept) = (web_listener(), Vec::new());
    for (wishes, agreed, kind) in [
        (&[][..], None, TEXT),
        (&["chat"], None, TEXT),
        (&["text.ircv3.net, binary.ircv3.net"], Some("text.ircv3.net"), TEXT),
        (&["chat,binary.ircv3.net , text.ircv3.net"], Some("binary.ircv3.net"), BINARY),
        (&["chat", "binary.ircv3.net"], Some("binary.ircv3.net"), BINARY),
    ] {
        let more = String::from_iter(
            wishes.iter().flat_map(|it| ["Sec-WebSocket-Protocol: ", it, "\r\n"]),
        );
        let mut client = visit(&listener);
        let head = client.upgrade(request("/", &more));
        assert_eq!(head.lines().find_map(|it| it.strip_prefix("Sec-WebSocket-Protocol: ")), agreed);
        let (token, _) = listener.ircd.opened();
        listener.ircd.send(token, "one\r\ntwo\r\n");
        assert_eq!([client.frame(), client.frame()], [(kind, "one".into()), (kind, "two".into())]);
        kept.push(client);
    }
}

#[test]
fn a_request_may_be_spelt_and_cut_as_its_client_likes() {
    let mut listener = web_listener();
    let spelt = "GET /ws?v=1 HTTP/1.1\r\nhost:irc.test\r\nupgrade: WebSocket\r\n\
                 connection: keep-alive, Upgrade\r\nsec-websocket-version: 13\r\n\
                 sec-websocket-extensions: permessage-deflate\r\n\
                 sec-websocket-key:  dGhlIHNhbXBsZSBub25jZQ== \r\n\r";
    let mut ann = visit(&listener);
    spelt.bytes().for_each(|byte| ann.write([byte]));
    let head = ann.upgrade([&b"\n"[..], &frame(TEXT, "early")].concat());
    assert!(!head.contains("deflate"), "{head}");
    let (token, _) = listener.ircd.opened();
    listener.ircd.expect_line(token, "early");
}

#[test]
fn any_other_request_gets_a_plain_error_and_never_reaches_the_ircd() {
    let (mut listener, good) = (web_listener(), request("/", ""));
    for (status, asked) in [
        (426, "GET /ws HTTP/1.1\r\nHost: irc.test\r\n\r\n".into()),
        (426, good.replace("Version: 13", "Version: 8")),
        (426, good.replace("Connection: Upgrade", "Connection: close")),
        (404, request("/nothing.ico", "")),
        (405, format!("POST / HTTP/1.1\r\nContent-Length: 99999\r\n\r\n{}", "x".repeat(99_999))),
        (400, good.replace("HTTP/1.1", "HTTP/1.0")),
        (400, good.replace("Host:", "Guest:")),
        (400, good.replace("dGhl", "")),
        (400, request("/", "Origin: http://irc.test\r\nOrigin: http://other.test\r\n")),
        (400, "NICK ann\r\n".into()),
        (400, "\x16\x03\x01".into()),
        (431, request("/", &"A: b\r\n".repeat(100))),
        (431, format!("GET /{}", "a".repeat(100_000))),
    ] {
        let mut client = visit(&listener);
        let (head, body) = (client.ask(&asked), client.rest());
        assert!(head.starts_with(&format!("HTTP/1.1 {status} ")), "{asked:.200} got {head}");
        assert!(head.contains(&format!("Content-Length: {}\r\n", body.len())), "{head}{body}");
    }
    let mut client = visit(&listener);
    assert!(client.ask("HEAD /a HTTP/1.1\r\n\r\n").contains(" 404 ") && client.rest().is_empty());
    let _ann = open(&mut listener);
    assert_eq!(listener.command(Command::Status, &[]), Answer::Status { connections: 1 });
}

#[test]
fn pages_connect_from_the_same_origin_or_a_listed_one() {
    let listener = web_listener();
    let statuses = || {
        ["http://irc.test", "https://chat.test", "null"].map(|origin| {
            visit(&listener).ask(request("/", &format!("Origin: {origin}\r\n")))[9..12].to_owned()
        })
    };
    assert_eq!(statuses(), ["101", "403", "403"]);
    assert_eq!(listener.configure(web_setup(None, &["https://chat.test"])), Answer::Done);
    assert_eq!(statuses(), ["101", "101", "403"]);
    assert!(matches!(listener.configure(web_setup(None, &["chat.test"])), Answer::Refused(_)));
    assert_eq!(statuses(), ["101", "101", "403"]);
    assert_eq!(listener.configure(web_setup(None, &["*"])), Answer::Done);
    assert_eq!(statuses(), ["101"; 3]);
}

#[test]
fn a_request_that_stalls_is_closed_and_an_open_websocket_is_not() {
    let mut listener = web_listener();
    listener.configure(Setup { handshake_timeout_ms: 1500, ..web_setup(None, &[]) });
    let (mut ann, token) = open(&mut listener);
    let [mut silent, mut slow] = [(); 2].map(|()| visit(&listener));
    slow.write("GET / HTTP/1.1\r\n");
    assert_eq!([silent.rest(), slow.rest()], ["", ""]);
    ann.write(frame(TEXT, "still here"));
    listener.ircd.expect_line(token, "still here");
}

#[test]
fn stalled_requests_give_way_to_newcomers_and_a_full_server_says_so_in_http() {
    let mut listener = web_listener();
    limit_descriptors(&listener, 64);
    let _stalled = Vec::from_iter((0..80).map(|_| visit(&listener)));
    let mut admitted = vec![open(&mut listener).0];
    let refusal = (0..80).find_map(|_| {
        let mut client = visit(&listener);
        let head = client.ask(request("/", ""));
        admitted.push(client);
        (!head.contains(" 101 ")).then_some(head)
    });
    assert!(refusal.unwrap().starts_with("HTTP/1.1 503 "));
}
