//! The ircd's end of the link.

use std::collections::VecDeque;
use std::io::{Read, Write};
use std::os::unix::net::UnixStream;

use ermine_ipc::clients::{Endpoint, HttpRequest, Order, Receivers, Report, Token};
use ermine_ipc::frame;
use ermine_ipc::link::Link;

#[derive(Default)]
pub struct Ircd {
    pub socket: Option<UnixStream>,
    pub link: Link,
    records: VecDeque<Vec<u8>>,
}

impl Ircd {
    /// Sends what is pushed, and an acknowledgement.
    pub fn transmit(&mut self) {
        let mut wire = Vec::new();
        while wire.is_empty() || self.link.wants_transmit() {
            self.link.transmit(&mut wire);
        }
        self.socket.as_ref().unwrap().write_all(&wire).unwrap();
    }

    pub fn order(&mut self, order: Order<'_>) {
        self.link.push(&order);
        self.transmit();
    }

    pub fn push_text(&mut self, tokens: &[Token], text: &str) {
        let packed: Vec<_> = tokens.iter().copied().map(Receivers::pack).collect();
        self.link.push(&Order::Send(Receivers::new(&packed), text.as_bytes()));
    }

    pub fn send(&mut self, token: Token, text: &str) {
        self.push_text(&[token], text);
        self.transmit();
    }

    pub fn read_frame(&mut self) {
        let mut socket = self.socket.as_ref().unwrap();
        let mut header = [0; frame::HEADER_LEN];
        socket.read_exact(&mut header).unwrap();
        let mut body = vec![0; frame::body_len(header).unwrap()];
        socket.read_exact(&mut body).unwrap();
        self.records.extend(self.link.receive(&body).unwrap().map(<[u8]>::to_vec));
    }

    /// Acknowledges as lazily as the real ircd may.
    pub fn next<T>(&mut self, inspect: impl FnOnce(Report<'_>) -> T) -> T {
        while self.records.is_empty() {
            if self.link.wants_transmit() {
                self.transmit();
            }
            self.read_frame();
        }
        inspect(frame::decode(&self.records.pop_front().unwrap()).unwrap().unwrap())
    }

    pub fn expect(&mut self, expected: Report<'_>) {
        self.next(|report| assert_eq!(report, expected));
    }

    pub fn expect_line(&mut self, token: Token, line: &str) {
        self.expect(Report::Line(token, line.as_bytes()));
    }

    pub fn opened(&mut self) -> (Token, Endpoint) {
        self.next(|report| match report {
            Report::Opened(token, endpoint) => (token, endpoint),
            other => panic!("expected a new connection, got {other:?}"),
        })
    }

    /// The next HTTP request, told as its method, target, bearer and body.
    pub fn asked(&mut self) -> (Token, Endpoint, String) {
        self.next(|report| match report {
            Report::Request(token, HttpRequest { endpoint, method, target, bearer, body }) => {
                let (bearer, body) = (bearer.unwrap_or("-"), String::from_utf8_lossy(body));
                (token, endpoint, format!("{method} {target} {bearer} {body}"))
            }
            other => panic!("expected a request, got {other:?}"),
        })
    }

    /// Answers the next HTTP request with itself.
    pub fn echo(&mut self) -> Endpoint {
        let (token, endpoint, told) = self.asked();
        self.order(Order::Respond(token, 200, &told));
        endpoint
    }

    /// Returns once the listener has carried out all earlier orders, with nothing else to report.
    pub fn sync(&mut self, token: Token) {
        self.order(Order::ReportDrained(token));
        self.expect(Report::Drained(token));
    }
}
