//! What the supervisor tells the look-up worker on its control channel.

use std::net::SocketAddr;

use minicbor::{Decode, Encode};

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Command {
    /// Carries a new socket to the ircd, in place of any earlier one. It gets one [`Answer`].
    #[n(0)]
    Serve {
        /// With none, the system's are used.
        #[n(0)]
        nameservers: Vec<SocketAddr>,
        #[n(1)]
        ident_port: u16,
    },
    /// Carries a binary to execute in this process. It gets no answer.
    #[n(1)]
    Replace,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Answer {
    #[n(0)]
    Done,
    #[n(1)]
    Refused(#[n(0)] String),
}
