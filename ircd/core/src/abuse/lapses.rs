//! Removing rules and timed channel bans once they have run out. That falls to one node.

use std::collections::BTreeMap;

use ermine_network::{Action, Actor, Channel, ChannelId, ModeChange};
use minicbor::{Decode, Encode};

use crate::{Core, bans};

/// Milliseconds between two rounds at least, and at most, since the wall clock may be set.
const MIN_PAUSE: u64 = 250;
const MAX_PAUSE: u64 = 60_000;
const RULES_PER_ROUND: usize = 1_000;

#[derive(Debug, Default, Encode, Decode)]
pub struct Lapses {
    /// For each channel, the wall time at which its first entry runs out.
    #[n(0)]
    channels: BTreeMap<ChannelId, u64>,
    /// Steady time.
    #[n(1)]
    pub due: Option<u64>,
}

/// Each with the time at which it runs out.
fn timed_entries(channel: &Channel) -> impl Iterator<Item = (u64, char, &str)> {
    channel.lists().filter_map(|(letter, entry)| {
        let (millis, _) = bans::timed(&entry.mask)?;
        Some((entry.time.saturating_add(millis), letter, entry.mask.as_str()))
    })
}

impl Core {
    pub(crate) fn note_timed_entries(&mut self, id: ChannelId) {
        let channel = self.network.channel(id);
        match channel.and_then(|channel| timed_entries(channel).map(|entry| entry.0).min()) {
            Some(time) => {
                self.local.lapses.channels.insert(id, time);
                self.lapse_by(time);
            }
            None => _ = self.local.lapses.channels.remove(&id),
        }
    }

    /// For a state that came whole.
    pub(crate) fn find_lapses(&mut self) {
        let channels = Vec::from_iter(self.network.all_channels().map(|channel| channel.id));
        channels.into_iter().for_each(|id| self.note_timed_entries(id));
        self.schedule_lapses();
    }

    pub(super) fn schedule_lapses(&mut self) {
        self.network.next_rule_expiry().into_iter().for_each(|time| self.lapse_by(time));
    }

    fn lapse_by(&mut self, time: u64) {
        let now = self.local.now;
        let due = now.steady + time.saturating_sub(now.wall).clamp(MIN_PAUSE, MAX_PAUSE);
        self.local.lapses.due = Some(self.local.lapses.due.map_or(due, |other| other.min(due)));
    }

    pub(crate) fn end_lapsed(&mut self) {
        let now = self.local.now;
        if self.local.lapses.due.take_if(|due| *due <= now.steady).is_none() {
            return;
        }
        if self.is_caretaker() && !self.log.is_catching_up() {
            for _ in 0..RULES_PER_ROUND {
                let Some(expiry) = self.network.rule_expiry(now.wall) else { break };
                self.emit(expiry);
            }
            let due = self.local.lapses.channels.extract_if(.., |_, time| *time <= now.wall);
            Vec::from_iter(due).into_iter().for_each(|(id, _)| self.lift_timed_entries(id));
        }
        // Elsewhere a channel that has gone would be waited for without end.
        self.local.lapses.channels.retain(|id, _| self.network.channel(*id).is_some());
        let first = self.local.lapses.channels.values().min().copied();
        first.into_iter().for_each(|time| self.lapse_by(time));
        self.schedule_lapses();
    }

    fn lift_timed_entries(&mut self, channel: ChannelId) {
        let entries = self.network.channel(channel).into_iter().flat_map(timed_entries);
        let lapsed = entries.filter(|entry| entry.0 <= self.local.now.wall);
        let changes = Vec::from_iter(lapsed.map(|(_, letter, mask)| ModeChange::Entry {
            letter,
            mask: mask.into(),
            on: false,
        }));
        if !changes.is_empty() {
            let by = Actor { user: None, mask: self.local.name().into() };
            self.emit(Action::SetModes { channel, by, changes });
        }
        self.note_timed_entries(channel);
    }
}
