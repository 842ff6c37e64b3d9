//! A store that ends with its process.

use std::collections::BTreeMap;

use super::{Change, Engine, Entries, Span};
use crate::Error;

#[derive(Default)]
pub(crate) struct Memory(BTreeMap<Vec<u8>, Vec<u8>>);

impl Engine for Memory {
    const BLOCKS: bool = false;

    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, Error> {
        Ok(self.0.get(key).cloned())
    }

    fn range(&self, span: Span) -> Result<Entries<'_>, Error> {
        Ok(Box::new(self.0.range(span).map(|(key, value)| Ok((key.clone(), value.clone())))))
    }

    fn apply(&mut self, changes: Vec<Change>) -> Result<(), Error> {
        for (key, value) in changes {
            match value {
                Some(value) => self.0.insert(key, value),
                None => self.0.remove(&key),
            };
        }
        Ok(())
    }

    fn successor(&self) -> Result<Self, Error> {
        Ok(Self::default())
    }

    fn switch_to(&mut self, successor: Self) -> Result<(), Error> {
        *self = successor;
        Ok(())
    }
}
