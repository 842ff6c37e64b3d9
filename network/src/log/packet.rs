//! What nodes send to each other. Each packet is one CBOR item.
//!
//! Fields and kinds may be added, and a reader skips those it does not know. An event travels as
//! its origin encoded it, so a node passes on even what it cannot read.

use std::collections::BTreeMap;

use minicbor::{Decode, Decoder, Encode};

use super::BadPacket;
use crate::{EventId, NodeId};

pub const FORMAT: u32 = 1;
pub const MAX_PACKET: usize = 512 << 10;
/// Leaves room for the packet around it.
pub const MAX_EVENT: usize = MAX_PACKET - 1024;
/// How much one request brings.
pub const CHUNK: usize = 256 << 10;
pub const MAX_NODES: usize = 512;
pub const MAX_STREAMS: usize = 2048;

pub type Digest = [u8; 32];

/// One run of a node, from a cold start to the next, and the events that it authors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct StreamId {
    #[n(0)]
    pub node: NodeId,
    #[n(1)]
    pub epoch: u32,
}

impl StreamId {
    pub fn of(event: EventId) -> Self {
        Self { node: event.node, epoch: event.epoch }
    }

    pub fn event(self, sequence: u64) -> EventId {
        EventId { node: self.node, epoch: self.epoch, sequence }
    }

    pub fn all_of(node: NodeId) -> std::ops::RangeInclusive<Self> {
        Self { node, epoch: 0 }..=Self { node, epoch: u32::MAX }
    }
}

/// Older networks sort first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct NetworkId {
    /// The founder's wall time.
    #[n(0)]
    pub founded: u64,
    #[n(1)]
    pub founder: StreamId,
}

#[derive(Debug, Encode, Decode)]
pub struct Packet {
    /// The latest format that the sender knows.
    #[n(0)]
    pub format: u32,
    #[n(1)]
    pub from: StreamId,
    /// Orders heartbeats, and keeps gossip from taking a second attempt for a repeat.
    #[n(2)]
    pub serial: u64,
    /// None until the sender is synced.
    #[n(3)]
    pub network: Option<NetworkId>,
    /// None for a kind that this release does not know.
    #[n(4)]
    pub body: Option<Body>,
}

impl Packet {
    /// Takes the first packet off `buffer`.
    pub fn take(buffer: &mut &[u8]) -> Result<Self, BadPacket> {
        let mut decoder = Decoder::new(&buffer[..buffer.len().min(MAX_PACKET)]);
        match decoder.skip() {
            Err(error) if error.is_end_of_input() && buffer.len() > MAX_PACKET => {
                return Err(BadPacket::Oversized);
            }
            skipped => skipped?,
        }
        let (packet, rest) = buffer.split_at(decoder.position());
        *buffer = rest;
        Ok(minicbor::decode(packet)?)
    }
}

