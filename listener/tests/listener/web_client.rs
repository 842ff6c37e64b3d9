//! A WebSocket client that shares no code with the listener, and can break the rules.

use std::io::{BufRead, BufReader, Read, Write};

pub const TEXT: u8 = 0x81;
pub const BINARY: u8 = 0x82;
pub const CLOSE: u8 = 0x88;
pub const PING: u8 = 0x89;
pub const PONG: u8 = 0x8a;

/// With the key of the example in RFC 6455. `more` is whole header lines.
pub fn request(path: &str, more: &str) -> String {
    format!(
        "GET {path} HTTP/1.1\r\nHost: irc.test\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\
         Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\nSec-WebSocket-Version: 13\r\n{more}\r\n"
    )
}

/// A masked frame that starts with the byte `first`.
pub fn frame(first: u8, payload: impl AsRef<[u8]>) -> Vec<u8> {
    let (payload, mask) = (payload.as_ref(), [0x37, 0xfa, 0x21, 0x3d]);
    let mut frame = match payload.len() {
        len @ ..126 => vec![first, 0x80 | len as u8],
        len @ ..65536 => [&[first, 0xfe][..], &(len as u16).to_be_bytes()].concat(),
        len => [&[first, 0xff][..], &(len as u64).to_be_bytes()].concat(),
    };
    frame.extend(mask);
    frame.extend(payload.iter().zip(mask.iter().cycle()).map(|(byte, mask)| byte ^ mask));
    frame
}

pub struct WebClient<S>(pub BufReader<S>);

impl<S: Read + Write> WebClient<S> {
    pub fn write(&mut self, bytes: impl AsRef<[u8]>) {
        self.0.get_mut().write_all(bytes.as_ref()).unwrap();
    }

    /// Returns the head of the response.
    pub fn ask(&mut self, request: impl AsRef<[u8]>) -> String {
        self.write(request);
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            assert!(self.0.read_line(&mut head).unwrap() > 0, "closed after {head:?}");
        }
        head
    }

    /// Opens the WebSocket, and returns the head of the response.
    #[track_caller]
    pub fn upgrade(&mut self, request: impl AsRef<[u8]>) -> String {
        let head = self.ask(request);
        assert!(head.starts_with("HTTP/1.1 101 "), "{head}");
        assert!(head.contains("\nSec-WebSocket-Accept: s3pPLMBiTxaQ9kYGzzhZRbK+xOo=\r"), "{head}");
        head
    }

    fn bytes<const N: usize>(&mut self) -> [u8; N] {
        let mut bytes = [0; N];
        self.0.read_exact(&mut bytes).unwrap();
        bytes
    }

    /// The first byte of the next frame, and its payload.
    pub fn frame(&mut self) -> (u8, Vec<u8>) {
        let [first, len] = self.bytes();
        let len = match len {
            0..126 => len.into(),
            126 => u16::from_be_bytes(self.bytes()).into(),
            127 => u64::from_be_bytes(self.bytes()) as usize,
            _ => panic!("a server must not mask"),
        };
        let mut payload = vec![0; len];
        self.0.read_exact(&mut payload).unwrap();
        (first, payload)
    }

    #[track_caller]
    pub fn expect_close(&mut self, code: u16) {
        let (first, payload) = self.frame();
        assert_eq!((first, &payload[..2]), (CLOSE, &code.to_be_bytes()[..]));
    }

    /// Everything up to a clean end of the stream.
    pub fn rest(&mut self) -> String {
        std::io::read_to_string(&mut self.0).unwrap()
    }
}
