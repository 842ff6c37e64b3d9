//! What the ircd hands over for storing, and asks back. Services never read an item's content.

use ermine_network::records::{AccountId, RegistrationId};
use ermine_network::{EventId, ReadMarkers, Stamp, UserId};
use minicbor::{Decode, Encode};

/// Who someone is to history: an account, or else one user for as long as it lasts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Encode, Decode)]
pub enum Party {
    #[n(0)]
    Account(#[n(0)] AccountId),
    #[n(1)]
    User(#[n(0)] UserId),
}

/// A stored conversation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub enum Shelf {
    #[n(0)]
    Channel(#[n(0)] RegistrationId),
    /// The first account's copy of its talk with the second.
    #[n(1)]
    Private(#[n(0)] AccountId, #[n(1)] AccountId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(index_only)]
pub enum Kind {
    /// A PRIVMSG or a NOTICE.
    #[n(0)]
    Words,
    #[n(1)]
    Tags,
    /// A JOIN, a change of topic and the like.
    #[n(2)]
    Event,
    /// It has no content, and keeps any other copy of the message from being shown or stored.
    #[n(3)]
    Redacted,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Item {
    #[n(0)]
    pub id: EventId,
    #[n(1)]
    pub clock: u64,
    #[n(2)]
    pub time: u64,
    #[n(3)]
    pub kind: Kind,
    /// Those who were sent it, unless that was everyone.
    #[n(4)]
    pub audience: Option<Box<[Party]>>,
    #[cbor(n(5), with = "minicbor::bytes")]
    pub content: Vec<u8>,
}

impl Item {
    /// Its place in a conversation.
    pub fn stamp(&self) -> Stamp {
        Stamp { clock: self.clock, node: self.id.node }
    }

    /// About how many bytes it takes. It is the same in every release, as totals of it are kept.
    pub fn weight(&self) -> usize {
        96 + self.content.len() + self.audience.as_ref().map_or(0, |all| 24 * all.len())
    }

    /// Whether it makes its conversation count as active.
    pub fn is_talk(&self) -> bool {
        self.kind == Kind::Words && self.audience.is_none()
    }
}

/// Who asks, and what its client can take.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Reader {
    #[n(0)]
    pub parties: Vec<Party>,
    #[n(1)]
    pub kinds: Vec<Kind>,
}

impl Reader {
    pub fn was_sent(&self, item: &Item) -> bool {
        item.audience.as_ref().is_none_or(|all| self.parties.iter().any(|it| all.contains(it)))
    }

    pub fn takes(&self, item: &Item) -> bool {
        self.kinds.contains(&item.kind) && self.was_sent(item)
    }
}

/// A stretch of a conversation, and how much of it to take from which end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Stretch {
    #[n(0)]
    pub first: Stamp,
    /// Just past the last.
    #[n(1)]
    pub end: Stamp,
    /// The same two bounds in time.
    #[n(2)]
    pub first_time: u64,
    #[n(3)]
    pub end_time: u64,
    #[n(4)]
    pub backwards: bool,
    #[n(5)]
    pub limit: usize,
}

impl Stretch {
    pub fn latest(limit: usize) -> Self {
        let (first, end) = (Stamp::default(), Stamp::MAX);
        Self { first, end, first_time: 0, end_time: u64::MAX, backwards: true, limit }
    }

    pub fn holds(&self, item: &Item) -> bool {
        (self.first..self.end).contains(&item.stamp())
            && (self.first_time..self.end_time).contains(&item.time)
    }

    /// No stamp is behind its item's time.
    pub fn least_stamp(&self) -> Stamp {
        self.first.max(Stamp::at(self.first_time))
    }
}

/// What the store has of a [`Stretch`], in its direction.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Page {
    #[n(0)]
    pub items: Vec<Item>,
    /// The last that was looked at, if the page grew too large or took too long to fill.
    #[n(1)]
    pub cut_at: Option<Stamp>,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Deposit {
    #[n(0)]
    Item(#[n(0)] Shelf, #[n(1)] Item),
    /// With none, it only asks for those that are stored.
    #[n(1)]
    Markers(#[n(0)] AccountId, #[n(1)] Option<ReadMarkers>),
}

/// The network's limits on what is stored, in milliseconds and bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Retention {
    #[n(0)]
    pub max_age: u64,
    #[n(1)]
    pub size: u64,
    #[n(2)]
    pub size_each: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Ask {
    /// Repeating it changes nothing.
    #[n(0)]
    Store(#[n(0)] Retention, #[n(1)] Vec<Deposit>),
    #[n(1)]
    Find(#[n(0)] Shelf, #[n(1)] Vec<EventId>),
    /// At most two stretches.
    #[n(2)]
    Pages(#[n(0)] Shelf, #[n(1)] Reader, #[n(2)] Vec<Stretch>),
    /// When there was last talk in these channels, and in this account's conversations.
    #[n(3)]
    Latest(#[n(0)] Vec<RegistrationId>, #[n(1)] Option<AccountId>),
}

/// The answer to the [`Ask`] of the same number.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Told {
    /// With the markers that were asked for.
    #[n(0)]
    Stored(#[n(0)] Vec<(AccountId, ReadMarkers)>),
    #[n(1)]
    Found(#[n(0)] Vec<Item>),
    #[n(2)]
    Pages(#[n(0)] Vec<Page>),
    #[n(3)]
    Latest(#[n(0)] Vec<(Shelf, u64)>),
}
