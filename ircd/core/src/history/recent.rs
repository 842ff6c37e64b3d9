//! What this node remembers of each conversation.

use std::collections::{BTreeMap, VecDeque};

use ermine_calls::history::{Item, Kind, Party, Stretch};
use ermine_network::records::AccountId;
use ermine_network::{ChannelId, EventId, Stamp, UserId};
use minicbor::{Decode, Encode};

/// The bytes that a conversation is taken to cost besides its items.
const OVERHEAD: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub enum Key {
    #[n(0)]
    Channel(#[n(0)] ChannelId),
    /// The first party's copy of its talk with the second, less what it was never sent.
    #[n(1)]
    Private(#[n(0)] Party, #[n(1)] Party),
}

#[derive(Default, Encode, Decode)]
pub struct Conversation {
    /// Ordered by stamp.
    #[n(0)]
    items: VecDeque<Item>,
    #[n(1)]
    size: usize,
    /// The other side's latest user and nick, in private talk.
    #[n(2)]
    pub partner: Option<(UserId, String)>,
    /// The event and the clock of the last item that gave way to newer ones.
    #[n(3)]
    pub forgotten: Option<(EventId, u64)>,
}

impl Conversation {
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
        if self.items.back().is_none_or(|last| last.stamp() < stamp) {
            return self.items.len();
        }
        self.items.partition_point(|item| item.stamp() < stamp)
    }

    fn insert(&mut self, item: Item) {
        let at = self.place_of(item.stamp());
        match self.items.get_mut(at).filter(|old| old.stamp() == item.stamp()) {
            Some(_) if item.kind != Kind::Redacted => {}
            Some(old) => {
                self.size = self.size.saturating_sub(old.weight()) + item.weight();
                *old = item;
            }
            None => {
                self.size += item.weight();
                self.items.insert(at, item);
            }
        }
    }

    fn drop_while(&mut self, is_due: impl Fn(usize, &Item) -> bool) {
        while let Some(item) = self.items.pop_front_if(|item| is_due(self.size, item)) {
            self.size = self.size.saturating_sub(item.weight());
            self.forgotten = Some((item.id, item.clock));
        }
    }
}

#[derive(Default, Encode, Decode)]
pub struct Recent {
    #[n(0)]
    conversations: BTreeMap<Key, Conversation>,
    /// Of all items.
    #[n(1)]
    size: usize,
}

impl Recent {
    pub fn get(&self, key: Key) -> Option<&Conversation> {
        self.conversations.get(&key)
    }

    pub fn all(&self) -> impl Iterator<Item = (Key, &Conversation)> {
        self.conversations.iter().map(|(key, conversation)| (*key, conversation))
    }

    /// Each with the other party.
    pub fn private(&self, owner: Party) -> impl Iterator<Item = (Party, &Conversation)> {
        let from = self.conversations.range(Key::Private(owner, Party::Account(AccountId(0)))..);
        from.map_while(move |(key, conversation)| match *key {
            Key::Private(first, other) if first == owner => Some((other, conversation)),
            _ => None,
        })
    }

    pub fn insert(&mut self, key: Key, item: Item, max_size: usize) {
        let conversation = self.conversations.entry(key).or_default();
        let former = conversation.size;
        conversation.insert(item);
        conversation.drop_while(|size, _| size > max_size);
        self.size = self.size.saturating_sub(former) + conversation.size;
        if conversation.items.is_empty() {
            self.conversations.remove(&key);
        }
    }

    pub fn name_partner(&mut self, key: Key, user: UserId, nick: &str) {
        let Some(Conversation { partner, .. }) = self.conversations.get_mut(&key) else { return };
        if partner.as_ref().is_none_or(|old| (old.0, old.1.as_str()) != (user, nick)) {
            *partner = Some((user, nick.into()));
        }
    }

    pub fn erase(&mut self, key: Key) {
        let size = self.conversations.remove(&key).map_or(0, |gone| gone.size);
        self.size = self.size.saturating_sub(size);
    }

    /// Both copies of each of its conversations.
    pub fn erase_private(&mut self, party: Party) {
        for other in Vec::from_iter(self.private(party).map(|found| found.0)) {
            self.erase(Key::Private(party, other));
            self.erase(Key::Private(other, party));
        }
    }

    /// Forgets the oldest eighth at a time, so that most messages pay nothing for the bound.
    pub fn fit(&mut self, max_size: usize) {
        while self.size + OVERHEAD * self.conversations.len() > max_size {
            let items = self.conversations.values().flat_map(Conversation::items);
            let mut clocks = Vec::from_iter(items.map(|item| item.clock));
            if clocks.is_empty() {
                return *self = Self::default();
            }
            let eighth = clocks.len() / 8;
            let last = *clocks.select_nth_unstable(eighth).1;
            self.conversations.retain(|_, conversation| {
                conversation.drop_while(|_, item| item.clock <= last);
                conversation.items.shrink_to(2 * conversation.items.len());
                !conversation.items.is_empty()
            });
            self.size = self.conversations.values().map(|conversation| conversation.size).sum();
        }
    }
}
