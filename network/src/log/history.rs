//! What this node has applied, and what it keeps of that for others.

use std::collections::{BTreeMap, VecDeque};

use minicbor::{Decode, Encode};

use super::packet::{CHUNK, Closed, MAX_STREAMS, Position, Record, Repair, StreamId};
use super::repair::Asking;
use crate::{EventId, NodeId};

/// How many streams of one node may be open. Beyond that the oldest is closed unconfirmed.
const MAX_EPOCHS: usize = 64;

#[derive(Clone, Debug, Encode, Decode)]
pub struct Kept {
    #[n(0)]
    pub sequence: u64,
    /// Steady time.
    #[n(1)]
    pub since: u64,
    #[n(2)]
    pub record: Record,
}

#[derive(Clone, Debug, Default, Encode, Decode)]
pub struct Stream {
    #[n(0)]
    pub position: Position,
    #[n(1)]
    pub last_state: u64,
    /// The latest event known to exist.
    #[n(2)]
    pub wanted: u64,
    /// Every node has applied this much.
    #[n(3)]
    pub confirmed: u64,
    /// What this node's own events have named as a dependency.
    #[n(4)]
    named: u64,
    /// The same for its state events, which must not lean on an event that may be skipped.
    #[n(5)]
    named_by_state: u64,
    /// Transient events, then state events: the order in which they are given up.
    #[n(6)]
    kept: [VecDeque<Kept>; 2],
    #[n(7)]
    pub asking: Option<Asking>,
    /// Since when it has had a successor and no new event.
    #[n(8)]
    pub finished_at: Option<u64>,
}

impl Stream {
    /// In order.
    pub fn kept_after(&self, after: u64) -> impl Iterator<Item = &Kept> {
        let [mut transient, mut state] = self.kept.each_ref().map(|queue| {
            queue.range(queue.partition_point(|kept| kept.sequence <= after)..).peekable()
        });
        std::iter::from_fn(move || match (transient.peek(), state.peek()) {
            (Some(a), Some(b)) if a.sequence < b.sequence => transient.next(),
            (_, Some(_)) => state.next(),
            (_, None) => transient.next(),
        })
    }

    /// What could be served if nothing up to `after` were kept.
    pub fn position_from(&self, after: u64) -> Position {
        let Position { applied, floor, intact } = self.position;
        let after = after.min(applied);
        Position {
            applied,
            floor: floor.max(after.min(self.last_state)),
            intact: intact.max(after),
        }
    }

    fn advance(&mut self, sequence: u64, transient: bool) {
        self.position.applied = sequence;
        self.finished_at = None;
        if !transient {
            self.last_state = sequence;
        }
    }

    fn lose(&mut self, sequence: u64, transient: bool) {
        self.position.intact = self.position.intact.max(sequence);
        if !transient {
            self.position.floor = self.position.floor.max(sequence);
        }
    }

    /// Drops the oldest event of a kind, and returns its weight.
    fn evict(&mut self, kind: usize) -> usize {
        let Some(Kept { sequence, record, .. }) = self.kept[kind].pop_front() else { return 0 };
        self.lose(sequence, record.transient);
        record.weight()
    }

    fn evict_while(&mut self, is_due: impl Fn(&Kept) -> bool) -> usize {
        let mut freed = 0;
        for kind in 0..self.kept.len() {
            while self.kept[kind].front().is_some_and(&is_due) {
                freed += self.evict(kind);
            }
            if self.kept[kind].is_empty() {
                self.kept[kind].shrink_to_fit();
            }
        }
        freed
    }
}

#[derive(Clone, Debug, Default, Encode, Decode)]
pub struct History {
    #[n(0)]
    pub streams: BTreeMap<StreamId, Stream>,
    #[n(1)]
    pub closed: BTreeMap<NodeId, Closed>,
    #[n(2)]
    weight: usize,
}

impl History {
    pub fn is_closed(&self, id: StreamId) -> bool {
        self.closed.get(&id.node).is_some_and(|closed| id.epoch <= closed.epoch)
    }

    pub fn applied(&self, id: StreamId) -> u64 {
        match self.streams.get(&id) {
            Some(stream) => stream.position.applied,
            None if self.is_closed(id) => u64::MAX,
            None => 0,
        }
    }

    pub fn has(&self, event: EventId) -> bool {
        event.sequence <= self.applied(StreamId::of(event))
    }

    /// The version vector.
    pub fn positions(&self) -> impl Iterator<Item = (StreamId, Position)> {
        let positions = self.streams.iter().map(|(id, stream)| (*id, stream.position));
        positions.filter(|(_, position)| position.applied > 0)
    }

