//! A still view of a map that goes on changing, which sled does not offer: a commit first sets
//! aside the old value of each key that the view has yet to reach.

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};

use async_trait::async_trait;

use super::{Change, Engine, Local, Span, State, keys};
use crate::interface::{PAGE_BYTES, PAGE_ROWS};
use crate::{Error, Row, Rows};

/// Beyond this the view is given up, and commits go on.
const MAX_UNDO_BYTES: usize = 64 << 20;
const BYTES_PER_ENTRY: usize = 96;

pub(super) struct Undo {
    reader: Weak<()>,
    unread: Span,
    old: BTreeMap<Vec<u8>, Option<Vec<u8>>>,
    bytes: usize,
}

fn weight(key: &[u8], value: &Option<Vec<u8>>) -> usize {
    BYTES_PER_ENTRY + key.len() + value.as_ref().map_or(0, Vec::len)
}

impl Undo {
    fn is_wanted(&self) -> bool {
        self.reader.strong_count() > 0 && !self.unread.is_empty()
    }

    /// May be empty before the end, where every entry is newer than the view.
    fn advance(&mut self, engine: &impl Engine) -> Result<Vec<Row>, Error> {
        let (mut page, mut bytes) = (BTreeMap::new(), 0);
        let mut next = self.unread.end.clone();
        for entry in engine.range(self.unread.clone())? {
            let (key, value) = entry?;
            if page.len() == PAGE_ROWS || bytes >= PAGE_BYTES {
                next = key;
                break;
            }
            bytes += key.len() + value.len();
            page.insert(key, Some(value));
        }
        for (key, value) in self.old.extract_if(..next.clone(), |_, _| true) {
            self.bytes -= weight(&key, &value);
            page.insert(key, value);
        }
        self.unread.start = next;
        page.into_iter().filter_map(|(key, value)| Some(keys::split((key, value?)))).collect()
    }
}

impl<E: Engine> State<E> {
    pub(super) fn remember(&mut self, changes: &[Change]) -> Result<(), Error> {
        let Some(mut undo) = self.undo.take().filter(|undo| undo.reader.strong_count() > 0) else {
            return Ok(());
        };
        for (key, _) in changes {
            if undo.unread.contains(key) && !undo.old.contains_key(key) {
                let value = self.engine.get(key)?;
                undo.bytes += weight(key, &value);
                if undo.bytes > MAX_UNDO_BYTES {
                    return Ok(());
                }
                undo.old.insert(key.clone(), value);
            }
        }
        self.undo = Some(undo);
        Ok(())
    }
}

pub(super) struct Snapshot<E> {
    store: Local<E>,
    reader: Arc<()>,
    fence: u64,
    finished: bool,
}

impl<E: Engine> Snapshot<E> {
    pub(super) async fn take(store: Local<E>) -> Result<Self, Error> {
        let (reader, fence) = store
            .run(|state| {
                if state.undo.as_ref().is_some_and(Undo::is_wanted) {
                    return Err(Error::Other("another backup is under way; wait for it".into()));
                }
                let (reader, unread, old) = (Arc::new(()), keys::all_tables(), BTreeMap::new());
                state.undo = Some(Undo { reader: Arc::downgrade(&reader), unread, old, bytes: 0 });
                Ok((reader, state.engine.counter(keys::FENCE)?))
            })
            .await?;
        Ok(Self { store, reader, fence, finished: false })
    }
}

#[async_trait]
impl<E: Engine> Rows for Snapshot<E> {
    fn fence(&self) -> u64 {
        self.fence
    }

    async fn next_page(&mut self) -> Result<Vec<Row>, Error> {
        let mut page = Vec::new();
        while page.is_empty() && !self.finished {
            let reader = Arc::downgrade(&self.reader);
            let step = move |state: &mut State<E>| match &mut state.undo {
                Some(undo) if undo.reader.ptr_eq(&reader) => {
                    Ok((undo.advance(&state.engine)?, undo.unread.is_empty()))
                }
                _ => Err(Error::Other(
                    "too much of the store changed during the backup; try again".into(),
                )),
            };
            (page, self.finished) = self.store.run(step).await?;
        }
        Ok(page)
    }
}
