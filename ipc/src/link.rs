//! One end of a numbered, acknowledged stream of records. It does no I/O.
//!
//! A frame's body is a [`Header`] and then records, each behind a little-endian `u32` length.

use minicbor::{Decode, Encode};

use crate::frame::{self, Error};

/// Frames are cut at the first record boundary past this size.
const FRAME_TARGET: usize = 256 << 10;
/// An acknowledgement rides on other traffic until this much has gone without one.
pub const ACK_AFTER: usize = 4 << 10;
/// What a burst leaves allocated once it is acknowledged.
const KEEP_CAPACITY: usize = 256 << 10;
/// No real count comes near it, and it leaves room to count on.
const MAX_NUMBER: u64 = 1 << 62;

#[derive(Encode, Decode)]
struct Header {
    /// The number of this frame's first record.
    #[n(0)]
    first: u64,
    /// The sender holds every record of ours below this number.
    #[n(1)]
    ack: u64,
}

/// Encoding a link captures all that must survive a checkpoint.
#[derive(Debug, Default, Encode, Decode)]
pub struct Link {
    /// Records that the peer has not acknowledged.
    #[cbor(n(0), with = "minicbor::bytes")]
    kept: Vec<u8>,
    /// The number of the first record in `kept`.
    #[n(1)]
    kept_from: u64,
    /// The number of the next record to accept from the peer.
    #[n(2)]
    expected: u64,
    /// How much of `kept` has been put on the current socket.
    #[cbor(skip)]
    sent_bytes: usize,
    #[cbor(skip)]
    sent_records: u64,
    #[cbor(skip)]
    bytes_to_ack: usize,
}

impl Link {
    pub fn push(&mut self, record: &impl Encode<()>) {
        let start = self.kept.len();
        self.kept.extend_from_slice(&[0; 4]);
        frame::encode(record, &mut self.kept);
        let len = (self.kept.len() - start - 4) as u32;
        self.kept[start..start + 4].copy_from_slice(&len.to_le_bytes());
    }

    /// The owner bounds the link by taking no more input while this is large.
    pub fn unacknowledged_bytes(&self) -> usize {
        self.kept.len()
    }

    /// The socket is new: everything unacknowledged goes out again.
    pub fn rewind(&mut self) {
        self.sent_bytes = 0;
        self.sent_records = 0;
    }

    /// Whether [`Link::transmit`] has records to send or an acknowledgement that should not wait.
    pub fn wants_transmit(&self) -> bool {
        self.sent_bytes < self.kept.len() || self.bytes_to_ack >= ACK_AFTER
    }

    /// Whether anything received is unacknowledged. An idle owner transmits after a short delay.
    pub fn owes_ack(&self) -> bool {
        self.bytes_to_ack > 0
    }

    /// Appends one frame, with the next unsent records (if any) and an acknowledgement.
    pub fn transmit(&mut self, wire: &mut Vec<u8>) {
        let first = self.kept_from.saturating_add(self.sent_records);
        let header = Header { first, ack: self.expected };
        let unsent = &self.kept[self.sent_bytes..];
        let mut records = Records(unsent);
        while unsent.len() - records.0.len() < FRAME_TARGET && records.next().is_some() {
            self.sent_records += 1;
        }
        let len = unsent.len() - records.0.len();
        frame::write_with(wire, |wire| {
            frame::encode(&header, wire);
            wire.extend_from_slice(&unsent[..len]);
        });
        self.sent_bytes += len;
        self.bytes_to_ack = 0;
    }

    /// Takes in a frame's body and returns the records not seen before. They count as delivered.
    pub fn receive<'a>(&mut self, body: &'a [u8]) -> Result<Records<'a>, Error> {
        let mut decoder = minicbor::Decoder::new(body);
        let header: Header = decoder.decode()?;
        if header.first.max(header.ack) > MAX_NUMBER {
            return Err(Error::Numbering);
        }
        let mut fresh = Records(body.get(decoder.position()..).ok_or(Error::Truncated)?);
        let mut all = fresh.clone();
        let count = all.by_ref().count() as u64;
        if !all.0.is_empty() {
            return Err(Error::Truncated);
        }
        self.bytes_to_ack += fresh.0.len();
        fresh.advance(self.expected.saturating_sub(header.first));
        self.expected = self.expected.max(header.first + count);
        self.acknowledge(header.ack);
        Ok(fresh)
    }

    fn acknowledge(&mut self, below: u64) {
        let count = below.saturating_sub(self.kept_from);
        let mut records = Records(&self.kept);
        records.advance(count);
        let len = self.kept.len() - records.0.len();
        self.kept.drain(..len);
        // If the peer holds more than a replay reproduced, numbering resumes from its count, so
        // that it does not take new records for repeats.
        self.kept_from += count;
        self.sent_bytes = self.sent_bytes.saturating_sub(len);
        self.sent_records = self.sent_records.saturating_sub(count);
        if self.kept.is_empty() {
            self.kept.shrink_to(KEEP_CAPACITY);
        }
    }
}

/// Encoded records; give each to [`frame::decode`].
#[derive(Clone, Debug)]
pub struct Records<'a>(&'a [u8]);

impl Records<'_> {
    fn advance(&mut self, count: u64) {
        let _ = (0..count).try_for_each(|_| self.next().map(drop));
    }
}

impl<'a> Iterator for Records<'a> {
    type Item = &'a [u8];

    fn next(&mut self) -> Option<&'a [u8]> {
        let (len, rest) = self.0.split_first_chunk()?;
        let (record, rest) = rest.split_at_checked(u32::from_le_bytes(*len) as usize)?;
        self.0 = rest;
        Some(record)
    }
}
