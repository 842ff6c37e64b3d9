//! HTTP requests with their bodies, and the frames of a WebSocket.

use ermine_ipc::clients::{MAX_BODY_LEN, MAX_LINE_LEN};
use ermine_listener::parsers::{Http, Origins, Step, Trusted, Web};

use super::{Target, lines, owned, packet_len};
use crate::mutate::frames::Framing;
use crate::world::endpoint;

pub const HTTP: Target = Target {
    name: "http",
    about: "HTTP requests, bodies, origins and forwarded addresses",
    samples: || owned(REQUESTS.iter().flat_map(|it| [it.to_string(), [REQUESTS[0], it].concat()])),
    words: b"Content-Length: 3\r\n|Transfer-Encoding: chunked\r\n|Connection: close\r\n|gzip|\
        HTTP/1.0|HEAD|keep-alive|\r\n|\n|\t|0|ffffffffffffffff|4000|16384|%2e%2e|%00|%ff|/api/|/ws|\
        http://|https://a|null|[::1]:80|[|W/|*|Expect: 100-continue\r\n|binary.ircv3.net",
    mutate: |mutator, input| mutator.lines(input),
    check: check_http,
    memory: 4 << 20,
    quick: 600,
};

pub const WEBSOCKET: Target = Target {
    name: "websocket",
    about: "WebSocket frames",
    samples: || {
        let samples: [&[&[u8]]; 4] = [
            &[b"\x81NICK ann", b"\x82USER a 0 * :\xe9\r\n"],
            &[b"\x01PRIVMSG #a :\xc3", b"\x89ping", b"\x00\xa9", b"\x8apong", b"\x80!"],
            &[b"\x81PING a\nPING b", b"\x88\x03\xe8Bye"],
            &[&[0x82; MAX_LINE_LEN + 1], b"\x81QUIT"],
        ];
        samples.iter().map(|frames| (FRAMES.join)(&owned(*frames))).collect()
    },
    words: b"\x00|\x01|\x02|\x80|\x81|\x88|\x89|\xc1|\xfe|\xff|\r\n|\n|\x03\xed|\x0b\xb8|\xc3",
    mutate: |mutator, input| mutator.pieces(FRAMES, input, |mutator, frame| mutator.bytes(frame)),
    check: check_websocket,
    memory: 64 << 10,
    quick: 600,
};

const HANDSHAKE: &str = "GET /ws HTTP/1.1\r\nHost: a\r\nUpgrade: websocket\r\n\
    Connection: Upgrade\r\nSec-WebSocket-Version: 13\r\nOrigin: https://chat.example\r\n\
    Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\nSec-WebSocket-Protocol: text.ircv3.net\r\n\r\n";
const REQUESTS: [&str; 6] = [
    "GET /api/v1/messages?after=1 HTTP/1.1\r\nAuthorization: Bearer b\r\n\
     X-Forwarded-For: ::1, [::2]:3, 10.0.0.9\r\nX-Forwarded-Proto: https\r\n\r\n",
    "POST http://a/api/b HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 5\r\n\r\nhello",
    "PUT /api/c HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n\
     2;a\r\nhe\r\n3\r\nllo\r\n0\r\nA: b\r\n\r\n",
    "OPTIONS /api/d HTTP/1.1\r\nHost: a:80\r\nOrigin: http://a\r\n\
     Access-Control-Request-Method: GET\r\n\r\n",
    "HEAD /index.html?a HTTP/1.0\r\nConnection: keep-alive\r\nIf-None-Match: \"a\", W/\"b\"\r\n\r\n",
    HANDSHAKE,
];

fn http() -> Http {
    Http::new(Origins::new(&["https://chat.example".into()], false).unwrap().into())
}

/// The responses, in which each request for the ircd is quoted.
fn responses(bytes: &[u8], packet_len: usize) -> Vec<Vec<u8>> {
    let (mut http, trusted) = (http(), Trusted::new(&["10.0.0.0/8".into()]).unwrap());
    let (mut packets, mut told) = (bytes.chunks(packet_len), Vec::new());
    loop {
        if http.needs_input() {
            let Some(packet) = packets.next() else { return told };
            http.receive(packet);
        }
        told.push(match http.step(&trusted) {
            Step::Read => continue,
            Step::Close => return told,
            Step::Upgrade(upgrade) => upgrade.response.into(),
            Step::Write(response) | Step::Refuse(response) => response,
            Step::Ask(call) => {
                let mut from = endpoint(0);
                call.forwarded.apply(&mut from);
                let it = call.to_report(from);
                assert!(it.body.len() <= MAX_BODY_LEN && it.target.starts_with("/api/"));
                let asked = (it.endpoint, it.method, it.target, it.bearer, it.body);
                http.respond(200, &format!("{asked:?}"))
            }
        });
    }
}

