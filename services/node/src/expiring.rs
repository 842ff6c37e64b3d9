//! A bounded table whose entries expire.

use std::collections::{BTreeMap, BTreeSet};

/// When it is full, the entry that is nearest to its end gives way.
pub struct Expiring<K, V> {
    entries: BTreeMap<K, (u64, V)>,
    by_end: BTreeSet<(u64, K)>,
    capacity: usize,
}

impl<K: Ord + Clone, V> Expiring<K, V> {
    pub fn new(capacity: usize) -> Self {
        Self { entries: BTreeMap::new(), by_end: BTreeSet::new(), capacity }
    }

    /// With its end.
    pub fn get(&self, key: &K, now: u64) -> Option<&(u64, V)> {
        self.entries.get(key).filter(|(end, _)| now < *end)
    }

    pub fn insert(&mut self, key: K, value: V, end: u64) {
        self.remove(&key);
        if self.entries.len() >= self.capacity {
            self.pop_ended(u64::MAX);
        }
        self.by_end.insert((end, key.clone()));
        self.entries.insert(key, (end, value));
    }

    pub fn remove(&mut self, key: &K) -> Option<(u64, V)> {
        let (end, value) = self.entries.remove(key)?;
        self.by_end.remove(&(end, key.clone()));
        Some((end, value))
    }

    /// Takes out the entry that ends first, if it has ended by `now`.
    pub fn pop_ended(&mut self, now: u64) -> Option<V> {
        let (_, key) = self.by_end.first().filter(|(end, _)| *end <= now)?.clone();
        self.remove(&key).map(|(_, value)| value)
    }

    /// The keys that have ended, and those that must give way for one more to fit.
    pub fn spent(&self, now: u64) -> impl Iterator<Item = &K> {
        let excess = (self.entries.len() + 1).saturating_sub(self.capacity);
        let oldest = self.by_end.iter().enumerate();
        oldest.map_while(move |(n, (end, key))| (n < excess || *end <= now).then_some(key))
    }
}
