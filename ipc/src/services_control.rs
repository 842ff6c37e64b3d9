//! What the supervisor and the services process tell each other on its control channel.
//!
//! No command is answered, so a slow store never holds up the supervisor.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use crate::latencies::Latencies;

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
    Alive(#[n(0)] Option<Box<StoreTimes>>),
    /// The process cannot go on, and exits.
    #[n(1)]
    Failed(#[n(0)] String),
}

/// Since this process started.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode, Serialize, Deserialize)]
#[serde(default)]
pub struct StoreTimes {
    #[n(0)]
    pub get: Latencies,
    #[n(1)]
    pub scan: Latencies,
    #[n(2)]
    pub commit: Latencies,
    #[n(3)]
    pub errors: u64,
}
