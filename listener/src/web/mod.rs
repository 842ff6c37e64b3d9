//! A connection to the web port: HTTP requests for the web client's files and for the API, until
//! one opens a WebSocket.
//!
//! It does no I/O. It turns a WebSocket's bytes into lines, so the rest of the listener and the
//! ircd treat that as any other connection.

mod api;
mod body;
mod files;
mod forwarded;
mod frames;
mod handshake;
mod http;
mod messages;
mod origins;
mod request;
mod response;

use std::sync::Arc;

use ermine_ipc::clients::CLOSED_BY_CLIENT;
pub use forwarded::Forwarded;
pub use http::{Http, Step, Upgrade};
use messages::{Close, WebSocket};
pub use origins::Origins;
pub use response::Refusal;

/// No more is to be read, for this reason.
pub struct Ended(pub &'static str);

pub enum Web {
    Http(Box<Http>),
    Open(WebSocket),
    /// A Close frame is written, and nothing may follow it.
    Closed,
}

impl Web {
    pub fn new(origins: Arc<Origins>) -> Self {
        Self::Http(Box::new(Http::new(origins)))
    }

    /// Takes in the client's bytes. Its lines go to `lines`, and the protocol's answers to `replies`.
    pub fn receive(
        &mut self,
        bytes: &[u8],
        lines: &mut Vec<u8>,
        replies: &mut Vec<u8>,
    ) -> Result<(), Ended> {
        match self {
            Self::Http(http) => {
                http.receive(bytes);
                Ok(())
            }
            Self::Open(socket) => socket.receive(bytes, lines, replies).map_err(|close| {
                close.write(replies);
                *self = Self::Closed;
                Ended(close.quit_reason())
            }),
            Self::Closed => Err(Ended(CLOSED_BY_CLIENT)),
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
