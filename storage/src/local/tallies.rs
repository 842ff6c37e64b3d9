//! A sum over each table's entries, which changes in the same commit as they do.
//!
//! sled passes over damage in the middle of its log without a word. Entries are then missing or
//! have older values, and only this sum shows it.

use std::collections::{BTreeMap, BTreeSet};

use super::{Change, Engine, keys};
use crate::Error;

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
    /// For a table that cannot be read. It is too great to be compared.
    const UNKNOWN: Self = Self { entries: 1 << 62, sum: 0 };

    /// None if a part of it cannot be read.
    fn of(engine: &impl Engine, table: &str) -> Option<Self> {
        let mut found = Self::default();
        for entry in engine.range(keys::table(table)).ok()? {
            let (key, value) = entry.ok()?;
            found.add(&key, &value);
        }
        Some(found)
    }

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

pub(super) fn exist(engine: &impl Engine) -> Result<bool, Error> {
    Ok(engine.range(keys::all_tallies())?.next().is_some())
}

/// The tallies that make whatever the tables hold count as right.
pub(super) fn afresh(engine: &impl Engine) -> Result<Vec<Change>, Error> {
    let tallied = engine.range(keys::all_tallies())?.map(|entry| entry.map(|(key, _)| key));
    let mut names: BTreeSet<_> = tallied.collect::<Result<_, _>>()?;
    let mut rest = keys::all_tables();
    while let Some(Ok((key, _))) = engine.range(rest.clone())?.next() {
        let name = keys::tally_of(&key);
        rest.start = keys::table(&keys::tallied_table(&name)).end.max(keys::after(key));
        names.insert(name);
    }
    let tally = |name: &[u8]| Tally::of(engine, &keys::tallied_table(name));
    let tallies = names.iter().map(|name| (name.clone(), tally(name).unwrap_or(Tally::UNKNOWN)));
    Ok(as_changes(tallies.collect()))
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
        if Tally::of(engine, &table).is_some_and(|found| found != expected) {
            return Ok(Some(table));
        }
    }
    Ok(None)
}
