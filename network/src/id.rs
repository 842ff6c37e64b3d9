//! Ids and stamps. An object's id is that of the event which made it, so none is ever reused.

use std::fmt;

use minicbor::{Decode, Encode};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Encode, Decode)]
#[cbor(transparent)]
pub struct NodeId(#[n(0)] pub u32);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Encode, Decode)]
pub struct EventId {
    #[n(0)]
    pub node: NodeId,
    /// Grows with each cold start of the node.
    #[n(1)]
    pub epoch: u32,
    /// Counts from 1 within the epoch.
    #[n(2)]
    pub sequence: u64,
}

impl EventId {
    /// Reads only the spelling that it is shown in.
    pub fn parse(text: &str) -> Option<Self> {
        let mut parts = text.split('-').map(|part| u64::from_str_radix(part, 16).ok());
        let (node, epoch) = (parts.next()??.try_into().ok()?, parts.next()??.try_into().ok()?);
        let id = Self { node: NodeId(node), epoch, sequence: parts.next()?? };
        (id.to_string() == text).then_some(id)
    }
}

impl fmt::Display for EventId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:x}-{:x}-{:x}", self.node.0, self.epoch, self.sequence)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Encode, Decode)]
#[cbor(transparent)]
pub struct UserId(#[n(0)] pub EventId);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Encode, Decode)]
#[cbor(transparent)]
pub struct ChannelId(#[n(0)] pub EventId);

/// One connection of a user. Its node and epoch are those of the event.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
#[cbor(transparent)]
pub struct AttachmentId(#[n(0)] pub EventId);

/// One stay in a channel. A kick that crosses a part and a new join leaves the new stay alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
#[cbor(transparent)]
pub struct MemberId(#[n(0)] pub EventId);

/// A reading of a node's hybrid logical clock. It exceeds that of every event the node had applied.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct Stamp {
    /// Milliseconds since 1970 in the upper 48 bits, and a counter in the rest.
    #[n(0)]
    pub clock: u64,
    #[n(1)]
    pub node: NodeId,
}

impl Stamp {
    pub const MAX: Self = Self { clock: u64::MAX, node: NodeId(u32::MAX) };

    /// The least of this millisecond.
    pub fn at(millis: u64) -> Self {
        Self { clock: millis.saturating_mul(1 << 16), node: NodeId(0) }
    }

    /// The least that is greater.
    #[must_use]
    pub fn next(self) -> Self {
        match self.node.0.checked_add(1) {
            Some(node) => Self { node: NodeId(node), ..self },
            None => Self { clock: self.clock.saturating_add(1), node: NodeId(0) },
        }
    }
}
