//! Messages between the ircd and the look-up worker, one to a frame.
//!
//! They are not numbered: a look-up is safe to repeat, so the ircd asks again on a new socket.

use std::net::{Ipv4Addr, SocketAddr};

use minicbor::{Decode, Encode};

/// Pairs an answer with its question. The ircd never reuses one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
#[cbor(transparent)]
pub struct RequestId(#[n(0)] pub u64);

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Lookup {
    #[n(0)]
    pub id: RequestId,
    #[n(1)]
    pub peer: SocketAddr,
    #[n(2)]
    pub local: SocketAddr,
    #[n(3)]
    pub dns: bool,
    #[n(4)]
    pub ident: bool,
    /// After this long the worker answers with what it has.
    #[n(5)]
    pub timeout_ms: u64,
    /// The zones of the DNS blocklists to ask.
    #[cbor(n(6), default)]
    pub blocklists: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Found {
    #[n(0)]
    pub id: RequestId,
    /// A name that resolves back to the address.
    #[n(1)]
    pub host: Option<String>,
    #[n(2)]
    pub ident: Option<String>,
    /// Each answer of a blocklist, with its zone as it was asked.
    #[cbor(n(3), default)]
    pub listings: Vec<(String, Ipv4Addr)>,
}

impl Found {
    pub fn nothing(id: RequestId) -> Self {
        Self { id, host: None, ident: None, listings: Vec::new() }
    }
}
