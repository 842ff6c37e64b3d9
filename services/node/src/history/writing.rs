//! Storing a batch in one commit, so that storing it again changes nothing.

use std::collections::BTreeMap;

use ermine_calls::history::{Deposit, Item, Kind, Retention, Shelf};
use ermine_network::records::AccountId;
use ermine_network::{ReadMarkers, Stamp};
use ermine_storage::{Error, Write};

use super::Archive;
use super::tables::{
    IDS, ITEMS, MARKERS, SHELVES, Summary, TOTALS, TOTALS_KEY, Totals, id_key, item_key,
    scan_items, shelf_key,
};
use super::trimming::ROWS_AT_ONCE;
use crate::store::{decode, get, write};

/// One commit in the making.
pub(super) struct Edit {
    pub writes: Vec<Write>,
    pub totals: Totals,
}

impl Archive<'_> {
    pub(super) async fn begin(&self) -> Result<Edit, Error> {
        let totals = get(self.storage, TOTALS, TOTALS_KEY).await?.unwrap_or_default();
        Ok(Edit { writes: Vec::new(), totals })
    }

    pub(super) async fn commit(&self, Edit { mut writes, totals }: Edit) -> Result<(), Error> {
        if writes.is_empty() {
            return Ok(());
        }
        writes.push(write(TOTALS, TOTALS_KEY, Some(&totals)));
        self.storage.commit(writes).await
    }

    /// Returns the markers that were asked for.
    pub async fn store(
        &self,
        retention: Retention,
        deposits: Vec<Deposit>,
    ) -> Result<Vec<(AccountId, ReadMarkers)>, Error> {
        let mut shelves = BTreeMap::<Shelf, BTreeMap<Stamp, Item>>::new();
        let mut accounts = BTreeMap::<AccountId, (ReadMarkers, bool)>::new();
        for deposit in deposits {
            match deposit {
                Deposit::Item(shelf, item) => {
                    let items = shelves.entry(shelf).or_default();
                    if item.kind == Kind::Redacted || !items.contains_key(&item.stamp()) {
                        items.insert(item.stamp(), item);
                    }
                }
                Deposit::Markers(id, Some(new)) => {
                    _ = accounts.entry(id).or_default().0.merge(&new)
                }
                Deposit::Markers(id, None) => accounts.entry(id).or_default().1 = true,
            }
        }
        let (mut edit, mut asked_for, mut grown) = (self.begin().await?, Vec::new(), Vec::new());
        accounts.retain(|id, _| self.directory.accounts.contains_key(id));
        for (id, (new, is_asked_for)) in accounts {
            let key = id.0.to_be_bytes();
            let mut markers: ReadMarkers =
                get(self.storage, MARKERS, &key).await?.unwrap_or_default();
            if !markers.merge(&new).is_empty() {
                edit.writes.push(write(MARKERS, &key, Some(&markers)));
            }
            asked_for.extend(is_asked_for.then_some((id, markers)));
        }
        for (shelf, mut items) in shelves {
            let (horizon, max_size) = self.limits(shelf, retention);
            items.retain(|_, item| item.time >= horizon && max_size > 0);
            if !items.is_empty() {
                grown.push((shelf, self.shelve(shelf, items, &mut edit).await?));
            }
        }
        self.commit(edit).await?;
        // Here as well as in the rounds of upkeep, which a busy channel could outrun.
        self.trim_all(retention, &grown, false).await?;
        Ok(asked_for)
    }

    /// After a failover thousands are offered again, and a database is a round trip away for each.
    async fn stored_among(
        &self,
        shelf: Shelf,
        mut stamps: &[Stamp],
    ) -> Result<BTreeMap<Stamp, Item>, Error> {
        let mut found = BTreeMap::new();
        while let Some((&first, &last)) = stamps.first().zip(stamps.last()) {
            let scan = scan_items(shelf, first, last.next(), false, stamps.len().min(ROWS_AT_ONCE));
            let mut reached = last;
            for (_, bytes) in self.storage.scan(scan).await? {
                let item: Item = decode(ITEMS, &bytes)?;
                reached = item.stamp().max(first);
                found.extend(stamps.binary_search(&reached).is_ok().then_some((reached, item)));
            }
            stamps = &stamps[stamps.partition_point(|stamp| *stamp <= reached)..];
        }
        Ok(found)
    }

    async fn shelve(
        &self,
        shelf: Shelf,
        items: BTreeMap<Stamp, Item>,
        edit: &mut Edit,
    ) -> Result<Summary, Error> {
        let stored: Option<Summary> = get(self.storage, SHELVES, &shelf_key(shelf)).await?;
        let mut summary = stored.unwrap_or(Summary { oldest_time: u64::MAX, ..Summary::default() });
        let former_size = summary.size;
        let may_be_stored = |stamp: &Stamp| stored.is_some_and(|stored| *stamp <= stored.newest);
        let stamps = Vec::from_iter(items.keys().copied().filter(may_be_stored));
        let mut olds = self.stored_among(shelf, &stamps).await?;
        for (stamp, item) in items {
            let key = item_key(shelf, stamp);
            match olds.remove(&stamp) {
                Some(old) if item.kind != Kind::Redacted || old.kind == Kind::Redacted => continue,
                Some(old) => summary.size = summary.size.saturating_sub(old.weight() as u64),
                None => edit.writes.push(write(IDS, &id_key(shelf, item.id), Some(&item.clock))),
            }
            edit.writes.push(write(ITEMS, &key, Some(&item)));
            summary.size += item.weight() as u64;
            summary.oldest_time = summary.oldest_time.min(item.time);
            summary.newest = summary.newest.max(stamp);
            summary.last_talk = summary.last_talk.max(item.is_talk().then_some(item.time));
        }
        edit.writes.push(write(SHELVES, &shelf_key(shelf), Some(&summary)));
        edit.totals.size = edit.totals.size.saturating_sub(former_size) + summary.size;
        edit.totals.shelves += u64::from(stored.is_none());
        Ok(summary)
    }
}
