//! The inputs of one wake-up, as the journal holds them.
//!
//! The live path steps the very bytes that it journalled, so a replay cannot differ from it. Only
//! the binary that wrote a batch reads it, so this format may change freely.

use std::time::{SystemTime, UNIX_EPOCH};

use ermine_core::{Now, Verdict};
use ermine_ipc::clients::ListenerId;
use ermine_ipc::frame;
use ermine_ipc::lookup::{Found, RequestId};
use minicbor::{Decode, Decoder, Encode, decode};
use rustix::time::{ClockId, clock_gettime};

/// A length, then the wall time and the steady time.
const HEADER_LEN: usize = 3 * 8;
/// What a burst leaves allocated.
const KEEP_CAPACITY: usize = 256 << 10;

#[derive(Encode, Decode)]
#[cbor(flat)]
pub enum Entry<'a> {
    /// A whole frame, so that a replay also repeats its acknowledgement.
    #[n(0)]
    Frame(#[n(0)] ListenerId, #[cbor(b(1), with = "minicbor::bytes")] &'a [u8]),
    #[n(1)]
    ListenerGone(#[n(0)] ListenerId),
    #[n(2)]
    Found(#[n(0)] Found),
    #[n(3)]
    PasswordChecked(#[n(0)] RequestId, #[n(1)] Verdict),
    #[n(4)]
    Configure(#[b(0)] &'a str),
    #[n(5)]
    Upgraded(#[b(0)] &'a str),
    #[n(6)]
    Shutdown(#[b(0)] &'a str),
    #[n(7)]
    Tick,
    /// The input with this number, counted from the checkpoint, caused a panic.
    #[n(8)]
    Panicked(#[n(0)] u64),
    #[n(9)]
    Publish,
    #[n(10)]
    Packets(#[n(0)] u32, #[cbor(b(1), with = "minicbor::bytes")] &'a [u8]),
    #[n(11)]
    Link(#[n(0)] u32, #[n(1)] bool),
    /// The body of a frame that is known to decode.
    #[n(12)]
    Services(#[cbor(b(0), with = "minicbor::bytes")] &'a [u8]),
    #[n(13)]
    ServicesGone,
    /// JSON that is known to decode.
    #[n(14)]
    Act(#[b(0)] &'a str),
}

pub fn now() -> Now {
    let steady = clock_gettime(ClockId::Monotonic);
    Now {
        wall: SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |t| t.as_millis() as u64),
        steady: steady.tv_sec as u64 * 1000 + steady.tv_nsec as u64 / 1_000_000,
    }
}

/// A batch that is being gathered.
pub struct Draft(Vec<u8>);

impl Draft {
    pub fn new() -> Self {
        Self(vec![0; HEADER_LEN])
    }

    pub fn push(&mut self, entry: &Entry<'_>) {
        frame::encode(entry, &mut self.0);
    }

    pub fn is_empty(&self) -> bool {
        self.0.len() == HEADER_LEN
    }

    /// The bytes for the journal, and the batch that they hold.
    pub fn seal(&mut self, now: Now) -> (&[u8], Batch<'_>) {
        let header = [(self.0.len() - HEADER_LEN) as u64, now.wall, now.steady];
        self.0[..HEADER_LEN].copy_from_slice(header.map(u64::to_le_bytes).as_flattened());
        (&self.0, Batch { now, entries: &self.0[HEADER_LEN..] })
    }

    pub fn clear(&mut self) {
        self.0.truncate(HEADER_LEN);
        self.0.shrink_to(KEEP_CAPACITY);
    }
}

#[derive(Clone, Copy)]
pub struct Batch<'a> {
    pub now: Now,
    entries: &'a [u8],
}

impl<'a> Batch<'a> {
    /// Takes the first batch off `journal`, unless it was cut short.
    pub fn take(journal: &mut &'a [u8]) -> Option<Self> {
        let (header, rest) = journal.split_at_checked(HEADER_LEN)?;
        let &[len, wall, steady] = header.as_chunks().0 else { return None };
        let [len, wall, steady] = [len, wall, steady].map(u64::from_le_bytes);
        let (entries, rest) = rest.split_at_checked(usize::try_from(len).ok()?)?;
        *journal = rest;
        Some(Self { now: Now { wall, steady }, entries })
    }

    /// Stop at the first error.
    pub fn entries(self) -> impl Iterator<Item = Result<Entry<'a>, decode::Error>> {
        let mut decoder = Decoder::new(self.entries);
        std::iter::from_fn(move || {
            (decoder.position() < self.entries.len()).then(|| decoder.decode())
        })
    }
}
