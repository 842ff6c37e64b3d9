//! A connection to the web port: one HTTP request, which opens a WebSocket or is refused.
//!
//! It does no I/O. It turns the client's bytes into lines, so the rest of the listener and the ircd
//! treat it as any other connection.

mod frames;
mod handshake;
mod http;
mod messages;
mod origins;

use std::sync::Arc;

use ermine_ipc::clients::CLOSED_BY_CLIENT;
use frames::Opcode;
pub use http::Refusal;
use http::Request;
use messages::{Close, WebSocket};
pub use origins::Origins;

const NOT_FOUND: Refusal =
    Refusal::new("404 Not Found", "There is nothing here. IRC over WebSocket is at /ws.");

/// No more is to be read, for this reason.
pub struct Ended(pub &'static str);

pub enum Web {
    /// Holds the request so far.
    Requesting(Vec<u8>, Arc<Origins>),
    Refused,
    Open(WebSocket),
    /// A Close frame is written, and nothing may follow it.
    Closed,
}

fn route(request: &Request<'_>, origins: &Origins) -> Result<(String, Opcode), Refusal> {
    match request.path {
        "/" | "/ws" => handshake::accept(request, origins),
        _ => Err(NOT_FOUND),
    }
}

impl Web {
    pub fn new(origins: Arc<Origins>) -> Self {
        Self::Requesting(Vec::new(), origins)
    }

    /// Whether it is, or was, an IRC connection.
    pub fn is_upgraded(&self) -> bool {
        matches!(self, Self::Open(_) | Self::Closed)
    }

    /// Takes in the client's bytes. Its lines go to `lines`, and the protocol's answers to `replies`.
    pub fn receive(
        &mut self,
        bytes: &[u8],
        lines: &mut Vec<u8>,
        replies: &mut Vec<u8>,
    ) -> Result<(), Ended> {
        match self {
            Self::Requesting(held, origins) => {
                held.extend_from_slice(bytes);
                let (refusal, request) = match Request::parse(held) {
                    Ok(None) => return Ok(()),
                    Ok(Some((request, early))) => match route(&request, origins) {
                        Ok((response, sends)) => {
                            replies.extend_from_slice(response.as_bytes());
                            let mut open = Self::Open(WebSocket::new(sends));
                            let outcome = open.receive(early, lines, replies);
                            *self = open;
                            return outcome;
                        }
                        Err(refusal) => (refusal, Some(request)),
                    },
                    Err(refusal) => (refusal, None),
                };
                replies.extend_from_slice(refusal.response(request.as_ref()).as_bytes());
                *self = Self::Refused;
                Err(Ended("Request refused"))
            }
            Self::Open(socket) => socket.receive(bytes, lines, replies).map_err(|close| {
                close.write(replies);
                *self = Self::Closed;
                Ended(close.quit_reason())
            }),
            Self::Refused | Self::Closed => Err(Ended(CLOSED_BY_CLIENT)),
        }
    }

    pub fn send(&self, lines: &[u8], out: &mut Vec<u8>) {
        if let Self::Open(socket) = self {
            socket.send(lines, out);
        }
    }

    pub fn close(self, out: &mut Vec<u8>) {
        if let Self::Open(_) = self {
            Close::NORMAL.write(out);
        }
    }
}
