//! A map that finds by hash and iterates by key, so that no order depends on a hasher.

use std::collections::{BTreeSet, HashMap};
use std::hash::Hash;
use std::ops::{Bound, Index};

use minicbor::{Decode, Decoder, Encode, Encoder, decode, encode};

/// For keys that no client chooses, such as ids. Names need the standard hasher.
pub type IdHasher = foldhash::fast::RandomState;

/// It is encoded as a `BTreeMap` is.
#[derive(Clone)]
pub struct Table<K, V> {
    values: HashMap<K, V, IdHasher>,
    order: BTreeSet<K>,
}

impl<K, V> Default for Table<K, V> {
    fn default() -> Self {
        Self { values: HashMap::default(), order: BTreeSet::new() }
    }
}

impl<K: Copy + Ord + Hash, V> Table<K, V> {
    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    pub fn contains_key(&self, key: &K) -> bool {
        self.values.contains_key(key)
    }

    pub fn get(&self, key: &K) -> Option<&V> {
        self.values.get(key)
    }

    pub fn get_mut(&mut self, key: &K) -> Option<&mut V> {
        self.values.get_mut(key)
    }

    pub fn get_or_insert_with(&mut self, key: K, make: impl FnOnce() -> V) -> &mut V {
        self.values.entry(key).or_insert_with(|| {
            self.order.insert(key);
            make()
        })
    }

    pub fn insert(&mut self, key: K, value: V) {
        self.order.insert(key);
        self.values.insert(key, value);
    }

    pub fn remove(&mut self, key: &K) -> Option<V> {
        self.values.remove(key).inspect(|_| _ = self.order.remove(key))
    }

    /// Visits the entries in order, and removes those for which `keeps` is false.
    pub fn retain(&mut self, mut keeps: impl FnMut(&K, &mut V) -> bool) {
        self.order.retain(|key| {
            self.values.get_mut(key).is_some_and(|value| keeps(key, value))
                || self.values.remove(key).is_none()
        });
    }

    pub fn keys(&self) -> impl Iterator<Item = &K> {
        self.order.iter()
    }

    pub fn values(&self) -> impl Iterator<Item = &V> {
        self.iter().map(|(_, value)| value)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&K, &V)> {
        self.after(None)
    }

    /// With none, from the start.
    pub fn after(&self, last: Option<K>) -> impl Iterator<Item = (&K, &V)> {
        let range = (last.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded);
        self.order.range(range).filter_map(|key| self.values.get_key_value(key))
    }
}

impl<K: Copy + Ord + Hash, V> Index<&K> for Table<K, V> {
    type Output = V;

    fn index(&self, key: &K) -> &V {
        &self.values[key]
    }
}

impl<K: Copy + Ord + Hash + std::fmt::Debug, V: std::fmt::Debug> std::fmt::Debug for Table<K, V> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_map().entries(self.iter()).finish()
    }
}

impl<C, K: Copy + Ord + Hash + Encode<C>, V: Encode<C>> Encode<C> for Table<K, V> {
    fn encode<W: encode::Write>(
        &self,
        encoder: &mut Encoder<W>,
        context: &mut C,
    ) -> Result<(), encode::Error<W::Error>> {
        encoder.map(self.len() as u64)?;
        self.iter().try_for_each(|(key, value)| {
            key.encode(encoder, context)?;
            value.encode(encoder, context)
        })
    }
}

impl<'b, C, K: Copy + Ord + Hash + Decode<'b, C>, V: Decode<'b, C>> Decode<'b, C> for Table<K, V> {
    fn decode(decoder: &mut Decoder<'b>, context: &mut C) -> Result<Self, decode::Error> {
        let entries: Vec<(K, V)> = decoder.map_iter_with(context)?.collect::<Result<_, _>>()?;
        let order = entries.iter().map(|entry| entry.0).collect();
        Ok(Self { values: entries.into_iter().collect(), order })
    }
}