#[derive(Debug, Encode, Decode)]
pub enum Body {
    /// Fresh from its origin.
    #[n(0)]
    Event(#[n(0)] Record),
    #[n(1)]
    Heartbeat(#[n(0)] Heartbeat),
    #[n(2)]
    Request(#[n(0)] Request),
    #[n(3)]
    Repair(#[n(0)] Repair),
    #[n(4)]
    Chunk(#[n(0)] Chunk),
    /// For one node's owner. It enters no log.
    #[n(5)]
    Direct(#[n(0)] NodeId, #[cbor(n(1), with = "minicbor::bytes")] Vec<u8>),
}

#[derive(Clone, Debug, Encode, Decode)]
pub struct Record {
    #[n(0)]
    pub transient: bool,
    #[cbor(n(1), with = "minicbor::bytes")]
    pub event: Vec<u8>,
}

impl Record {
    pub fn head(&self) -> Result<Head, BadPacket> {
        if self.event.len() > MAX_EVENT {
            return Err(BadPacket::Oversized);
        }
        Ok(minicbor::decode(&self.event)?)
    }

    /// Roughly the memory that keeping it takes.
    pub fn weight(&self) -> usize {
        self.event.len() + 64
    }
}

/// The fields of an [`Event`](crate::Event) that place it in the log.
#[derive(Clone, Debug, Encode, Decode)]
pub struct Head {
    #[n(0)]
    pub id: EventId,
    #[n(1)]
    pub clock: u64,
    #[n(3)]
    pub dependencies: Vec<EventId>,
}

/// How far a node has come in a stream, and how far back it can serve it.
#[derive(Clone, Copy, Debug, Default, Encode, Decode)]
pub struct Position {
    #[n(0)]
    pub applied: u64,
    /// It keeps every state event after this one.
    #[n(1)]
    pub floor: u64,
    /// It keeps every event after this one.
    #[n(2)]
    pub intact: u64,
}

impl Position {
    pub fn can_serve(&self, after: u64, lossy: bool) -> bool {
        (if lossy { self.floor } else { self.intact }..self.applied).contains(&after)
    }
}

/// Stands for all of a node's streams up to an epoch, once every node has them whole.
#[derive(Clone, Copy, Debug, Encode, Decode)]
pub struct Closed {
    #[n(0)]
    pub epoch: u32,
    /// The sum of the sequence numbers of their last state events.
    #[n(1)]
    pub checksum: u64,
}

#[derive(Clone, Debug, Encode, Decode)]
pub struct Heartbeat {
    #[n(0)]
    pub wall: u64,
    #[n(1)]
    pub steady: u64,
    /// The version vector.
    #[n(2)]
    pub positions: BTreeMap<StreamId, Position>,
    #[n(3)]
    pub closed: BTreeMap<NodeId, Closed>,
    #[n(4)]
    pub echoes: BTreeMap<NodeId, Echo>,
    /// It will found a network unless it is offered one.
    #[n(5)]
    pub bootstrap: bool,
    /// Those that have applied state events which the sender can get from nobody.
    #[n(6)]
    pub estranged: Vec<StreamId>,
    /// The sender has given up hope of those events.
    #[n(7)]
    pub given_up: bool,
    /// The active services run beside the sender.
    #[n(8)]
    pub hosts_services: bool,
}

impl Heartbeat {
    pub fn applied(&self, stream: StreamId) -> u64 {
        match self.closed.get(&stream.node) {
            Some(closed) if stream.epoch <= closed.epoch => u64::MAX,
            _ => self.positions.get(&stream).map_or(0, |position| position.applied),
        }
    }

    /// The sender's echo of this run of a node.
    pub fn echo(&self, run: StreamId) -> Option<&Echo> {
        self.echoes.get(&run.node).filter(|echo| echo.epoch == run.epoch)
    }

    pub fn is_within_limits(&self) -> bool {
        self.positions.len() <= MAX_STREAMS
            && self.closed.len().max(self.echoes.len()).max(self.estranged.len()) <= MAX_NODES
    }
}

/// The last heartbeat that the sender had from a node.
#[derive(Clone, Copy, Debug, Encode, Decode)]
pub struct Echo {
    #[n(0)]
    pub epoch: u32,
    /// That heartbeat's `steady`.
    #[n(1)]
    pub sent: u64,
    /// How long ago it came.
    #[n(2)]
    pub held: u64,
    /// Whether it came from within the sender's network.
    #[n(3)]
    pub synced: bool,
}

#[derive(Debug, Encode, Decode)]
pub struct Request {
    #[n(0)]
    pub to: NodeId,
    /// It came by gossip, and the answer is to go that way.
    #[n(1)]
    pub gossip: bool,
    #[n(2)]
    pub want: Option<Want>,
}

#[derive(Debug, Encode, Decode)]
pub enum Want {
    #[n(0)]
    Events {
        #[n(0)]
        stream: StreamId,
        #[n(1)]
        after: u64,
        #[n(2)]
        through: u64,
        /// An answer without some transient events will do.
        #[n(3)]
        lossy: bool,
    },
    /// The first chunk of one.
    #[n(1)]
    Snapshot,
    #[n(2)]
    Chunk {
        #[cbor(n(0), with = "minicbor::bytes")]
        digest: Digest,
        #[n(1)]
        offset: u64,
    },
}

/// Whatever is in the range and not among the records was transient, and is gone.
#[derive(Debug, Encode, Decode)]
pub struct Repair {
    #[n(0)]
    pub stream: StreamId,
    #[n(1)]
    pub after: u64,
    #[n(2)]
    pub through: u64,
    #[n(3)]
    pub records: Vec<Record>,
}

/// A piece of a snapshot or blob.
#[derive(Debug, Encode, Decode)]
pub struct Chunk {
    #[n(0)]
    pub to: StreamId,
    #[n(1)]
    pub snapshot: bool,
    /// Of the whole.
    #[cbor(n(2), with = "minicbor::bytes")]
    pub digest: Digest,
    #[n(3)]
    pub offset: u64,
    #[n(4)]
    pub last: bool,
    #[cbor(n(5), with = "minicbor::bytes")]
    pub data: Vec<u8>,
}
