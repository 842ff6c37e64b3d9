//! A new, empty store of each kind, and short ways to use one.

use std::collections::BTreeMap;
use std::fs;
use std::ops::Bound::Unbounded;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use ermine_storage::{Entry, Scan, Storage, Write};
use tempfile::TempDir;
use tokio::sync::{RwLock, RwLockReadGuard};
use tokio_postgres::{Client, NoTls};

/// A test that stops the database holds this alone.
pub static CLUSTER: RwLock<()> = RwLock::const_new(());

pub type Store = Arc<dyn Storage>;

pub struct Place {
    pub url: String,
    pub folder: TempDir,
    pub share: Option<RwLockReadGuard<'static, ()>>,
}

pub fn variable(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("{name} is unset; run `make test-postgres`"))
}

pub async fn sql_client(url: &str) -> Client {
    let (client, driver) = tokio_postgres::connect(url, NoTls).await.unwrap();
    tokio::spawn(driver);
    client
}

impl Place {
    fn at(url: &str) -> Self {
        Self { url: url.into(), folder: TempDir::new().unwrap(), share: None }
    }

    pub async fn memory() -> Self {
        Self::at("memory:")
    }

    pub async fn sled() -> Self {
        Self::at("sled:")
    }

    pub async fn postgres() -> Self {
        let (url, share) = (variable("ERMINE_TEST_POSTGRES"), Some(CLUSTER.read().await));
        let name = format!("test_{:x}", fastrand::u64(..));
        sql_client(&url).await.batch_execute(&format!("CREATE DATABASE {name}")).await.unwrap();
        Self { share, ..Self::at(&format!("{}/{name}", url.rsplit_once('/').unwrap().0)) }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub async fn open(&self) -> Store {
        ermine_storage::open(&self.url, self.folder.path()).await.unwrap()
    }

    pub async fn refusal(&self) -> ermine_storage::Error {
        ermine_storage::open(&self.url, self.folder.path()).await.err().expect("it opened")
    }

    pub async fn lead(&self) -> Store {
        let store = self.open().await;
        take_lead(&store).await;
        store
    }
}

pub async fn eventually<T>(mut attempt: impl AsyncFnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(30);
    let mut pace = tokio::time::interval(Duration::from_millis(50));
    loop {
        pace.tick().await;
        if let Some(outcome) = attempt().await {
            return outcome;
        }
        assert!(Instant::now() < deadline, "the condition never held");
    }
}

pub async fn take_lead(store: &Store) -> u64 {
    eventually(async || store.lead().await.ok()?).await
}

pub fn put(table: &'static str, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Write {
    Write { value: Some(value.as_ref().into()), ..remove(table, key) }
}

pub fn remove(table: &'static str, key: impl AsRef<[u8]>) -> Write {
    Write { table, key: key.as_ref().into(), value: None }
}

/// Writes the same value under the numbers below `count`.
pub fn numbered(table: &'static str, count: u32, value: &[u8]) -> Vec<Write> {
    (0..count).map(|number| put(table, number.to_be_bytes(), value)).collect()
}

pub async fn entries(store: &Store, table: &'static str) -> Vec<Entry> {
    let scan = Scan { table, from: Unbounded, to: Unbounded, backwards: false, limit: usize::MAX };
    store.scan(scan).await.unwrap()
}

pub fn entry(key: &str, value: &str) -> Entry {
    (key.into(), value.into())
}

/// Every file under `folder`, with its content.
pub fn files_in(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut files = BTreeMap::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        match path.is_dir() {
            true => files.extend(files_in(&path)),
            false => _ = files.insert(path.clone(), fs::read(path).unwrap()),
        }
    }
    files
}

#[track_caller]
pub fn assert_says(error: impl ToString, words: &str) {
    let text = error.to_string();
    assert!(text.contains(words), "{text:?} lacks {words:?}");
}
