//! The tables of history, and their keys.

use std::ops::Bound;

use ermine_calls::history::Shelf;
use ermine_network::records::{AccountId, RegistrationId};
use ermine_network::{EventId, Stamp};
use ermine_storage::Scan;
use minicbor::{Decode, Encode};

/// An `Item`, by shelf and stamp.
pub const ITEMS: &str = "history";
/// Its clock, by shelf and id.
pub const IDS: &str = "history_ids";
/// A [`Summary`], by shelf.
pub const SHELVES: &str = "history_shelves";
/// The [`Totals`], as its one row.
pub const TOTALS: &str = "history_totals";
pub const TOTALS_KEY: &[u8] = b"totals";
/// `ReadMarkers`, by account.
pub const MARKERS: &str = "read_markers";

/// A shelf has one while it has items.
#[derive(Clone, Copy, Default, Encode, Decode)]
pub struct Summary {
    /// The sum of their weights.
    #[n(0)]
    pub size: u64,
    /// None is older.
    #[n(1)]
    pub oldest_time: u64,
    /// None is newer.
    #[n(2)]
    pub newest: Stamp,
    #[n(3)]
    pub last_talk: Option<u64>,
}

#[derive(Clone, Copy, Default, Encode, Decode)]
pub struct Totals {
    #[n(0)]
    pub size: u64,
    #[n(1)]
    pub shelves: u64,
}

pub fn shelf_key(shelf: Shelf) -> Vec<u8> {
    match shelf {
        Shelf::Channel(id) => [&b"c"[..], &id.0.to_be_bytes()].concat(),
        Shelf::Private(owner, other) => {
            [&b"p"[..], &owner.0.to_be_bytes(), &other.0.to_be_bytes()].concat()
        }
    }
}

pub fn shelf_at(key: &[u8]) -> Option<Shelf> {
    let number = |bytes: &[u8; 8]| u64::from_be_bytes(*bytes);
    match (key.first()?, key[1..].as_chunks()) {
        (b'c', ([id], [])) => Some(Shelf::Channel(RegistrationId(number(id)))),
        (b'p', ([owner, other], [])) => {
            Some(Shelf::Private(AccountId(number(owner)), AccountId(number(other))))
        }
        _ => None,
    }
}

pub fn item_key(shelf: Shelf, Stamp { clock, node }: Stamp) -> Vec<u8> {
    [&shelf_key(shelf)[..], &clock.to_be_bytes(), &node.0.to_be_bytes()].concat()
}

pub fn id_key(shelf: Shelf, EventId { node, epoch, sequence }: EventId) -> Vec<u8> {
    let (node, epoch) = (node.0.to_be_bytes(), epoch.to_be_bytes());
    [&shelf_key(shelf)[..], &node, &epoch, &sequence.to_be_bytes()].concat()
}

pub fn scan_items(shelf: Shelf, first: Stamp, end: Stamp, backwards: bool, limit: usize) -> Scan {
    let (from, to) =
        (Bound::Included(item_key(shelf, first)), Bound::Excluded(item_key(shelf, end)));
    Scan { table: ITEMS, from, to, backwards, limit }
}
