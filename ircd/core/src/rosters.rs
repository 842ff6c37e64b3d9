//! Who on this node hears each channel.

use std::collections::HashMap;

use ermine_network::{ChannelId, IdHasher, User};

use crate::connection::{ConnectionId, Receiver};

/// The map is never iterated. Each roster is a flat sorted list, so that a message to a channel costs no look-up per member.
#[derive(Default)]
pub struct Rosters(HashMap<ChannelId, Vec<Receiver>, IdHasher>);

impl Rosters {
    /// Replaces any earlier entry of the same connection.
    pub fn enter(&mut self, channel: ChannelId, receiver: Receiver) {
        let roster = self.0.entry(channel).or_default();
        match roster.binary_search_by_key(&receiver.id, |entry| entry.id) {
            Ok(at) => roster[at] = receiver,
            Err(at) => roster.insert(at, receiver),
        }
    }

    pub fn leave(&mut self, channel: ChannelId, id: ConnectionId) {
        let Some(roster) = self.0.get_mut(&channel) else { return };
        if let Ok(at) = roster.binary_search_by_key(&id, |entry| entry.id) {
            roster.remove(at);
        }
        if roster.is_empty() {
            self.0.remove(&channel);
        }
    }

    pub fn of(&self, channel: ChannelId) -> impl Iterator<Item = Receiver> + Clone {
        self.0.get(&channel).map_or(&[][..], Vec::as_slice).iter().copied()
    }

    /// Each who shares a channel with the user, once, and without `except`.
    pub fn around(&self, user: &User, except: &[Receiver]) -> Vec<Receiver> {
        let all = user.channels().iter().flat_map(|channel| self.of(*channel));
        let mut neighbours: Vec<_> = all.filter(|receiver| !except.contains(receiver)).collect();
        if user.channels().len() > 1 {
            // A stable sort merges the sorted runs.
            neighbours.sort();
            neighbours.dedup();
        }
        neighbours
    }
}