fn status(response: &[u8]) -> u16 {
    let mut headers = [httparse::EMPTY_HEADER; 20];
    let mut head = httparse::Response::new(&mut headers);
    assert!(head.parse(response).unwrap().is_complete());
    head.code.unwrap()
}

fn check_http(input: &[u8]) -> bool {
    let whole = responses(input, usize::MAX);
    assert!(whole == responses(input, packet_len(input)), "where packets are cut matters");
    let worst = whole.iter().map(|response| status(response)).max();
    worst.is_some_and(|status| status < 400)
}

/// A piece is a frame's first byte, and then its payload without the mask.
const FRAMES: Framing = Framing {
    split: |mut bytes| std::iter::from_fn(|| take_frame(&mut bytes)).collect(),
    join: |frames| Vec::from_iter(frames.iter().filter_map(|it| client_frame(it))).concat(),
};

fn masked(payload: &[u8], mask: &[u8]) -> Vec<u8> {
    payload.iter().zip(mask.iter().cycle()).map(|(byte, mask)| byte ^ mask).collect()
}

fn client_frame(piece: &[u8]) -> Option<Vec<u8>> {
    let ((first, payload), mask) = (piece.split_at_checked(1)?, [1, 0x22, 0x83, 0xf4]);
    let len = match payload.len() {
        len @ ..126 => vec![0x80 | len as u8],
        len @ ..20_000 => [&[0xfe], &(len as u16).to_be_bytes()[..]].concat(),
        len => [&[0xff], &(len as u64).to_be_bytes()[..]].concat(),
    };
    Some([first, &len, &mask, &masked(payload, &mask)].concat())
}

fn take_frame(bytes: &mut &[u8]) -> Option<Vec<u8>> {
    let &[first, second] = bytes.split_off(..2)? else { return None };
    let len = match second & 0x7f {
        126 => u16::from_be_bytes(bytes.split_off(..2)?.try_into().ok()?).into(),
        127 => usize::from_be_bytes(bytes.split_off(..8)?.try_into().ok()?),
        len => len.into(),
    };
    let mask = if second < 0x80 { &[0] } else { bytes.split_off(..4)? };
    Some([vec![first], masked(bytes.split_off(..len)?, mask)].concat())
}

/// The client's lines, and the frames that it is answered with.
fn converse(bytes: &[u8], packet_len: usize) -> (Vec<u8>, Vec<u8>) {
    let mut http = http();
    http.receive(HANDSHAKE.as_bytes());
    let Step::Upgrade(upgrade) = http.step(&Trusted::default()) else { panic!("no upgrade") };
    let (mut web, mut text, mut replies) = (Web::Open(upgrade.socket), Vec::new(), Vec::new());
    let _ = bytes.chunks(packet_len).try_for_each(|it| web.receive(it, &mut text, &mut replies));
    (text, replies)
}

fn check_websocket(input: &[u8]) -> bool {
    let (text, replies) = converse(input, usize::MAX);
    assert!(converse(input, packet_len(input)) == (text.clone(), replies.clone()));
    assert!(text.is_empty() || text.ends_with(b"\r\n"));
    let starts = (FRAMES.split)(input).iter().filter(|it| matches!(it[0] & 15, 1 | 2)).count();
    let lines = lines::split(&text, usize::MAX);
    assert!(lines.iter().flatten().count() <= starts, "one message gave several lines");
    let (mut unread, mut is_closed, mut is_faulted) = (&replies[..], false, false);
    while !unread.is_empty() {
        let frame = take_frame(&mut unread).expect("whole frames");
        assert!(!is_closed && frame.len() <= 126 && matches!(frame[0], 0x88 | 0x8a));
        is_closed = frame[0] == 0x88;
        is_faulted = is_closed && frame.len() > 3;
    }
    !lines.is_empty() && !is_faulted
}
