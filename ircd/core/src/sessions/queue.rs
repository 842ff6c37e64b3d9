//! A session's numbered lines. They stay until newer ones need the room, so any poll can be repeated.

use std::collections::{BTreeMap, VecDeque};

use ermine_network::{Bookmark, EventId, NodeId};
use ermine_proto::Message;
use minicbor::{Decode, Encode};

/// What a line costs beyond its bytes.
const OVERHEAD: usize = 48;

#[derive(Debug, Default, Encode, Decode)]
pub struct Queue {
    /// Each with the wall time at which it came.
    #[n(0)]
    lines: VecDeque<(u64, String)>,
    #[n(1)]
    size: usize,
    /// The number just before that of the first line.
    #[n(2)]
    base: u64,
    /// The number of the last line that gave way to newer ones.
    #[n(3)]
    pub dropped: u64,
    /// The highest number that a poll has been given.
    #[n(4)]
    pub fetched: u64,
    /// Of each node, the last event among the lines up to there.
    #[n(5)]
    seen: BTreeMap<NodeId, EventId>,
}

pub fn message_id(line: &str) -> Option<EventId> {
    EventId::parse(Message::parse(line).ok()?.tag("msgid")?)
}

/// The latest of each node.
pub fn vector(events: impl IntoIterator<Item = EventId>) -> BTreeMap<NodeId, EventId> {
    let mut events = Vec::from_iter(events);
    events.sort_unstable();
    events.into_iter().map(|id| (id.node, id)).collect()
}

impl Queue {
    /// An empty one that goes on from a bookmark.
    pub fn following(number: u64, seen: impl IntoIterator<Item = EventId>) -> Self {
        Self { base: number, fetched: number, seen: vector(seen), ..Self::default() }
    }

    pub fn last(&self) -> u64 {
        self.base.saturating_add(self.lines.len() as u64)
    }

    /// Each line with its number and time.
    pub fn after(&self, number: u64) -> impl Iterator<Item = (u64, u64, &str)> {
        let skipped = number.saturating_sub(self.base).min(self.lines.len() as u64);
        let lines = self.lines.range(skipped as usize..).zip(1..);
        let first = self.base.saturating_add(skipped);
        lines.map(move |((time, line), at)| (first.saturating_add(at), *time, line.as_str()))
    }

    /// `lines` are whole, with their endings.
    pub fn push_all(&mut self, lines: &[u8], time: u64, max_size: usize) {
        String::from_utf8_lossy(lines).lines().for_each(|line| self.push(time, line, max_size));
    }

    pub fn push(&mut self, time: u64, line: &str, max_size: usize) {
        self.size = self.size.saturating_add(OVERHEAD + line.len());
        self.lines.push_back((time, line.into()));
        while self.size > max_size
            && self.lines.len() > 1
            && let Some((_, line)) = self.lines.pop_front()
        {
            self.size = self.size.saturating_sub(OVERHEAD + line.len());
            self.base = self.base.saturating_add(1);
            self.dropped = self.base;
        }
    }

    pub fn bookmark(&self) -> Bookmark {
        Bookmark { number: self.fetched, seen: self.seen.values().copied().collect() }
    }

    /// Returns whether that is further than any poll has come.
    pub fn note_fetched(&mut self, number: u64) -> bool {
        let fresh = self.after(self.fetched).take_while(|line| line.0 <= number);
        self.seen =
            vector(fresh.filter_map(|line| message_id(line.2)).chain(self.seen.values().copied()));
        let is_further = number > self.fetched;
        self.fetched = self.fetched.max(number);
        is_further
    }
}
