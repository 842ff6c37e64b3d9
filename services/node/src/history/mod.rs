//! Stored history and read markers.
//!
//! Items are keyed by conversation and stamp, so a page is one short scan however much is stored.

mod reading;
mod tables;
mod trimming;
mod writing;

use ermine_calls::history::Shelf;
use ermine_network::records::HistoryPolicy;
use ermine_storage::Storage;

pub use self::trimming::Upkeep;
use crate::directory::Directory;

pub struct Archive<'a> {
    pub storage: &'a dyn Storage,
    pub directory: &'a Directory,
    pub now: u64,
}

impl Archive<'_> {
    /// None if nothing is to be kept, as after an opt-out or a drop.
    fn policy(&self, shelf: Shelf) -> Option<HistoryPolicy> {
        let Directory { accounts, channels, .. } = self.directory;
        let policy = match shelf {
            Shelf::Channel(id) => channels.get(&id)?.registration.history,
            Shelf::Private(owner, other) => {
                accounts.get(&owner)?.history.with(accounts.get(&other)?.history)
            }
        };
        (!policy.is_off).then_some(policy)
    }
}