    /// None if it is closed, or there is no room for it.
    pub fn open(&mut self, id: StreamId) -> Option<&mut Stream> {
        if !self.streams.contains_key(&id) {
            if self.is_closed(id) || self.streams.len() >= MAX_STREAMS {
                return None;
            }
            self.streams.insert(id, Stream::default());
            let excess = self.streams.range(StreamId::all_of(id.node)).nth_back(MAX_EPOCHS);
            if let Some((&oldest, _)) = excess {
                self.close(oldest);
            }
        }
        self.streams.get_mut(&id)
    }

    /// What [`Closed::checksum`] would be with this stream and its predecessors closed.
    pub fn checksum(&self, through: StreamId) -> u64 {
        let closed = self.closed.get(&through.node).map_or(0, |closed| closed.checksum);
        let open = self.streams.range(StreamId { epoch: 0, ..through }..=through);
        open.fold(closed, |sum, (_, stream)| sum.wrapping_add(stream.last_state))
    }

    pub fn close(&mut self, through: StreamId) {
        let closed = Closed { epoch: through.epoch, checksum: self.checksum(through) };
        self.closed.insert(through.node, closed);
        let range = StreamId { epoch: 0, ..through }..=through;
        for (_, mut stream) in self.streams.extract_if(range, |_, _| true) {
            self.weight = self.weight.saturating_sub(stream.evict_while(|_| true));
        }
    }

    /// What the vector has gained since `own`'s last event, or last state event.
    pub fn name_dependencies(&mut self, own: StreamId, transient: bool) -> Vec<EventId> {
        let mut dependencies = Vec::new();
        for (id, stream) in self.streams.iter_mut().filter(|(id, _)| **id != own) {
            let applied = stream.position.applied;
            if applied > if transient { stream.named } else { stream.named_by_state } {
                dependencies.push(id.event(applied));
            }
            stream.named = applied;
            if !transient {
                stream.named_by_state = applied;
            }
        }
        dependencies
    }

    /// Counts events up to this one as applied, without keeping them.
    pub fn pass(&mut self, event: EventId, transient: bool) {
        let stream = self.streams.entry(StreamId::of(event)).or_default();
        stream.advance(event.sequence, transient);
        stream.lose(event.sequence, transient);
    }

    pub fn keep(&mut self, id: StreamId, kept: Kept, max_bytes: usize) {
        let stream = self.streams.entry(id).or_default();
        stream.advance(kept.sequence, kept.record.transient);
        self.weight = self.weight.saturating_add(kept.record.weight());
        stream.kept[usize::from(!kept.record.transient)].push_back(kept);
        self.fit(max_bytes);
    }

    /// Gives up what every node has, then transient events, then state events.
    pub fn fit(&mut self, max_bytes: usize) {
        if self.weight <= max_bytes {
            return;
        }
        // Going well below the bound spares the next events this search.
        let goal = max_bytes - max_bytes / 16;
        for (kind, only_confirmed) in [(0, true), (1, true), (0, false), (1, false)] {
            while self.weight > goal {
                let fronts = self.streams.values_mut().filter_map(|stream| {
                    let front = stream.kept[kind].front()?;
                    (!only_confirmed || front.sequence <= stream.confirmed)
                        .then_some((front.since, stream))
                });
                let Some((_, oldest)) = fronts.min_by_key(|front| front.0) else { break };
                self.weight = self.weight.saturating_sub(oldest.evict(kind));
            }
        }
    }

    /// Confirmed events stay for `grace`, in case of a newcomer that this node has yet to hear of.
    pub fn expire(&mut self, steady: u64, grace: u64, max_age: u64) {
        for stream in self.streams.values_mut() {
            let confirmed = stream.confirmed;
            let freed = stream.evict_while(|kept| {
                let age = steady.saturating_sub(kept.since);
                age >= max_age || (age >= grace && kept.sequence <= confirmed)
            });
            self.weight = self.weight.saturating_sub(freed);
        }
    }

    pub fn repair(&self, id: StreamId, after: u64, through: u64, lossy: bool) -> Option<Repair> {
        let stream = self.streams.get(&id).filter(|s| s.position.can_serve(after, lossy))?;
        let mut through = through.min(stream.position.applied);
        let (mut records, mut weight) = (Vec::new(), 0);
        for kept in stream.kept_after(after) {
            weight += kept.record.weight();
            if kept.sequence > through || (weight > CHUNK && !records.is_empty()) {
                through = through.min(kept.sequence - 1);
                break;
            }
            records.push(kept.record.clone());
        }
        Some(Repair { stream: id, after, through, records })
    }
}

impl super::Log {
    /// About how much memory the events take that are kept for other nodes.
    pub fn kept_bytes(&self) -> usize {
        self.history.weight
    }
}
