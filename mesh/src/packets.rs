//! Batches: packets back to back, each after its length in four big-endian bytes.

use std::fmt;

use bytes::{BufMut, Bytes, BytesMut};

/// The longest packet that the mesh carries.
pub const MAX_PACKET: usize = 512 << 10;
/// The longest batch that a peer may send.
pub(crate) const MAX_BATCH: usize = 1 << 20;
const MAX_QUEUED: usize = 16 << 20;
const LENGTH_BYTES: usize = size_of::<u32>();

/// Packets that arrived together. The `Debug` form shows none of their contents.
#[derive(Clone, PartialEq, Eq)]
pub struct Packets(Bytes);

impl Packets {
    /// Each packet exactly as it was given to the sender's mesh, in order.
    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        split(&self.0)
    }

    /// None unless the batch is made of whole packets.
    pub fn decode(batch: Bytes) -> Option<Packets> {
        (whole_packets(&batch, MAX_BATCH) == batch.len()).then_some(Packets(batch))
    }

    pub(crate) fn size(&self) -> usize {
        self.0.len()
    }
}

impl fmt::Debug for Packets {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Packets({} bytes)", self.size())
    }
}

/// Packets that wait for one destination. What does not fit is dropped.
#[derive(Clone, Default)]
pub(crate) struct Queue(BytesMut);

impl Queue {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn push(&mut self, packet: &[u8]) {
        if packet.len() > MAX_PACKET {
            tracing::error!("dropped a packet of {} bytes, too long for the mesh", packet.len());
        } else if self.0.len() + LENGTH_BYTES + packet.len() <= MAX_QUEUED {
            self.0.put_u32(packet.len() as u32);
            self.0.put_slice(packet);
        }
    }

    pub fn append(&mut self, later: Queue) {
        if self.is_empty() {
            *self = later;
        } else {
            self.0.put_slice(&later.0[..whole_packets(&later.0, MAX_QUEUED - self.0.len())]);
        }
    }

    /// Takes as many packets as fit in `size` bytes, or one if it is longer.
    pub fn take_batch(&mut self, size: usize) -> Option<Bytes> {
        let first = LENGTH_BYTES + split(&self.0).next()?.len();
        let batch = if self.0.len() <= size.max(first) {
            // Leaves no buffer behind after a burst.
            std::mem::take(&mut self.0)
        } else {
            self.0.split_to(whole_packets(&self.0, size.max(first)))
        };
        Some(batch.freeze())
    }
}

/// Stops at the first packet that is cut short or too long.
fn split(mut batch: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let (length, rest) = batch.split_first_chunk()?;
        let (packet, rest) = rest.split_at_checked(u32::from_be_bytes(*length) as usize)?;
        batch = rest;
        (packet.len() <= MAX_PACKET).then_some(packet)
    })
}

/// The length of the longest run of whole packets that begins `batch` and fits in `room`.
fn whole_packets(batch: &[u8], room: usize) -> usize {
    split(&batch[..room.min(batch.len())]).map(|packet| LENGTH_BYTES + packet.len()).sum()
}

#[cfg(test)]
mod tests {
    use super::{MAX_PACKET, MAX_QUEUED, Packets, Queue};

    #[test]
    fn a_full_queue_keeps_its_oldest_packets_whole() {
        let (mut queue, mut later) = (Queue::default(), Queue::default());
        (0..20).for_each(|n| queue.push(&vec![n; MAX_PACKET]));
        (20..60).for_each(|n| later.push(&vec![n; MAX_PACKET]));
        assert!(later.0.len() <= MAX_QUEUED);
        queue.append(later);
        let mut kept = Vec::new();
        while let Some(batch) = queue.take_batch(1000) {
            kept.extend(Packets::decode(batch).unwrap().iter().map(|packet| packet[0]));
        }
        assert_eq!(kept, Vec::from_iter(0..31));
    }
}
