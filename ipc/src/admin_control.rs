//! What the supervisor tells the process that serves the admin port. Each command gets one [`Answer`].

use minicbor::{Decode, Encode};

use crate::listener_control::Identity;

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Command {
    /// The first. Carries the listening socket, and then the data folder.
    #[n(0)]
    Serve(#[n(0)] Option<Tls>),
    /// Close the listening socket, answer the requests under way, and exit.
    #[n(1)]
    Retire,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Tls {
    #[n(0)]
    pub identity: Identity,
    /// As PEM. Every client must have a certificate from one of them.
    #[n(1)]
    pub client_authorities: Option<String>,
}

pub use crate::worker_control::Answer;
