//! What every back end offers: ordered tables of bytes, changed in atomic batches by one leader.

use std::ops::Bound;

use async_trait::async_trait;

/// Keys are 1 to this many bytes.
pub const MAX_KEY_LEN: usize = 512;
pub const MAX_VALUE_LEN: usize = 1 << 20;

pub(crate) const MAX_TABLE_LEN: usize = 32;
/// Holds a fresh store's identity, so a restore does not count it as data.
pub(crate) const META_TABLE: &str = "meta";
/// A page of rows ends at this many rows, or once it has this many bytes.
pub(crate) const PAGE_ROWS: usize = 4096;
pub(crate) const PAGE_BYTES: usize = 1 << 20;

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
    /// The commit may have taken effect or not. Every call fails until the store is opened anew.
    #[error("{0}")]
    Broken(String),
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
    #[error("the store holds data already; pass --replace to overwrite it")]
    NotEmpty,
    #[error("{0}")]
    Other(String),
}

#[async_trait]
pub trait Storage: Send + Sync {
    /// Whether what it holds outlasts the process.
    fn is_durable(&self) -> bool {
        true
    }

    /// Takes the lead, or confirms that this process still has it. The fence is greater each time
    /// the lead is taken anew. None if another has it. Call it every second: a leader that
    /// makes no call of any kind for five loses the lead to whoever asks.
    async fn lead(&self) -> Result<Option<u64>, Error>;

    /// Gives up the lead, so that another need not wait for it.
    async fn resign(&self) -> Result<(), Error>;

    async fn get(&self, table: &'static str, key: &[u8]) -> Result<Option<Vec<u8>>, Error>;

    async fn scan(&self, scan: Scan) -> Result<Vec<Entry>, Error>;

    /// All of the writes or none, in order, and durable before it returns. It fails unless this
    /// process has led without a break since its last [`Storage::lead`].
    async fn commit(&self, writes: Vec<Write>) -> Result<(), Error>;

    /// Every table as it is now, whatever is committed later. See [`crate::backup`].
    async fn snapshot(&self) -> Result<Box<dyn Rows>, Error> {
        Err(Error::Other("this kind of store cannot be backed up".into()))
    }

    /// Makes the rows the store's whole content, or changes nothing. Nobody leads afterwards.
    /// See [`crate::restore`].
    async fn load(&self, _rows: Box<dyn Rows>, _replace: bool) -> Result<(), Error> {
        Err(Error::Other("this kind of store cannot be restored".into()))
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    pub table: String,
    pub key: Vec<u8>,
    pub value: Vec<u8>,
}

/// The content of a store, ordered by table and key.
#[async_trait]
pub trait Rows: Send {
    /// The last fence that the store gave out. It moves with the data, so fences never repeat.
    fn fence(&self) -> u64;

    /// Empty at the end.
    async fn next_page(&mut self) -> Result<Vec<Row>, Error>;
}

impl Write {
    pub(crate) fn check(&self) -> Result<(), Error> {
        check_entry(self.table, &self.key, self.value.as_deref().unwrap_or_default())
    }

    pub(crate) fn size(&self) -> usize {
        self.key.len() + self.value.as_ref().map_or(0, Vec::len)
    }
}

pub(crate) fn check_table(table: &str) -> Result<(), Error> {
    let plain = table.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_');
    if plain && (1..=MAX_TABLE_LEN).contains(&table.len()) {
        return Ok(());
    }
    Err(Error::Other(format!("the table name {table:?} is not 1 to {MAX_TABLE_LEN} of a-z and _")))
}

pub(crate) fn check_entry(table: &str, key: &[u8], value: &[u8]) -> Result<(), Error> {
    check_table(table)?;
    let fault = if !(1..=MAX_KEY_LEN).contains(&key.len()) {
        format!("a key has {} bytes, and must have 1 to {MAX_KEY_LEN}", key.len())
    } else if value.len() > MAX_VALUE_LEN {
        format!("a value has {} bytes, and may have up to {MAX_VALUE_LEN}", value.len())
    } else {
        return Ok(());
    };
    Err(Error::Other(format!("in table {table}, {fault}")))
}

pub(crate) fn check_format(found: u32, supported: u32) -> Result<(), Error> {
    if found > supported { Err(Error::TooNew { found, supported }) } else { Ok(()) }
}
