//! What every back end offers: ordered tables of bytes, changed in atomic batches by one leader.

use std::ops::Bound;

use async_trait::async_trait;

/// Keys are 1 to this many bytes.
pub const MAX_KEY_LEN: usize = 512;
pub const MAX_VALUE_LEN: usize = 1 << 20;

/// A key and its value.
pub type Entry = (Vec<u8>, Vec<u8>);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Write {
    /// Up to 32 of `a` to `z` and `_`. A table exists while it has entries.
    pub table: &'static str,
    pub key: Vec<u8>,
    /// None removes the entry.
    pub value: Option<Vec<u8>>,
}

/// Keys compare as unsigned bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Scan {
    pub table: &'static str,
    pub from: Bound<Vec<u8>>,
    pub to: Bound<Vec<u8>>,
    /// Starts at `to`, and goes down.
    pub backwards: bool,
    pub limit: usize,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// If it answers a commit, that may have taken effect or not.
    #[error("the store is out of reach: {0}")]
    Unreachable(String),
    #[error("this process does not lead the store, so it may not write")]
    NotLeader,
    #[error("{0} is in use by another process; stop that one first")]
    Locked(String),
    #[error(
        "the store has format {found}, and this release reads up to {supported}; upgrade Ermine"
    )]
    TooNew { found: u32, supported: u32 },
    #[error("the store's disk is full, so the change was not made; free some space")]
    Full,
    #[error("{0}")]
    Other(String),
}

#[async_trait]
pub trait Storage: Send + Sync {
    /// Takes the lead, or confirms that this process still has it. The fence is greater each time
    /// the lead is taken anew. None if another has it. Call it every second: a leader that does
    /// not for five loses the lead to whoever asks.
    async fn lead(&self) -> Result<Option<u64>, Error>;

    /// Gives up the lead, so that another need not wait for it.
    async fn resign(&self) -> Result<(), Error>;

    async fn get(&self, table: &'static str, key: &[u8]) -> Result<Option<Vec<u8>>, Error>;

    async fn scan(&self, scan: Scan) -> Result<Vec<Entry>, Error>;

    /// All of the writes or none, in order, and durable before it returns. It fails unless this
    /// process has led without a break since its last [`Storage::lead`].
    async fn commit(&self, writes: Vec<Write>) -> Result<(), Error>;
}
