//! Blobs and snapshots, which travel a chunk for each request and are checked by their digest.

use std::collections::VecDeque;

use minicbor::{Decode, Encode};
use sha2::{Digest as _, Sha256};

use super::packet::{CHUNK, Chunk, Digest, StreamId, Want};
use super::repair::Asking;
use super::{Log, Notice, Wire};

/// How many blobs are held, how many are asked for, and how many snapshots are served, at once.
const SLOTS: usize = 4;
const MAX_BLOB: usize = 16 << 20;

#[derive(Clone, Debug, Encode, Decode)]
pub struct Parcel {
    #[cbor(n(0), with = "minicbor::bytes")]
    digest: Digest,
    #[cbor(n(1), with = "minicbor::bytes")]
    bytes: Vec<u8>,
    /// Waking time.
    #[n(2)]
    made_at: u64,
    #[n(3)]
    used_at: u64,
}

impl Parcel {
    pub fn new(bytes: Vec<u8>, awake: u64) -> Self {
        Self { digest: Sha256::digest(&bytes).into(), bytes, made_at: awake, used_at: awake }
    }

    fn chunk(&mut self, to: StreamId, snapshot: bool, offset: u64, awake: u64) -> Option<Chunk> {
        let rest = self.bytes.get(usize::try_from(offset).ok()?..)?;
        let data = rest[..rest.len().min(CHUNK)].to_vec();
        self.used_at = awake;
        Some(Chunk { to, snapshot, digest: self.digest, offset, last: rest.len() <= CHUNK, data })
    }
}

/// What this node serves.
#[derive(Clone, Debug, Default, Encode, Decode)]
pub struct Shelf {
    #[n(0)]
    blobs: VecDeque<Parcel>,
    #[n(1)]
    snapshots: Vec<Parcel>,
}

impl Shelf {
    pub fn chunk(&mut self, to: StreamId, digest: Digest, from: u64, awake: u64) -> Option<Chunk> {
        let blobs = self.blobs.iter_mut().map(|parcel| (parcel, false));
        let mut parcels = blobs.chain(self.snapshots.iter_mut().map(|parcel| (parcel, true)));
        let (parcel, snapshot) = parcels.find(|(parcel, _)| parcel.digest == digest)?;
        parcel.chunk(to, snapshot, from, awake)
    }

    /// Starts on a snapshot made after `since`, or on the latest if there is no room for another.
    pub fn share_snapshot(&mut self, to: StreamId, since: u64, awake: u64) -> Option<Chunk> {
        let is_full = self.snapshots.len() >= SLOTS;
        let latest = self.snapshots.last_mut().filter(|last| is_full || last.made_at > since)?;
        latest.chunk(to, true, 0, awake)
    }

    pub fn start_snapshot(&mut self, to: StreamId, bytes: Vec<u8>, awake: u64) -> Option<Chunk> {
        let mut parcel = Parcel::new(bytes, awake);
        let first = parcel.chunk(to, true, 0, awake)?;
        if !first.last {
            self.snapshots.push(parcel);
        }
        Some(first)
    }

    pub fn drop_snapshots_unused_since(&mut self, time: u64) {
        self.snapshots.retain(|parcel| parcel.used_at > time);
    }
}

/// A parcel on its way here.
#[derive(Clone, Debug, Default, Encode, Decode)]
pub struct Download {
    #[cbor(n(0), with = "minicbor::bytes")]
    digest: Digest,
    #[cbor(n(1), with = "minicbor::bytes")]
    bytes: Vec<u8>,
    #[n(2)]
    pub asking: Asking,
}

impl Download {
    pub fn of(digest: Digest) -> Self {
        Self { digest, ..Self::default() }
    }

    pub fn has_begun(&self) -> bool {
        !self.bytes.is_empty()
    }

    pub fn next_chunk(&self) -> Want {
        Want::Chunk { digest: self.digest, offset: self.bytes.len() as u64 }
    }

    /// Returns the whole once it is here. One that is too long or fails its check starts over.
    pub fn take(&mut self, chunk: &Chunk, limit: usize) -> Option<Vec<u8>> {
        if chunk.digest != self.digest || chunk.offset != self.bytes.len() as u64 {
            return None;
        }
        if self.bytes.len() + chunk.data.len() > limit {
            self.bytes = Vec::new();
            return None;
        }
        self.bytes.extend(&chunk.data);
        if chunk.last {
            let whole = std::mem::take(&mut self.bytes);
            return (Digest::from(Sha256::digest(&whole)) == self.digest).then_some(whole);
        }
        self.asking = Asking::default();
        None
    }
}

impl Log {
    /// Serves a blob of up to 16 MiB, by its SHA-256, to nodes that ask. The last few are kept.
    pub fn hold_blob(&mut self, blob: Vec<u8>) {
        let parcel = Parcel::new(blob, self.awake);
        if self.downloads.iter().any(|download| download.digest == parcel.digest) {
            self.downloads.retain(|download| download.digest != parcel.digest);
            self.notices.push_back(Notice::Blob(parcel.bytes.clone()));
        }
        let blobs = &mut self.shelf.blobs;
        blobs.retain(|held| held.digest != parcel.digest);
        blobs.truncate(SLOTS - 1);
        blobs.push_front(parcel);
    }

    /// Leads to a [`Step::Blob`](super::Step::Blob), unless several others are wanted meanwhile.
    pub fn want_blob(&mut self, digest: [u8; 32]) {
        if let Some(held) = self.shelf.blobs.iter().find(|held| held.digest == digest) {
            self.notices.push_back(Notice::Blob(held.bytes.clone()));
        } else if self.downloads.iter().all(|download| download.digest != digest) {
            self.downloads.truncate(SLOTS - 1);
            self.downloads.insert(0, Download::of(digest));
            self.stirred = true;
        }
    }

    pub(super) fn take_blob_chunk(&mut self, chunk: &Chunk) {
        if let Some(blob) = self.downloads.iter_mut().find_map(|d| d.take(chunk, MAX_BLOB)) {
            self.hold_blob(blob);
        }
    }

    /// Returns when it is next to be called.
    pub(super) fn ask_for_blobs(&mut self, wire: &mut dyn Wire) -> Option<u64> {
        for at in 0..self.downloads.len() {
            let download = &self.downloads[at];
            if download.asking.due <= self.awake {
                let sources: Vec<_> = self.fresh_reports().map(|report| report.from.node).collect();
                self.downloads[at].asking =
                    self.ask(&sources, download.next_chunk(), download.asking, wire);
            }
        }
        self.downloads.iter().map(|download| download.asking.due).min()
    }
}
