//! The records on the link between a listener and the ircd.
//!
//! A connection starts with [`Report::Opened`] and always ends with [`Order::Close`], also when the
//! client left first. Only then may the listener reuse its token. Reports that cross a `Close` on
//! the way precede the next `Opened` for that token, and the ircd ignores them.
//!
//! An HTTP request is no connection: it is one [`Report::Request`], and always gets one
//! [`Order::Respond`], within two minutes. Until then its token is taken, also if the client has left.

use std::net::SocketAddr;

use minicbor::{Decode, Encode};

/// The longest line, without its ending, that a listener passes on: 4096 bytes of tags and 510 more.
pub const MAX_LINE_LEN: usize = 4096 + 510;

/// The reason in [`Report::Closed`] if the client closed in good order, having read what had come.
pub const CLOSED_BY_CLIENT: &str = "Connection closed";

/// A listener process. The supervisor never reuses an id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
#[cbor(transparent)]
pub struct ListenerId(#[n(0)] pub u32);

/// A connection within its listener. Tokens are small, since both ends index tables by them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
#[cbor(transparent)]
pub struct Token(#[n(0)] pub u32);

impl Token {
    /// Every token is below this.
    pub const LIMIT: u32 = 1 << 20;
}

/// How a client reached us.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Endpoint {
    #[n(0)]
    pub peer: SocketAddr,
    #[n(1)]
    pub local: SocketAddr,
    #[n(2)]
    pub tls: bool,
    /// SHA-256 of the client's certificate, in lower-case hex.
    #[n(3)]
    pub fingerprint: Option<String>,
    /// It came to a web port: by WebSocket, or as an HTTP request.
    #[cbor(n(4), default)]
    pub is_web: bool,
    /// A trusted proxy named `peer`, so there is no ident server to ask.
    #[cbor(n(5), default)]
    pub is_proxied: bool,
}

/// The longest body that a listener passes on.
pub const MAX_BODY_LEN: usize = 16 << 10;

/// A request for a path under `/api/`, from an origin that is allowed.
#[derive(Clone, PartialEq, Eq, Encode, Decode)]
pub struct HttpRequest<'a> {
    #[n(0)]
    pub endpoint: Endpoint,
    #[b(1)]
    pub method: &'a str,
    /// The path and the query, as they were sent.
    #[b(2)]
    pub target: &'a str,
    /// From `Authorization`.
    #[b(3)]
    pub bearer: Option<&'a str>,
    #[cbor(b(4), with = "minicbor::bytes")]
    pub body: &'a [u8],
}

impl std::fmt::Debug for HttpRequest<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("HttpRequest").field("method", &self.method).finish_non_exhaustive()
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(flat)]
pub enum Report<'a> {
    /// With TLS or WebSocket, this follows the handshake.
    #[n(0)]
    Opened(#[n(0)] Token, #[n(1)] Endpoint),
    /// A non-empty line without its ending (LF, or CR LF).
    #[n(1)]
    Line(#[n(0)] Token, #[cbor(b(1), with = "minicbor::bytes")] &'a [u8]),
    /// A line over [`MAX_LINE_LEN`], reported once and discarded up to its ending.
    #[n(2)]
    Overlong(#[n(0)] Token),
    /// The answer to [`Order::ReportDrained`].
    #[n(3)]
    Drained(#[n(0)] Token),
    /// No more will be read. The text is shown as the quit reason.
    #[n(4)]
    Closed(#[n(0)] Token, #[b(1)] &'a str),
    #[n(5)]
    Request(#[n(0)] Token, #[b(1)] HttpRequest<'a>),
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(flat)]
pub enum Order<'a> {
    /// Whole lines, with their endings, for each receiver.
    #[n(0)]
    Send(#[b(0)] Receivers<'a>, #[cbor(b(1), with = "minicbor::bytes")] &'a [u8]),
    /// Write out what is queued, for a short while at most, then close.
    #[n(1)]
    Close(#[n(0)] Token),
    /// Report [`Report::Drained`] once the send queue is empty. Long replies are paced by this.
    #[n(2)]
    ReportDrained(#[n(0)] Token),
    /// Stop reading from the socket.
    #[n(3)]
    Pause(#[n(0)] Token),
    #[n(4)]
    Resume(#[n(0)] Token),
    /// An HTTP status, and a body of JSON.
    #[n(5)]
    Respond(#[n(0)] Token, #[n(1)] u16, #[b(2)] &'a str),
}

/// Tokens packed as little-endian `u32`s, so that a long list is copied and not parsed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(transparent)]
pub struct Receivers<'a>(#[cbor(b(0), with = "minicbor::bytes")] &'a [u8]);

impl<'a> Receivers<'a> {
    pub fn new(packed: &'a [[u8; 4]]) -> Self {
        Self(packed.as_flattened())
    }

    pub fn pack(token: Token) -> [u8; 4] {
        token.0.to_le_bytes()
    }

    pub fn iter(self) -> impl ExactSizeIterator<Item = Token> + 'a {
        self.0.as_chunks().0.iter().map(|packed| Token(u32::from_le_bytes(*packed)))
    }
}
