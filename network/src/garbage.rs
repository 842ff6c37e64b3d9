//! Forgetting empty channels, and removed list entries and rules.
//!
//! Each must be kept while a join, or an older write of the entry, may still be on its way.

use std::collections::BTreeMap;

use minicbor::{Decode, Encode};

use crate::{ChannelId, Network};

/// A moment in this node's sequence of applied events.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
#[cbor(transparent)]
pub struct Mark(#[n(0)] u64);

#[derive(Clone, Debug, Default, Encode, Decode)]
pub(crate) struct Garbage {
    #[n(0)]
    next: Mark,
    #[n(1)]
    empty_since: BTreeMap<ChannelId, Mark>,
    /// For each channel and mark, the latest clock among the removals that came just before it.
    #[n(2)]
    removals: BTreeMap<(Mark, ChannelId), u64>,
    /// Likewise for rules.
    #[cbor(n(3), default)]
    rule_removals: BTreeMap<Mark, u64>,
}

impl Garbage {
    pub fn emptied(&mut self, channel: ChannelId) {
        self.empty_since.insert(channel, self.next);
    }

    pub fn refilled(&mut self, channel: ChannelId) {
        self.empty_since.remove(&channel);
    }

    pub fn entry_removed(&mut self, channel: ChannelId, clock: u64) {
        let latest = self.removals.entry((self.next, channel)).or_default();
        *latest = clock.max(*latest);
    }

    pub fn rule_removed(&mut self, clock: u64) {
        let latest = self.rule_removals.entry(self.next).or_default();
        *latest = clock.max(*latest);
    }
}

impl Network {
    pub fn has_garbage(&self) -> bool {
        let Garbage { empty_since, removals, rule_removals, .. } = &self.garbage;
        !(empty_since.is_empty() && removals.is_empty() && rule_removals.is_empty())
    }

    pub fn mark(&mut self) -> Mark {
        let mark = self.garbage.next;
        self.garbage.next = Mark(mark.0.saturating_add(1));
        mark
    }

    /// Forgets what was garbage at `mark`. Call it once every node has applied all that this one had
    /// then, and this one has applied all that each of them had when it said so.
    pub fn sweep(&mut self, mark: Mark) {
        let empty = self.garbage.empty_since.extract_if(.., |_, since| *since <= mark);
        for (channel, _) in empty.collect::<Vec<_>>() {
            if self.registration_of(channel).is_none() {
                self.facts.channels.remove(&channel);
            }
        }
        let removals = &mut self.garbage.removals;
        // Whatever a node writes from now on has a later clock than these removals.
        for ((_, channel), clock) in removals.extract_if(.., |key, _| key.0 <= mark) {
            if let Some(channel) = self.facts.channels.get_mut(&channel) {
                channel.lists.forget_removed_keys(clock);
            }
        }
        let removals = self.garbage.rule_removals.extract_if(..=mark, |_, _| true);
        if let Some(clock) = removals.map(|(_, clock)| clock).max() {
            self.facts.rules.retain(|_, cell| cell.value.is_some() || cell.stamp.clock > clock);
        }
    }

    pub(crate) fn find_garbage(&mut self) {
        let removed = self.facts.rules.values().filter(|cell| cell.value.is_none());
        removed.for_each(|cell| self.garbage.rule_removed(cell.stamp.clock));
        for channel in self.facts.channels.values() {
            if channel.members.is_empty() {
                self.garbage.emptied(channel.id);
            }
            if let Some(clock) = channel.lists.latest_removal() {
                self.garbage.entry_removed(channel.id, clock);
            }
        }
    }
}
