//! What the supervisor tells the ircd on its control channel.
//!
//! A fresh ircd is sent [`Command::Restore`] and then [`Command::Serve`]. Each command but
//! [`Command::Replace`] gets one [`Answer`], after whatever it changed is in the journal.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::clients::ListenerId;
use crate::latencies::Latencies;

#[derive(Clone, PartialEq, Eq, Encode, Decode)]
pub enum Command {
    /// Carries the two memory files. Answered by [`Answer::Ready`] or [`Answer::Refused`].
    #[n(0)]
    Restore {
        /// Discard what the files hold and start from this.
        #[n(0)]
        cold: Option<ColdStart>,
    },
    /// Until this arrives the journal is left as it was found, so that the binary before an
    /// upgrade can still take over again.
    #[n(1)]
    Serve {
        #[n(0)]
        upgraded: bool,
    },
    /// Every listener that is alive. Naming those, and not the dead, means that no death is missed.
    #[n(2)]
    Listeners(#[n(0)] Vec<ListenerId>),
    /// Carries a new socket to this listener.
    #[n(3)]
    Link(#[n(0)] ListenerId),
    /// Carries a new socket to the look-up worker.
    #[n(4)]
    Worker,
    /// The settings, as JSON.
    #[n(5)]
    Configure(#[n(0)] String),
    #[n(6)]
    Status,
    /// Carries an empty file to write a checkpoint into, for another binary to try.
    #[n(7)]
    Sample,
    /// Carries a binary. Checkpoint, then execute it in this process.
    #[n(8)]
    Replace,
    /// Close every connection with this reason, and see that the neighbours learn of it.
    #[n(9)]
    Shutdown(#[n(0)] String),
    /// Start, change or end the mesh. Carries the socket on which peers dial in, if there is one.
    #[n(10)]
    Mesh(#[n(0)] Option<MeshSetup>),
    /// Make the network-wide part of the settings the network's.
    #[n(11)]
    Publish,
    /// Ends any socket to this machine's services. Carries a new one, if there is to be one.
    #[n(12)]
    Services,
    /// A query of the management API, as JSON. Answered by [`Answer::Verdict`].
    #[n(13)]
    Query(#[n(0)] String),
    /// An operator's act, as JSON. Answered by [`Answer::Verdict`].
    #[n(14)]
    Act(#[n(0)] String),
    #[n(15)]
    Readings,
    /// Gives the next audit entries.
    #[n(16)]
    Audit {
        /// Those with a lower number are written down, and need not be kept.
        #[n(0)]
        kept: u64,
    },
}

#[derive(Clone, PartialEq, Eq, Encode, Decode)]
pub struct MeshSetup {
    /// This machine's secret key, which is the same from one cold start to the next.
    #[cbor(n(0), with = "minicbor::bytes")]
    pub key: Vec<u8>,
    /// Each peer's id, and where to dial it.
    #[n(1)]
    pub peers: Vec<(String, Option<String>)>,
}

#[derive(Clone, PartialEq, Eq, Encode, Decode)]
pub struct ColdStart {
    #[n(0)]
    pub node: u32,
    #[n(1)]
    pub epoch: u32,
    /// As JSON.
    #[n(2)]
    pub settings: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Answer {
    #[n(0)]
    Done,
    #[n(1)]
    Refused(#[n(0)] String),
    #[n(2)]
    Ready {
        #[n(0)]
        version: String,
    },
    #[n(3)]
    Status(#[n(0)] Status),
    /// Sent unasked, and in place of no other answer: this listener must be ended.
    #[n(4)]
    Faulty(#[n(0)] ListenerId, #[n(1)] String),
    /// Sent unasked, as `Faulty` is: before [`Command::Serve`] is answered, and at each change.
    #[n(5)]
    Condition(#[n(0)] Condition),
    /// Sent unasked, as `Faulty` is: the socket to services has ended, and not by a command.
    #[n(6)]
    ServicesLost,
    /// Sent unasked, as `Faulty` is, once the network's secret is known and if it changes.
    #[n(7)]
    Secret(#[n(0)] NetworkSecret),
    /// The core's answer or refusal, as JSON.
    #[n(8)]
    Verdict(#[n(0)] String),
    #[n(9)]
    Readings(#[n(0)] Box<Readings>),
    /// Sent unasked, as `Faulty` is, and not again until an [`Answer::Audit`] has been empty.
    #[n(10)]
    AuditWaits,
    #[n(11)]
    Audit(#[n(0)] AuditBatch),
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct AuditBatch {
    /// The number of the first entry, counted from the cold start.
    #[n(0)]
    pub first: u64,
    /// As JSON.
    #[n(1)]
    pub entries: Vec<String>,
}

/// Unlike a [`Status`], they cost little however large the state is.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode, Serialize, Deserialize)]
#[serde(default)]
pub struct Readings {
    /// The core's own, as JSON.
    #[n(0)]
    pub core: String,
    #[n(1)]
    pub peers: Vec<PeerStatus>,
    #[n(2)]
    pub connection_limit: u64,
    /// Output that listeners have yet to acknowledge.
    #[n(3)]
    pub unconfirmed_bytes: u64,
    /// Of a sample of clients' lines, since this process started.
    #[n(4)]
    pub line_times: Latencies,
}

#[derive(Clone, PartialEq, Eq, Encode, Decode)]
#[cbor(transparent)]
pub struct NetworkSecret(#[n(0)] pub String);

impl std::fmt::Debug for NetworkSecret {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("<secret>")
    }
}

/// What the supervisor must know of the core. It is part of the supervisor's hand-over too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, Serialize, Deserialize)]
pub struct Condition {
    #[n(0)]
    pub phase: Phase,
    #[n(1)]
    pub limits: ListenerLimits,
    #[n(2)]
    pub services: Option<ServicesState>,
}

/// How this machine's services stand with the network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, Serialize, Deserialize, ToSchema)]
#[cbor(index_only)]
#[serde(rename_all = "snake_case")]
pub enum ServicesState {
    /// They are down, or have yet to finish starting.
    #[n(0)]
    Away,
    #[n(1)]
    Serving,
    /// Other services have the network, or the store is out of reach.
    #[n(2)]
    StandingBy,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, Serialize, Deserialize)]
#[cbor(index_only)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    /// It has no network yet, and can serve nobody.
    #[n(0)]
    Joining,
    #[n(1)]
    Synced,
    /// It has closed its clients, and must be started cold.
    #[n(2)]
    Spent,
}

/// The network's limits that listeners enforce.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode, Serialize, Deserialize)]
pub struct ListenerLimits {
    #[n(0)]
    pub send_queue: u64,
    #[n(1)]
    pub handshake_timeout_ms: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Status {
    #[n(0)]
    pub connections: u64,
    #[n(1)]
    pub users: u64,
    #[n(2)]
    pub channels: u64,
    #[n(3)]
    pub state_digest: String,
    #[n(4)]
    pub peers: Vec<PeerStatus>,
    /// The network-wide keys in which this node's settings differ from the network's.
    #[n(5)]
    pub differing_settings: Vec<String>,
}

/// Another node. `ermine status --json` shows it under these names.
#[derive(
    Clone, Debug, Default, PartialEq, Eq, Encode, Decode, Serialize, Deserialize, ToSchema,
)]
#[serde(default)]
pub struct PeerStatus {
    #[n(0)]
    pub node: u32,
    #[n(1)]
    pub name: Option<String>,
    #[n(2)]
    pub users: u64,
    #[n(3)]
    pub linked: bool,
    /// Whether it has been heard of late, by any path.
    #[n(4)]
    pub reachable: bool,
    #[n(5)]
    pub round_trip_ms: Option<u64>,
    /// How many of the events applied here it lacked when last heard.
    #[n(6)]
    pub lag: u64,
    #[n(7)]
    pub silent_ms: Option<u64>,
}
