//! The store of the services node: one interface over sled, PostgreSQL and memory, and backups
//! that move between them. A commit is atomic, and durable before it returns. Only the one process
//! that leads a store writes to it.

mod backup;
mod files;
mod interface;
mod local;
mod postgres;
mod url;

pub use backup::{Summary, backup, restore};
pub use interface::{Entry, Error, MAX_KEY_LEN, MAX_VALUE_LEN, Row, Rows, Scan, Storage, Write};
pub use url::{check_url, open, probe, redact_url};
