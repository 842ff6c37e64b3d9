//! What the supervisor and the services process tell each other on its control channel.
//!
//! No command is answered, so a slow store never holds up the supervisor.

use minicbor::{Decode, Encode};

#[derive(Clone, PartialEq, Eq, Encode, Decode)]
pub enum Command {
    /// The settings, as JSON. The first comes before any other command, and opens the store.
    #[n(0)]
    Configure(#[n(0)] String),
    /// Carries a new socket to the ircd, in place of any earlier one.
    #[n(1)]
    Link,
    /// Carries a socket on which the command line has an errand.
    #[n(2)]
    Errand,
    /// Carries a binary. Finish what is being stored, then execute it in this process.
    #[n(3)]
    Replace,
    /// Finish what is being stored, then exit.
    #[n(4)]
    Stop,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Report {
    /// Sent every second.
    #[n(0)]
    Alive,
    /// The process cannot go on, and exits.
    #[n(1)]
    Failed(#[n(0)] String),
}
