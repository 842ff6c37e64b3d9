//! A sum over each table's entries, which changes in the same commit as they do.
//!
//! sled passes over damage in the middle of its log without a word. Entries are then missing or
//! have older values, and only this sum shows it.

use std::collections::BTreeMap;

use super::{Change, Engine, keys};
use crate::{Entry, Error};

/// Reading a greater table would hold up the start for seconds.
const MAX_CHECKED_ENTRIES: u64 = 250_000;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Tally {
    entries: u64,
    sum: u64,
}

fn checksum(key: &[u8], value: &[u8]) -> u64 {
    let mut crc = crc32fast::Hasher::new();
    crc.update(key);
    crc.update(value);
    crc.finalize().into()
}

impl Tally {
    fn decode(bytes: &[u8]) -> Self {
        let both = u128::from_be_bytes(bytes.try_into().unwrap_or_default());
        Self { entries: (both >> 64) as u64, sum: both as u64 }
    }

    fn encode(self) -> Vec<u8> {
        [self.entries.to_be_bytes(), self.sum.to_be_bytes()].concat()
    }

    fn add(&mut self, key: &[u8], value: &[u8]) {
        self.entries = self.entries.wrapping_add(1);
        self.sum = self.sum.wrapping_add(checksum(key, value));
    }

    fn remove(&mut self, key: &[u8], value: &[u8]) {
        self.entries = self.entries.wrapping_sub(1);
        self.sum = self.sum.wrapping_sub(checksum(key, value));
    }
}

fn as_changes(tallies: BTreeMap<Vec<u8>, Tally>) -> Vec<Change> {
    tallies.into_iter().map(|(key, tally)| (key, Some(tally.encode()))).collect()
}

/// The tallies that must be written with `changes`.
pub(super) fn following(engine: &impl Engine, changes: &[Change]) -> Result<Vec<Change>, Error> {
    let last: BTreeMap<_, _> = changes.iter().map(|(key, value)| (key, value)).collect();
    let mut tallies = BTreeMap::new();
    for (key, new) in last.into_iter().filter(|(key, _)| keys::is_in_table(key)) {
        let name = keys::tally_of(key);
        let mut tally = match tallies.get(&name) {
            Some(tally) => *tally,
            None => Tally::decode(&engine.get(&name)?.unwrap_or_default()),
        };
        engine.get(key)?.inspect(|old| tally.remove(key, old));
        new.as_ref().inspect(|new| tally.add(key, new));
        tallies.insert(name, tally);
    }
    Ok(as_changes(tallies))
}

/// The tallies that make whatever the tables hold count as right.
pub(super) fn afresh(engine: &impl Engine) -> Result<Vec<Change>, Error> {
    let mut tallies = BTreeMap::new();
    for entry in engine.range(keys::all_tallies())? {
        tallies.insert(entry?.0, Tally::default());
    }
    for entry in engine.range(keys::all_tables())? {
        let (key, value) = entry?;
        tallies.entry(keys::tally_of(&key)).or_default().add(&key, &value);
    }
    Ok(as_changes(tallies))
}

/// The first table that differs from its tally. One that cannot be read passes, since it gives
/// its own errors and the other tables can still be used.
pub(super) fn altered_table(engine: &impl Engine) -> Result<Option<String>, Error> {
    for entry in engine.range(keys::all_tallies())? {
        let (key, bytes) = entry?;
        let (table, expected) = (keys::tallied_table(&key), Tally::decode(&bytes));
        if expected.entries > MAX_CHECKED_ENTRIES {
            continue;
        }
        let mut found = Tally::default();
        let add = |entry: Result<Entry, _>| entry.map(|(key, value)| found.add(&key, &value));
        if engine.range(keys::table(&table))?.try_for_each(add).is_ok() && found != expected {
            return Ok(Some(table));
        }
    }
    Ok(None)
}
