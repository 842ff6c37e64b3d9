//! Answering the ircd's questions. It has judged the asker's rights.

use std::cmp::Reverse;
use std::ops::Bound;

use ermine_calls::history::{Item, Page, Reader, Shelf, Stretch};
use ermine_network::records::{AccountId, RegistrationId};
use ermine_network::{EventId, Stamp};
use ermine_storage::{Error, Scan};

use super::Archive;
use super::tables::{
    IDS, ITEMS, SHELVES, Summary, id_key, item_key, scan_items, shelf_at, shelf_key,
};
use crate::store::{decode, get};

/// An answer must fit a packet between nodes.
const MAX_ANSWER_SIZE: usize = 320 << 10;
/// How many rows one question may look at, so that it holds up nobody else.
const MAX_SCANNED: usize = 10_000;
const MAX_ROWS_AT_ONCE: usize = 512;
const MAX_TARGETS: usize = 1_000;
/// Milliseconds by which a stamp is taken to be ahead of its item's time at most.
const MAX_SKEW: u64 = 5_000;

impl Archive<'_> {
    pub async fn find(&self, shelf: Shelf, ids: &[EventId]) -> Result<Vec<Item>, Error> {
        let mut found = Vec::new();
        for id in ids.iter().take(2).filter(|_| self.policy(shelf).is_some()) {
            if let Some(clock) = get(self.storage, IDS, &id_key(shelf, *id)).await? {
                let key = item_key(shelf, Stamp { clock, node: id.node });
                found.extend(get::<Item>(self.storage, ITEMS, &key).await?);
            }
        }
        Ok(found)
    }

    pub async fn pages(
        &self,
        shelf: Shelf,
        reader: &Reader,
        stretches: &[Stretch],
    ) -> Result<Vec<Page>, Error> {
        let mut pages = Vec::new();
        for stretch in stretches.iter().take(2) {
            pages
                .push(self.page(shelf, reader, *stretch, MAX_ANSWER_SIZE / stretches.len()).await?);
        }
        Ok(pages)
    }

    async fn page(
        &self,
        shelf: Shelf,
        reader: &Reader,
        stretch: Stretch,
        max_size: usize,
    ) -> Result<Page, Error> {
        let mut page = Page::default();
        let Some(policy) = self.policy(shelf) else { return Ok(page) };
        let stretch = Stretch { first_time: stretch.first_time.max(policy.erased_at), ..stretch };
        let mut first = stretch.least_stamp();
        let mut end = stretch.end.min(Stamp::at(stretch.end_time.saturating_add(MAX_SKEW)));
        let (mut scanned, mut size) = (0, 0);
        while first < end && page.items.len() < stretch.limit {
            let count = stretch.limit.max(scanned).min(MAX_ROWS_AT_ONCE);
            let rows =
                self.storage.scan(scan_items(shelf, first, end, stretch.backwards, count)).await?;
            if rows.is_empty() {
                break;
            }
            for (_, bytes) in rows {
                let item: Item = decode(ITEMS, &bytes)?;
                let stamp = item.stamp();
                if stretch.backwards {
                    end = stamp
                } else {
                    first = stamp.next()
                }
                scanned += 1;
                if stretch.holds(&item) && reader.takes(&item) {
                    size += item.weight();
                    page.items.push(item);
                }
                if page.items.len() == stretch.limit {
                    break;
                } else if size >= max_size || scanned >= MAX_SCANNED {
                    return Ok(Page { cut_at: Some(stamp), ..page });
                }
            }
        }
        Ok(page)
    }

    pub async fn latest(
        &self,
        channels: &[RegistrationId],
        account: Option<AccountId>,
    ) -> Result<Vec<(Shelf, u64)>, Error> {
        let mut summaries: Vec<(Shelf, Summary)> = Vec::new();
        for shelf in channels.iter().take(MAX_TARGETS).map(|id| Shelf::Channel(*id)) {
            let summary = get(self.storage, SHELVES, &shelf_key(shelf)).await?;
            summaries.extend(summary.map(|summary| (shelf, summary)));
        }
        if let Some(account) = account {
            let [from, to] = [0, u64::MAX]
                .map(|other| Bound::Included(shelf_key(Shelf::Private(account, AccountId(other)))));
            let scan = Scan { table: SHELVES, from, to, backwards: false, limit: MAX_SCANNED };
            for (key, bytes) in self.storage.scan(scan).await? {
                summaries.extend(shelf_at(&key).zip(Some(decode(SHELVES, &bytes)?)));
            }
        }
        let kept = summaries.into_iter().filter(|(shelf, _)| self.policy(*shelf).is_some());
        let mut latest =
            Vec::from_iter(kept.filter_map(|(shelf, it)| Some((shelf, it.last_talk?))));
        latest.sort_by_key(|(_, time)| Reverse(*time));
        latest.truncate(MAX_TARGETS);
        Ok(latest)
    }
}
