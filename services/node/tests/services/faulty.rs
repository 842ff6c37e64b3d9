//! A real store that counts its commits, and whose next one can be made to fail.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use ermine_storage::{Entry, Error, Scan, Storage, Write};

pub struct Faulty {
    pub inner: Arc<dyn Storage>,
    /// With `Unreachable`, the commit takes effect all the same.
    pub fault: Mutex<Option<Error>>,
    pub commits: AtomicUsize,
}

impl Faulty {
    pub fn around(inner: Arc<dyn Storage>) -> Arc<Self> {
        Arc::new(Self { inner, fault: None.into(), commits: 0.into() })
    }
}

#[async_trait]
impl Storage for Faulty {
    async fn lead(&self) -> Result<Option<u64>, Error> {
        self.inner.lead().await
    }

    async fn resign(&self) -> Result<(), Error> {
        self.inner.resign().await
    }

    async fn get(&self, table: &'static str, key: &[u8]) -> Result<Option<Vec<u8>>, Error> {
        self.inner.get(table, key).await
    }

    async fn scan(&self, scan: Scan) -> Result<Vec<Entry>, Error> {
        self.inner.scan(scan).await
    }

    async fn commit(&self, writes: Vec<Write>) -> Result<(), Error> {
        self.commits.fetch_add(1, Ordering::Relaxed);
        let fault = self.fault.lock().unwrap().take();
        if matches!(fault, None | Some(Error::Unreachable(_))) {
            self.inner.commit(writes).await?;
        }
        fault.map_or(Ok(()), Err)
    }
}
