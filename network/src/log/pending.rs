//! Events that wait for their turn.

use std::collections::BTreeMap;

use minicbor::{Decode, Encode};

use super::history::History;
use super::packet::{Head, MAX_PACKET, Record, StreamId};
use crate::EventId;

/// However small the log, repairs must fit.
const MIN_ROOM: usize = 4 * MAX_PACKET;

#[derive(Clone, Debug, Encode, Decode)]
pub struct Arrival {
    #[n(0)]
    pub head: Head,
    #[n(1)]
    pub record: Record,
}

impl Arrival {
    fn weight(&self) -> usize {
        self.record.weight() + size_of_val(self.head.dependencies.as_slice())
    }
}

#[derive(Clone, Debug, Default, Encode, Decode)]
struct Queue {
    #[n(0)]
    arrivals: BTreeMap<u64, Arrival>,
    /// Whatever is missing up to here was transient, and is gone.
    #[n(1)]
    excused: u64,
    #[n(2)]
    weight: usize,
}

#[derive(Clone, Debug, Default, Encode, Decode)]
pub struct Pending {
    #[n(0)]
    queues: BTreeMap<StreamId, Queue>,
    #[n(1)]
    weight: usize,
}

impl Pending {
    /// When it is full the latest events of the longest queue go. They can be asked for again.
    pub fn insert(&mut self, arrival: Arrival, max_bytes: usize) {
        let id = arrival.head.id;
        let queue = self.queues.entry(StreamId::of(id)).or_default();
        queue.arrivals.entry(id.sequence).or_insert_with(|| {
            queue.weight = queue.weight.saturating_add(arrival.weight());
            self.weight = self.weight.saturating_add(arrival.weight());
            arrival
        });
        while self.weight > max_bytes.max(MIN_ROOM) {
            let Some(queue) = self.queues.values_mut().max_by_key(|q| q.weight) else { break };
            let Some((sequence, dropped)) = queue.arrivals.pop_last() else { break };
            queue.excused = queue.excused.min(sequence.saturating_sub(1));
            queue.weight = queue.weight.saturating_sub(dropped.weight());
            self.weight = self.weight.saturating_sub(dropped.weight());
        }
    }

    /// Call it before inserting the events that are not excused, so that dropping one takes it back.
    pub fn excuse(&mut self, stream: StreamId, through: u64) {
        let queue = self.queues.entry(stream).or_default();
        queue.excused = queue.excused.max(through);
    }

    pub fn holds(&self, stream: StreamId, sequence: u64) -> bool {
        self.queues.get(&stream).is_some_and(|queue| queue.arrivals.contains_key(&sequence))
    }

    /// The latest event up to `through` that is not here.
    pub fn last_missing(&self, stream: StreamId, through: u64) -> u64 {
        (1..=through).rev().find(|sequence| !self.holds(stream, *sequence)).unwrap_or(0)
    }

    /// The transient events that are first in their queues.
    pub fn leading_signals(&self) -> impl Iterator<Item = &Head> {
        let firsts = self.queues.values().filter_map(|queue| queue.arrivals.values().next());
        firsts.filter(|first| first.record.transient).map(|first| &first.head)
    }

    pub fn discard(&mut self, event: EventId) {
        if let Some(queue) = self.queues.get_mut(&StreamId::of(event))
            && let Some(arrival) = queue.arrivals.remove(&event.sequence)
        {
            queue.weight = queue.weight.saturating_sub(arrival.weight());
            self.weight = self.weight.saturating_sub(arrival.weight());
        }
    }

    /// Takes out an event whose turn has come. Moves `history` past those that are excused.
    pub fn release(&mut self, history: &mut History) -> Option<Arrival> {
        if self.queues.is_empty() {
            return None;
        }
        self.queues.retain(|id, queue| {
            let applied = history.applied(*id);
            let first = queue.arrivals.first_key_value().map(|first| *first.0);
            let passable = queue.excused.min(first.map_or(u64::MAX, |n| n.saturating_sub(1)));
            if passable > applied {
                history.pass(id.event(passable), true);
            }
            let keep = first.is_some() && !history.is_closed(*id);
            if !keep {
                self.weight = self.weight.saturating_sub(queue.weight);
            }
            keep
        });
        self.queues.iter_mut().find_map(|(id, queue)| {
            let first = queue.arrivals.first_entry()?;
            let is_next = history.applied(*id).checked_add(1) == Some(*first.key());
            if !is_next || !first.get().head.dependencies.iter().all(|id| history.has(*id)) {
                return None;
            }
            let arrival = first.remove();
            queue.weight = queue.weight.saturating_sub(arrival.weight());
            self.weight = self.weight.saturating_sub(arrival.weight());
            Some(arrival)
        })
    }
}

impl super::Log {
    /// How many events wait for others that they depend on.
    pub fn pending_events(&self) -> usize {
        self.pending.queues.values().map(|queue| queue.arrivals.len()).sum()
    }
}
