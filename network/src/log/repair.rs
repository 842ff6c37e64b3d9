//! Asking for what is missing, and answering those who ask.

use minicbor::{Decode, Encode};

use super::packet::{Body, Head, Record, Repair, Request, StreamId, Want};
use super::peers::Report;
use super::pending::Arrival;
use super::{BadPacket, Log, Wire};
use crate::{EventId, Network, NodeId};

/// A request that is repeated until it is answered.
#[derive(Clone, Copy, Debug, Default, Encode, Decode)]
pub struct Asking {
    /// When to ask next, in waking time.
    #[n(0)]
    pub due: u64,
    #[n(1)]
    pub attempts: u32,
    /// How much had come when the attempts began.
    #[n(2)]
    pub progress: u64,
}

impl Log {
    /// Asks one of `sources`. Attempts go round them, first over links and then also by gossip,
    /// which finds its way past a link that is down or works in one direction only.
    pub(super) fn ask(
        &mut self,
        sources: &[NodeId],
        want: Want,
        asking: Asking,
        wire: &mut dyn Wire,
    ) -> Asking {
        let period = self.config.period();
        if sources.is_empty() {
            return Asking { due: self.next_beat, ..asking };
        }
        let attempt = asking.attempts as usize;
        let linked: Vec<_> = sources.iter().filter(|node| self.is_linked(**node)).collect();
        let (to, gossip) = match attempt {
            _ if linked.is_empty() => (sources[attempt % sources.len()], true),
            2.. if attempt.is_multiple_of(2) => (sources[(attempt / 2 - 1) % sources.len()], true),
            _ => (*linked[attempt.div_ceil(2) % linked.len()], false),
        };
        let request = Body::Request(Request { to, gossip, want: Some(want) });
        self.post((!gossip).then_some(to), request, wire);
        let round_trip = self.peers.get(&to).and_then(|peer| peer.round_trip).unwrap_or(0);
        let wait = round_trip.min(period) * 2 + period / 8 * u64::from(asking.attempts.min(7) + 1);
        Asking { due: self.awake + wait, attempts: asking.attempts.saturating_add(1), ..asking }
    }

    /// Returns the size of the answer.
    pub(super) fn answer(
        &mut self,
        asker: StreamId,
        is_fellow: bool,
        request: Request,
        network: &Network,
        wire: &mut dyn Wire,
    ) -> usize {
        let mut work = 0;
        let answer = match request.want {
            Some(Want::Events { stream, after, through, lossy }) if is_fellow => {
                self.history.repair(stream, after, through, lossy).map(Body::Repair)
            }
            Some(Want::Snapshot) => self.offer_snapshot(asker, network).map(|(chunk, encoded)| {
                work = encoded;
                Body::Chunk(chunk)
            }),
            Some(Want::Chunk { digest, offset }) => {
                self.shelf.chunk(asker, digest, offset, self.awake).map(Body::Chunk)
            }
            _ => None,
        };
        let route = (!request.gossip).then_some(asker.node);
        work.max(answer.map_or(0, |answer| self.post(route, answer, wire)))
    }

    pub(super) fn take_event(&mut self, from: StreamId, record: Record) -> Result<(), BadPacket> {
        let head = record.head()?;
        let known = self.history.streams.get(&from).map_or(0, |stream| stream.wanted);
        let (awake, is_new) = (self.awake, head.id.sequence > known && !self.history.has(head.id));
        if is_new && let Some(peer) = self.peer_mut(from.node) {
            peer.hear(awake);
            peer.seen_joining |= head.id.sequence == 1;
        }
        self.queue(Arrival { head, record });
        Ok(())
    }

    pub(super) fn take_repair(&mut self, repair: Repair) -> Result<(), BadPacket> {
        let Repair { stream, after, through, records } = repair;
        let heads = records.iter().map(Record::head).collect::<Result<Vec<_>, _>>()?;
        if after <= self.history.applied(stream) && self.learn_of(stream.event(through)) {
            self.pending.excuse(stream, through);
        }
        for (head, record) in heads.into_iter().zip(records) {
            self.queue(Arrival { head, record });
        }
        Ok(())
    }

