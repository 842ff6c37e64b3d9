//! What the supervisor tells a listener on its control channel. Each command gets one [`Answer`].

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
}

#[derive(Clone, Debug, Encode, Decode)]
pub struct Setup {
    #[n(0)]
    pub ports: Vec<Port>,
    #[n(1)]
    pub send_queue: u64,
    #[n(2)]
    pub handshake_timeout_ms: u64,
}

#[derive(Clone, Debug, Encode, Decode)]
pub struct Port {
    #[n(0)]
    pub tls: Option<Identity>,
    /// With this, the port speaks HTTP and WebSocket.
    #[n(1)]
    pub web: Option<Web>,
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
}
