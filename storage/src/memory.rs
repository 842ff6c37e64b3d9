//! A store that ends with its process.

use std::collections::BTreeMap;
use std::ops::RangeBounds;
use std::sync::{Mutex, MutexGuard, PoisonError};

use async_trait::async_trait;

use crate::{Entry, Error, Scan, Storage, Write};

#[derive(Default)]
pub(crate) struct Memory(Mutex<State>);

#[derive(Default)]
struct State {
    tables: BTreeMap<&'static str, BTreeMap<Vec<u8>, Vec<u8>>>,
    fence: u64,
    leading: bool,
}

impl Memory {
    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[async_trait]
impl Storage for Memory {
    async fn lead(&self) -> Result<Option<u64>, Error> {
        let mut state = self.state();
        state.fence += u64::from(!state.leading);
        state.leading = true;
        Ok(Some(state.fence))
    }

    async fn resign(&self) -> Result<(), Error> {
        self.state().leading = false;
        Ok(())
    }

    async fn get(&self, table: &'static str, key: &[u8]) -> Result<Option<Vec<u8>>, Error> {
        Ok(self.state().tables.get(table).and_then(|entries| entries.get(key)).cloned())
    }

    async fn scan(&self, scan: Scan) -> Result<Vec<Entry>, Error> {
        let state = self.state();
        let range = (scan.from, scan.to);
        let entries = state.tables.get(scan.table).into_iter().flatten();
        let entries = entries
            .filter(|(key, _)| range.contains(*key))
            .map(|(key, value)| (key.clone(), value.clone()));
        Ok(if scan.backwards {
            entries.rev().take(scan.limit).collect()
        } else {
            entries.take(scan.limit).collect()
        })
    }

    async fn commit(&self, writes: Vec<Write>) -> Result<(), Error> {
        let mut state = self.state();
        if !state.leading {
            return Err(Error::NotLeader);
        }
        for write in writes {
            let entries = state.tables.entry(write.table).or_default();
            match write.value {
                Some(value) => entries.insert(write.key, value),
                None => entries.remove(&write.key),
            };
        }
        Ok(())
    }
}