    fn queue(&mut self, arrival: Arrival) {
        if self.learn_of(arrival.head.id) {
            for dependency in &arrival.head.dependencies {
                self.learn_of(*dependency);
            }
            self.pending.insert(arrival, self.config.max_bytes);
        }
    }

    /// The next event to apply, if any.
    pub(super) fn release(&mut self) -> Option<Arrival> {
        loop {
            if let Some(arrival) = self.pending.release(&mut self.history) {
                return Some(arrival);
            }
            let stranded = self.pending.leading_signals().find(|head| self.is_stranded(head))?.id;
            self.pending.discard(stranded);
            self.history.pass(stranded, true);
        }
    }

    /// Whether a transient event waits for one that nobody has, while another node has passed over
    /// it. That node's state events would otherwise wait behind it for good.
    fn is_stranded(&self, head: &Head) -> bool {
        let some_fellow_has = |event: EventId| {
            self.fellows().any(|it| it.beat.applied(StreamId::of(event)) >= event.sequence)
        };
        self.history.applied(StreamId::of(head.id)).checked_add(1) == Some(head.id.sequence)
            && some_fellow_has(head.id)
            && head.dependencies.iter().any(|it| !self.history.has(*it) && !some_fellow_has(*it))
    }

    /// For each stream whose next event is known to exist and is not here: the last one applied.
    pub(super) fn gaps(&self) -> impl Iterator<Item = EventId> {
        self.history.streams.iter().filter_map(|(id, stream)| {
            let applied = stream.position.applied;
            (stream.wanted > applied && !self.pending.holds(*id, applied + 1))
                .then(|| id.event(applied))
        })
    }

    /// Whether it lacks events that a node in reach can give it.
    pub fn is_catching_up(&self) -> bool {
        self.is_talking() && self.gaps().any(|last| !self.sources(last, true).is_empty())
    }

    /// Who can serve what follows `last`, the origin first.
    pub(super) fn sources(&self, last: EventId, lossy: bool) -> Vec<NodeId> {
        let stream = StreamId::of(last);
        let can_serve = |report: &&Report| {
            let mut position = report.beat.positions.get(&stream).copied().unwrap_or_default();
            // The origin has more than its last heartbeat said.
            if report.from == stream {
                position.applied = u64::MAX;
            }
            position.can_serve(last.sequence, lossy)
        };
        let mut sources: Vec<_> = self.fellows().filter(can_serve).map(|r| r.from.node).collect();
        sources.sort_by_key(|node| *node != stream.node);
        sources
    }

    /// Returns when it is next to be called.
    pub(super) fn ask_for_gaps(&mut self, wire: &mut dyn Wire) -> Option<u64> {
        let gaps: Vec<_> = self.gaps().collect();
        for (id, stream) in &mut self.history.streams {
            if gaps.binary_search(&id.event(stream.position.applied)).is_err() {
                stream.asking = None;
            }
        }
        gaps.into_iter().filter_map(|last| self.ask_for_gap(last, wire)).min()
    }

    fn ask_for_gap(&mut self, last: EventId, wire: &mut dyn Wire) -> Option<u64> {
        let (id, after) = (StreamId::of(last), last.sequence);
        let stream = self.history.streams.get(&id)?;
        let anew = |due| Asking { due, attempts: 0, progress: after };
        let mut asking = match stream.asking {
            Some(asking) if asking.progress == after => asking,
            Some(answered) if answered.attempts > 0 => anew(self.awake),
            // Most gaps are events that were overtaken, and close by themselves.
            _ => anew(self.awake + self.config.period().div_ceil(32)),
        };
        if asking.due <= self.awake {
            let through = self.pending.last_missing(id, stream.wanted);
            let mut sources = self.sources(last, false);
            let lossy = sources.is_empty();
            if lossy {
                sources = self.sources(last, true);
            }
            let want = Want::Events { stream: id, after, through, lossy };
            asking = self.ask(&sources, want, asking, wire);
        }
        self.history.streams.get_mut(&id)?.asking = Some(asking);
        Some(asking.due)
    }
}
