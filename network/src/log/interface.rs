//! What the log is given, and what it gives back.

use minicbor::{Decode, Encode};

use crate::{Event, Network, NodeId};

/// Milliseconds. `wall` may jump either way, so timers use `steady`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Time {
    #[n(0)]
    pub wall: u64,
    #[n(1)]
    pub steady: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct LogConfig {
    /// The configured neighbours.
    #[n(0)]
    pub peers: Vec<NodeId>,
    /// Whether to found a network if no neighbour offers one.
    #[n(1)]
    pub bootstrap: bool,
    /// Milliseconds of silence after which a node's users are hidden.
    #[n(2)]
    pub split_after: u64,
    /// Bounds the events kept for other nodes, and separately those that wait for their turn.
    #[n(3)]
    pub max_bytes: usize,
    /// Milliseconds for which an event is kept for a node that lacks it.
    #[n(4)]
    pub max_age: u64,
}

impl LogConfig {
    /// Between heartbeats.
    pub(super) fn period(&self) -> u64 {
        (self.split_after / 8).clamp(8, 1000)
    }

    /// How long a heartbeat is taken to describe its sender.
    pub(super) fn freshness(&self) -> u64 {
        6 * self.period()
    }

    /// When a node has missed an event for this long, no log holds the event, nor anything that
    /// the node did while it could still have been given it.
    pub(super) fn horizon(&self) -> u64 {
        self.max_age.saturating_mul(2).saturating_add(self.split_after)
    }
}

/// Packets may be concatenated, lost, repeated and reordered.
pub trait Wire {
    /// Gossip, which the transport relays to every node.
    fn broadcast(&mut self, packet: &[u8]);
    fn send(&mut self, neighbour: NodeId, packet: &[u8]);
}

/// What the log's owner is to do next, before it polls again.
#[derive(Debug)]
#[expect(clippy::large_enum_variant, reason = "nearly every step is the large one")]
pub enum Step {
    /// This node founds a network. Author an `Announce`.
    Found,
    /// Replace the state with this one, then author an `Announce`.
    Adopt(Box<Network>),
    Apply(Event),
    Hide(NodeId),
    Show(NodeId),
    /// Close the clients, giving this reason, and start cold with a later epoch.
    StartAfresh(String),
    Blob(Vec<u8>),
    /// What another node gave to [`Log::send_direct`](super::Log::send_direct).
    Direct(Vec<u8>),
    /// What a node that is not synced waits for.
    Note(String),
    Warning(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PeerStatus {
    pub node: NodeId,
    pub linked: bool,
    /// Whether it was heard, by any path, within `split_after`.
    pub reachable: bool,
    /// Milliseconds.
    pub round_trip: Option<u64>,
    /// How many of the events applied here it lacked when last heard.
    pub lag: u64,
    /// Milliseconds since it was last heard, if it ever was.
    pub silent_for: Option<u64>,
}

/// The link that brought it should be closed.
#[derive(Debug, thiserror::Error)]
pub enum BadPacket {
    #[error("a packet cannot be decoded: {0}")]
    Undecodable(#[from] minicbor::decode::Error),
    #[error("a packet is over the size limit")]
    Oversized,
}
