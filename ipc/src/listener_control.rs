//! What the supervisor tells a listener on its control channel. Each command gets one [`Answer`].

use std::collections::BTreeMap;

use minicbor::{Decode, Encode};

#[derive(Clone, Debug, Encode, Decode)]
pub enum Command {
    /// Carries one listening socket for each of [`Setup::ports`], in place of all earlier ones.
    /// A retired listener is sent none. If it is refused, the old setup stays.
    #[n(0)]
    Configure(#[n(0)] Setup),
    /// Carries a new socket to the ircd, in place of any earlier one.
    #[n(1)]
    Link,
    /// Close the listening sockets, and exit once the last connection is closed.
    #[n(2)]
    Retire,
    /// Close the listening sockets, carry out the ircd's last orders, and exit within two seconds.
    #[n(3)]
    Stop,
    #[n(4)]
    Status,
    #[n(5)]
    Traffic,
}

#[derive(Clone, Debug, Encode, Decode)]
pub struct Setup {
    #[n(0)]
    pub ports: Vec<Port>,
    #[n(1)]
    pub send_queue: u64,
    #[n(2)]
    pub handshake_timeout_ms: u64,
    /// CIDR ranges whose PROXY and forwarded-for headers are believed.
    #[cbor(n(3), default)]
    pub trusted_proxies: Vec<String>,
}

#[derive(Clone, Debug, Encode, Decode)]
pub struct Port {
    #[n(0)]
    pub tls: Option<Identity>,
    /// With this, the port speaks HTTP and WebSocket.
    #[n(1)]
    pub web: Option<Web>,
    /// Every connection must open with a PROXY header, and so come from a trusted proxy.
    #[cbor(n(2), default)]
    pub proxy: bool,
}

#[derive(Clone, Debug, Encode, Decode)]
pub struct Web {
    /// The sites whose pages may connect, besides the port's own. `*` is any.
    #[n(0)]
    pub origins: Vec<String>,
}

/// A certificate chain and its private key, both as PEM text.
#[derive(Clone, PartialEq, Eq, Encode, Decode)]
pub struct Identity {
    #[n(0)]
    pub chain: String,
    #[n(1)]
    pub key: String,
}

impl std::fmt::Debug for Identity {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Identity").finish_non_exhaustive()
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Answer {
    #[n(0)]
    Done,
    #[n(1)]
    Refused(#[n(0)] String),
    #[n(2)]
    Status {
        #[n(0)]
        connections: u64,
    },
    #[n(3)]
    Traffic(#[n(0)] Traffic),
}

/// The keys of [`Traffic::drops`].
pub const DROP_REASONS: [&str; 6] =
    ["send_queue", "no_descriptors", "handshake_timeout", "tls", "proxy", "http"];

/// Totals since the process started, but for `queued_bytes`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Traffic {
    #[n(0)]
    pub accepted: u64,
    #[n(1)]
    pub received_bytes: u64,
    #[n(2)]
    pub sent_bytes: u64,
    /// What now waits in clients' send queues.
    #[n(3)]
    pub queued_bytes: u64,
    /// Connections that the listener itself refused or closed, by reason.
    #[n(4)]
    pub drops: BTreeMap<String, u64>,
}
