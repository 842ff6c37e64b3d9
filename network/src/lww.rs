//! Last writer wins: values whose writes commute.

use std::collections::BTreeSet;

use minicbor::{Decode, Encode};

use crate::Stamp;

#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub(crate) struct Lww<T> {
    #[n(0)]
    pub stamp: Stamp,
    #[n(1)]
    pub value: T,
}

impl<T: Ord> Lww<T> {
    /// Returns whether the value changed. Equal stamps fall back on the value, so that even a node
    /// that repeats a stamp cannot make the order of writes matter.
    pub fn write(&mut self, stamp: Stamp, value: T) -> bool {
        if (stamp, &value) <= (self.stamp, &self.value) {
            return false;
        }
        let changed = value != self.value;
        *self = Self { stamp, value };
        changed
    }
}

/// The writes of one event share a stamp, so all but the last to each key must be left out.
pub(crate) fn last_writes<'a, W: Clone, K: Ord>(
    writes: &'a [W],
    key: impl Fn(&'a W) -> K,
) -> Vec<W> {
    let mut keys = BTreeSet::new();
    let mut last: Vec<_> = writes.iter().rev().filter(|it| keys.insert(key(it))).cloned().collect();
    last.reverse();
    last
}

/// A small sorted map. A removed key keeps its stamp, so that an older write cannot bring it back.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(transparent)]
pub(crate) struct LwwMap<K, V>(#[n(0)] Vec<(K, Lww<Option<V>>)>);

impl<K, V> Default for LwwMap<K, V> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<K: Ord, V: Ord> LwwMap<K, V> {
    fn position(&self, key: &K) -> Result<usize, usize> {
        self.0.binary_search_by(|entry| entry.0.cmp(key))
    }

    pub fn get(&self, key: &K) -> Option<&V> {
        self.0[self.position(key).ok()?].1.value.as_ref()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&K, Stamp, &V)> {
        self.0.iter().filter_map(|(key, cell)| Some((key, cell.stamp, cell.value.as_ref()?)))
    }

    /// Returns whether the value changed.
    pub fn write(&mut self, key: K, stamp: Stamp, value: Option<V>) -> bool {
        match self.position(&key) {
            Ok(at) => self.0[at].1.write(stamp, value),
            Err(at) => {
                let changed = value.is_some();
                // There is one of these for every user and member, and most hold one key.
                self.0.reserve_exact(1);
                self.0.insert(at, (key, Lww { stamp, value }));
                changed
            }
        }
    }

    pub fn removed_count(&self) -> usize {
        self.0.iter().filter(|(_, cell)| cell.value.is_none()).count()
    }

    pub fn forget_before(&mut self, stamp: Stamp) {
        self.0.retain(|(_, cell)| cell.stamp >= stamp);
    }

    pub fn latest_removal(&self) -> Option<u64> {
        let removed = self.0.iter().filter(|(_, cell)| cell.value.is_none());
        removed.map(|(_, cell)| cell.stamp.clock).max()
    }

    pub fn forget_removed_keys(&mut self, up_to_clock: u64) {
        self.0.retain(|(_, cell)| cell.value.is_some() || cell.stamp.clock > up_to_clock);
    }
}

/// Mode letters that are on or off.
pub(crate) type Switches = LwwMap<char, ()>;

impl Switches {
    pub fn on(letters: &str, stamp: Stamp) -> Self {
        let mut switches = Self::default();
        for letter in letters.chars() {
            switches.switch(letter, stamp, true);
        }
        switches
    }

    pub fn switch(&mut self, letter: char, stamp: Stamp, on: bool) -> bool {
        self.write(letter, stamp, on.then_some(()))
    }

    pub fn letters(&self) -> impl Iterator<Item = char> {
        self.iter().map(|entry| *entry.0)
    }
}
