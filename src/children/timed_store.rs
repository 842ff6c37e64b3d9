//! Measures how long the store takes.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use async_trait::async_trait;
use ermine_ipc::latencies::Latencies;
use ermine_ipc::services_control::StoreTimes;
use ermine_storage::{Entry, Error, Rows, Scan, Storage, Write};

#[derive(Clone, Default)]
pub struct Timekeeper(Arc<Mutex<StoreTimes>>);

impl Timekeeper {
    pub fn watch(&self, store: Arc<dyn Storage>) -> Arc<dyn Storage> {
        Arc::new(TimedStore { store, keeper: self.clone() })
    }

    pub fn read(&self) -> StoreTimes {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    async fn time<T>(
        &self,
        kind: fn(&mut StoreTimes) -> &mut Latencies,
        work: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        let began = Instant::now();
        let outcome = work.await;
        let mut times = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        kind(&mut times).record(began.elapsed());
        times.errors += u64::from(outcome.is_err());
        outcome
    }
}

struct TimedStore {
    store: Arc<dyn Storage>,
    keeper: Timekeeper,
}

#[async_trait]
#[deny(clippy::missing_trait_methods, reason = "a default would hide the store's own")]
impl Storage for TimedStore {
    fn is_durable(&self) -> bool {
        self.store.is_durable()
    }

    async fn lead(&self) -> Result<Option<u64>, Error> {
        // An idle store that is out of reach shows only here.
        self.store.lead().await.inspect_err(|_| {
            self.keeper.0.lock().unwrap_or_else(PoisonError::into_inner).errors += 1;
        })
    }

    async fn resign(&self) -> Result<(), Error> {
        self.store.resign().await
    }

    async fn get(&self, table: &'static str, key: &[u8]) -> Result<Option<Vec<u8>>, Error> {
        self.keeper.time(|times| &mut times.get, self.store.get(table, key)).await
    }

    async fn scan(&self, scan: Scan) -> Result<Vec<Entry>, Error> {
        self.keeper.time(|times| &mut times.scan, self.store.scan(scan)).await
    }

    async fn commit(&self, writes: Vec<Write>) -> Result<(), Error> {
        self.keeper.time(|times| &mut times.commit, self.store.commit(writes)).await
    }

    async fn snapshot(&self) -> Result<Box<dyn Rows>, Error> {
        self.store.snapshot().await
    }

    async fn load(&self, rows: Box<dyn Rows>, replace: bool) -> Result<(), Error> {
        self.store.load(rows, replace).await
    }
}
