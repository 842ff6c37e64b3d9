//! The back ends that live inside one process, which needs no lease to lead them.

mod folder;
mod keys;
mod memory;
mod safety_copy;
mod sled;
mod snapshot;
mod tallies;

use std::sync::Arc;

use async_trait::async_trait;
use tokio::sync::Mutex;

use self::keys::Span;
pub(crate) use self::memory::Memory;
pub(crate) use self::sled::Sled;
use self::snapshot::{Snapshot, Undo};
use crate::files::off_thread;
use crate::interface::{META_TABLE, check_table};
use crate::{Entry, Error, Rows, Scan, Storage, Write};

type Change = (Vec<u8>, Option<Vec<u8>>);
type Entries<'a> = Box<dyn DoubleEndedIterator<Item = Result<Entry, Error>> + 'a>;

/// One ordered map of bytes.
pub(crate) trait Engine: Send + Sized + 'static {
    /// Whether its calls wait for a disk.
    const BLOCKS: bool;

    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, Error>;

    fn range(&self, span: Span) -> Result<Entries<'_>, Error>;

    /// Atomic and durable.
    fn apply(&mut self, changes: Vec<Change>) -> Result<(), Error>;

    /// An empty map, which leaves no trace unless it is switched to.
    fn successor(&self) -> Result<Self, Error>;

    fn switch_to(&mut self, successor: Self) -> Result<(), Error>;

    fn counter(&self, key: &[u8]) -> Result<u64, Error> {
        let Some(bytes) = self.get(key)? else { return Ok(0) };
        let damaged = |_| Error::Other("the store is damaged: a counter is malformed".into());
        bytes.try_into().map(u64::from_be_bytes).map_err(damaged)
    }

    fn set_fence(&mut self, fence: u64) -> Result<(), Error> {
        self.apply(vec![(keys::FENCE.into(), Some(fence.to_be_bytes().into()))])
    }
}

struct State<E> {
    engine: E,
    leading: bool,
    undo: Option<Undo>,
}

/// Calls take turns, so a read never sees a change that is not yet durable.
pub(crate) struct Local<E>(Arc<Mutex<State<E>>>);

impl<E: Engine> Local<E> {
    pub(crate) fn new(engine: E) -> Self {
        Self(Arc::new(Mutex::new(State { engine, leading: false, undo: None })))
    }

    async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut State<E>) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let mut state = self.0.clone().lock_owned().await;
        if E::BLOCKS { off_thread(move || work(&mut state)).await } else { work(&mut state) }
    }
}

fn holds_data(engine: &impl Engine) -> Result<bool, Error> {
    let (all, meta) = (keys::all_tables(), keys::table(META_TABLE));
    let mut others = engine.range(all.start..meta.start)?.chain(engine.range(meta.end..all.end)?);
    Ok(others.next().transpose()?.is_some())
}

#[async_trait]
impl<E: Engine> Storage for Local<E> {
    fn is_durable(&self) -> bool {
        E::BLOCKS
    }

    async fn lead(&self) -> Result<Option<u64>, Error> {
        self.run(|state| {
            let mut fence = state.engine.counter(keys::FENCE)?;
            if !state.leading {
                fence += 1;
                state.engine.set_fence(fence)?;
                state.leading = true;
            }
            Ok(Some(fence))
        })
        .await
    }

    async fn resign(&self) -> Result<(), Error> {
        self.0.lock().await.leading = false;
        Ok(())
    }

    async fn get(&self, table: &'static str, key: &[u8]) -> Result<Option<Vec<u8>>, Error> {
        check_table(table)?;
        let key = keys::join(table, key);
        self.run(move |state| state.engine.get(&key)).await
    }

    async fn scan(&self, scan: Scan) -> Result<Vec<Entry>, Error> {
        check_table(scan.table)?;
        self.run(move |state| {
            let mut entries = state.engine.range(keys::span(&scan))?;
            if scan.backwards {
                entries = Box::new(entries.rev());
            }
            let rows = entries.take(scan.limit).map(|entry| keys::split(entry?));
            rows.map(|row| row.map(|row| (row.key, row.value))).collect()
        })
        .await
    }

    async fn commit(&self, writes: Vec<Write>) -> Result<(), Error> {
        writes.iter().try_for_each(Write::check)?;
        self.run(move |state| {
            if !state.leading {
                return Err(Error::NotLeader);
            }
            let changes = writes.into_iter().map(|it| (keys::join(it.table, &it.key), it.value));
            let changes: Vec<Change> = changes.collect();
            state.remember(&changes)?;
            state.engine.apply(changes)
        })
        .await
    }

    async fn snapshot(&self) -> Result<Box<dyn Rows>, Error> {
        Ok(Box::new(Snapshot::take(Self(self.0.clone())).await?))
    }

    async fn load(&self, mut rows: Box<dyn Rows>, replace: bool) -> Result<(), Error> {
        let mut state = self.0.clone().lock_owned().await;
        let (mut state, mut successor) = off_thread(move || {
            if !replace && holds_data(&state.engine)? {
                return Err(Error::NotEmpty);
            }
            state.undo = None;
            let successor = state.engine.successor()?;
            Ok((state, successor))
        })
        .await?;
        while let page = rows.next_page().await?
            && !page.is_empty()
        {
            let changes =
                page.into_iter().map(|it| (keys::join(&it.table, &it.key), Some(it.value)));
            successor =
                off_thread(move || successor.apply(changes.collect()).map(|()| successor)).await?;
        }
        let fence = rows.fence();
        off_thread(move || {
            successor.set_fence(fence.max(state.engine.counter(keys::FENCE)?))?;
            state.leading = false;
            state.engine.switch_to(successor)
        })
        .await
    }
}
