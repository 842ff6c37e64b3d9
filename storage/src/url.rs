//! The URL that names a store.

use std::path::Path;
use std::sync::Arc;

use crate::files::off_thread;
use crate::local::{Local, Memory, Sled};
use crate::postgres::{Address, Postgres};
use crate::{Error, Storage};

enum Location<'a> {
    Memory,
    Sled(&'a str),
    Postgres(Box<Address>),
}

fn locate(url: &str) -> Result<Location<'_>, Error> {
    match url.split_once(':') {
        Some(("memory", "")) => Ok(Location::Memory),
        Some(("sled", "")) => Ok(Location::Sled("store")),
        Some(("sled", path)) => Ok(Location::Sled(path)),
        Some(("postgres" | "postgresql", rest)) if rest.starts_with("//") => {
            Ok(Location::Postgres(Box::new(Address::parse(&rest[2..])?)))
        }
        _ => Err(Error::Other(
            "the storage URL must be sled:, sled:PATH, postgres://USER@HOST/DATABASE or memory:"
                .into(),
        )),
    }
}

/// Opens a store, and creates it if need be. A relative sled path starts at `data_dir`.
/// It succeeds while PostgreSQL is down; calls then give [`Error::Unreachable`].
pub async fn open(url: &str, data_dir: &Path) -> Result<Arc<dyn Storage>, Error> {
    Ok(match locate(url)? {
        Location::Memory => Arc::new(Local::new(Memory::default())),
        Location::Sled(path) => {
            let root = data_dir.join(path);
            Arc::new(Local::new(off_thread(move || Sled::open(&root)).await?))
        }
        Location::Postgres(address) => Arc::new(Postgres::open(*address).await?),
    })
}

/// Checks that this release reads the store's format, even while another process has it open.
/// False if there is no such store yet. A database that is out of reach passes.
pub async fn probe(url: &str, data_dir: &Path) -> Result<bool, Error> {
    match locate(url)? {
        Location::Memory => Ok(false),
        Location::Sled(path) => {
            let root = data_dir.join(path);
            off_thread(move || Sled::probe(&root)).await
        }
        Location::Postgres(address) => Postgres::open(*address).await.map(|_| true),
    }
}

/// Checks a URL and the root certificate that it names, without opening the store.
pub fn check_url(url: &str) -> Result<(), Error> {
    locate(url).map(drop)
}

/// The URL without its password and parameters. It is safe to show even if the URL is malformed.
pub fn redact_url(url: &str) -> String {
    match url.split_once(':') {
        Some(("memory", "") | ("sled", _)) => url.into(),
        Some((scheme @ ("postgres" | "postgresql"), rest)) => {
            let shown = rest.strip_prefix("//").and_then(Address::without_secrets);
            format!("{scheme}://{}", shown.as_deref().unwrap_or("***"))
        }
        _ => "***".into(),
    }
}
