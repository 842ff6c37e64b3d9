//! The items of one conversation, in order.

use std::collections::VecDeque;

use ermine_calls::history::{Item, Kind, Stretch};
use ermine_network::{EventId, Stamp, UserId};
use minicbor::{Decode, Encode};

#[derive(Default, Encode, Decode)]
pub struct Conversation {
    /// Ordered by stamp.
    #[n(0)]
    items: VecDeque<Item>,
    #[n(1)]
    size: usize,
    /// The other side's latest user and nick, in private talk.
    #[cbor(skip)]
    pub partner: Option<(UserId, String)>,
    /// The event and the clock of the last item that gave way to newer ones.
    #[n(2)]
    pub forgotten: Option<(EventId, u64)>,
}

impl Conversation {
    /// The weight of its items.
    pub fn size(&self) -> usize {
        self.size
    }

    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    pub fn len(&self) -> usize {
        self.items.len()
    }

    pub fn clock_at(&self, place: usize) -> Option<u64> {
        self.items.get(place).map(|item| item.clock)
    }

    pub fn shrink(&mut self) {
        self.items.shrink_to(2 * self.items.len());
    }

    pub fn items(&self) -> impl DoubleEndedIterator<Item = &Item> {
        self.items.iter()
    }

    pub fn within(&self, stretch: Stretch) -> impl DoubleEndedIterator<Item = &Item> {
        let (from, to) = (self.place_of(stretch.least_stamp()), self.place_of(stretch.end));
        self.items.range(from..to.max(from)).filter(move |item| stretch.holds(item))
    }

    pub fn at(&self, stamp: Stamp) -> Option<&Item> {
        self.items.get(self.place_of(stamp)).filter(|item| item.stamp() == stamp)
    }

    pub fn find(&self, id: EventId) -> Option<&Item> {
        self.items.iter().rfind(|item| item.id == id)
    }

    fn place_of(&self, stamp: Stamp) -> usize {
        // What is new belongs near the end, where a binary search would look last.
        let near_end = self.items.iter().rev().take(4).position(|item| item.stamp() < stamp);
        let searched = || self.items.partition_point(|item| item.stamp() < stamp);
        near_end.map_or_else(searched, |later| self.items.len() - later)
    }

    pub fn insert(&mut self, item: Item) {
        let at = self.place_of(item.stamp());
        match self.items.get_mut(at).filter(|old| old.stamp() == item.stamp()) {
            Some(_) if item.kind != Kind::Redacted => {}
            Some(old) => {
                self.size = self.size.saturating_sub(old.weight()).saturating_add(item.weight());
                *old = item;
            }
            None => {
                self.size = self.size.saturating_add(item.weight());
                self.items.insert(at, item);
            }
        }
    }

    pub fn drop_while(&mut self, is_due: impl Fn(usize, &Item) -> bool) {
        while let Some(item) = self.items.pop_front_if(|item| is_due(self.size, item)) {
            self.size = self.size.saturating_sub(item.weight());
            self.forgotten = Some((item.id, item.clock));
        }
    }
}
