//! Removing what is too old or too much, and what belonged to something that was dropped.
//!
//! Upkeep goes round the shelves for ever, so a removal that a crash cuts short is finished later.

use std::ops::Bound;

use ermine_calls::history::{Item, Retention, Shelf};
use ermine_network::Stamp;
use ermine_network::records::AccountId;
use ermine_storage::{Entry, Error, Scan, Write};

use super::Archive;
use super::tables::{
    IDS, ITEMS, MARKERS, SHELVES, Summary, id_key, scan_items, shelf_at, shelf_key,
};
use super::writing::Edit;
use crate::store::{decode, write};

/// How many shelves, and accounts' markers, are looked at each second.
const ROUND: usize = 512;
/// How many items one commit removes. It is more than a batch can bring.
const MAX_REMOVED: usize = 4096;
pub(super) const ROWS_AT_ONCE: usize = 256;
/// Milliseconds between complaints in the log.
const QUIET: u64 = 60_000;

#[derive(Default)]
pub struct Upkeep {
    /// None until the ircd has named the network's limits.
    pub retention: Option<Retention>,
    /// The keys that the rounds have come to.
    last_shelf: Option<Vec<u8>>,
    last_account: Option<Vec<u8>>,
    quiet_until: u64,
}

impl Upkeep {
    pub fn is_time_to_complain(&mut self, now: u64) -> bool {
        let is_time = now >= self.quiet_until;
        if is_time {
            self.quiet_until = now + QUIET;
        }
        is_time
    }
}

fn removal(table: &'static str, key: Vec<u8>) -> Write {
    Write { table, key, value: None }
}

impl Archive<'_> {
    /// The time of the oldest item that a shelf may hold, and the most that it may hold.
    pub(super) fn limits(&self, shelf: Shelf, retention: Retention) -> (u64, u64) {
        let Some(policy) = self.policy(shelf) else { return (u64::MAX, 0) };
        let max_size = policy.max_size.unwrap_or(u64::MAX).min(retention.size_each);
        (policy.horizon(self.now, retention.max_age), max_size.min(retention.size))
    }

    /// The next rows of a round, which starts again after the table's end.
    async fn round(
        &self,
        table: &'static str,
        last: &mut Option<Vec<u8>>,
    ) -> Result<Vec<Entry>, Error> {
        let from = last.take().map_or(Bound::Unbounded, Bound::Excluded);
        let scan = Scan { table, from, to: Bound::Unbounded, backwards: false, limit: ROUND };
        let rows = self.storage.scan(scan).await?;
        *last = rows.get(ROUND - 1).map(|row| row.0.clone());
        Ok(rows)
    }

    pub async fn tend(&self, upkeep: &mut Upkeep) -> Result<(), Error> {
        let Some(retention) = upkeep.retention else { return Ok(()) };
        let is_dropped = |key: &[u8]| {
            let id = key.try_into().map(|id| AccountId(u64::from_be_bytes(id)));
            id.is_ok_and(|id| !self.directory.accounts.contains_key(&id))
        };
        let markers = self.round(MARKERS, &mut upkeep.last_account).await?.into_iter();
        let orphans = markers.filter(|row| is_dropped(&row.0)).map(|row| removal(MARKERS, row.0));
        let orphans = Vec::from_iter(orphans);
        if !orphans.is_empty() {
            self.storage.commit(orphans).await?;
        }
        let (start, mut shelves) = (upkeep.last_shelf.clone(), Vec::new());
        for (key, bytes) in self.round(SHELVES, &mut upkeep.last_shelf).await? {
            shelves.extend(shelf_at(&key).zip(Some(decode(SHELVES, &bytes)?)));
        }
        if !self.trim_all(retention, &shelves, true).await? {
            upkeep.last_shelf = start;
        }
        Ok(())
    }

    /// Returns false if there may be more to remove.
    pub(super) async fn trim_all(
        &self,
        retention: Retention,
        shelves: &[(Shelf, Summary)],
        by_age: bool,
    ) -> Result<bool, Error> {
        if shelves.is_empty() {
            return Ok(true);
        }
        let (mut edit, mut budget) = (self.begin().await?, MAX_REMOVED);
        for &(shelf, summary) in shelves {
            let (horizon, mut max_size) = self.limits(shelf, retention);
            // When the store is full, those that hold more than an even share give way.
            let excess = edit.totals.size.saturating_sub(retention.size);
            let share = retention.size / edit.totals.shelves.max(1);
            max_size = max_size.min(share.max(summary.size.saturating_sub(excess)));
            let is_too_large = summary.size > max_size;
            if budget > 0 && (is_too_large || (by_age && summary.oldest_time < horizon)) {
                // With some slack, most batches need no second commit.
                let max_size = max_size - if is_too_large { max_size / 32 } else { 0 };
                self.trim(shelf, summary, (horizon, max_size), &mut budget, &mut edit).await?;
            }
        }
        self.commit(edit).await?;
        Ok(budget > 0)
    }

    async fn trim(
        &self,
        shelf: Shelf,
        mut summary: Summary,
        (horizon, max_size): (u64, u64),
        budget: &mut usize,
        edit: &mut Edit,
    ) -> Result<(), Error> {
        let (former_size, mut first, mut count) = (summary.size, Stamp::default(), 4);
        let is_emptied = 'rows: loop {
            let rows =
                self.storage.scan(scan_items(shelf, first, Stamp::MAX, false, count)).await?;
            if rows.is_empty() {
                break true;
            }
            for (key, bytes) in rows {
                let item: Item = decode(ITEMS, &bytes)?;
                if *budget == 0 || (item.time >= horizon && summary.size <= max_size) {
                    summary.oldest_time = item.time;
                    break 'rows false;
                }
                edit.writes.extend([removal(ITEMS, key), removal(IDS, id_key(shelf, item.id))]);
                summary.size = summary.size.saturating_sub(item.weight() as u64);
                (first, *budget) = (item.stamp().next(), *budget - 1);
            }
            count = ROWS_AT_ONCE.min(4 * count);
        };
        let summary = (!is_emptied).then_some(summary);
        edit.writes.push(write(SHELVES, &shelf_key(shelf), summary.as_ref()));
        edit.totals.size =
            edit.totals.size.saturating_sub(former_size) + summary.map_or(0, |it| it.size);
        edit.totals.shelves = edit.totals.shelves.saturating_sub(is_emptied.into());
        Ok(())
    }
}
