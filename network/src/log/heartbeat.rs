//! Heartbeats: who is there, and how far each has come.

use super::packet::{Body, Echo, Heartbeat, StreamId};
use super::peers::{Peer, Report};
use super::{Log, Time, Wire};
use crate::NodeId;

const MAX_SKEW: u64 = 30_000;

impl Log {
    pub fn link(&mut self, now: Time, neighbour: NodeId, up: bool, wire: &mut dyn Wire) {
        self.observe(now);
        let awake = self.awake;
        let Some(peer) = self.peer_mut(neighbour) else { return };
        peer.linked_at = up.then_some(awake);
        if up && self.is_talking() {
            self.post(Some(neighbour), Body::Heartbeat(self.heartbeat()), wire);
        }
    }

    fn heartbeat(&self) -> Heartbeat {
        let echoes = self.peers.iter().filter_map(|(node, peer)| {
            let report = peer.report.as_ref()?;
            let echo = Echo {
                epoch: report.from.epoch,
                sent: report.beat.steady,
                held: self.now.steady.saturating_sub(report.at_steady),
                synced: self.network.is_some() && report.network == self.network,
            };
            Some((*node, echo))
        });
        Heartbeat {
            wall: self.now.wall,
            steady: self.now.steady,
            positions: self.history.positions().collect(),
            closed: self.history.closed.clone(),
            echoes: echoes.collect(),
            bootstrap: self.config.bootstrap,
            hosts_services: self.hosts_services,
            estranged: self.rift.as_ref().map(|rift| rift.far_side.clone()).unwrap_or_default(),
            given_up: self.rift.as_ref().is_some_and(|rift| rift.given_up),
        }
    }

    pub(super) fn beat(&mut self, wire: &mut dyn Wire) {
        self.last_beat = self.awake;
        self.next_beat = self.awake + self.config.period();
        let packet = self.seal(Body::Heartbeat(self.heartbeat()));
        wire.broadcast(&packet);
        for (node, _) in self.peers.iter().filter(|(_, peer)| self.gossip_may_miss(peer)) {
            wire.send(*node, &packet);
        }
    }

    /// Whether it is a neighbour whose link is new, or who has not heard this node of late.
    fn gossip_may_miss(&self, peer: &Peer) -> bool {
        let unheard_for = peer.report.as_ref().and_then(|report| {
            Some(report.beat.echo(self.me)?.held.saturating_add(self.since(report.at)))
        });
        peer.linked_at.is_some_and(|at| {
            self.since(at) < self.config.freshness()
                || unheard_for.is_none_or(|time| time > 3 * self.config.period())
        })
    }

    /// Brings the next heartbeat forward.
    pub(super) fn hasten(&mut self) {
        self.next_beat = self.next_beat.min(self.last_beat + self.config.period() / 8);
    }

    pub(super) fn take_report(&mut self, report: Report) {
        let rank = |report: &Report| (report.from.epoch, report.network.is_some(), report.serial);
        let (awake, freshness) = (self.awake, self.config.freshness());
        let Some(peer) = self.peer_mut(report.from.node) else { return };
        let last = peer.report.as_ref();
        if peer.epoch > Some(report.from.epoch)
            || last.is_some_and(|last| rank(last) >= rank(&report))
            || !report.beat.is_within_limits()
        {
            return;
        }
        let is_news = last.is_none_or(|last| {
            last.from != report.from || awake.saturating_sub(last.at) >= freshness
        });
        peer.epoch = Some(report.from.epoch);
        peer.noticed_at = awake;
        peer.seen_joining |= report.network.is_none();
        if is_news {
            self.hasten();
        }
        self.compare_clocks(&report);
        if self.network.is_none() {
            self.weigh_offer(&report);
        }
        let counts =
            report.network.is_some() && self.network.is_none_or(|_| report.network == self.network);
        if counts {
            self.take_echoes(&report.beat);
            if self.network.is_some() {
                self.take_vector(&report.beat);
            }
        }
        let Some(peer) = self.peers.get_mut(&report.from.node) else { return };
        if counts {
            peer.hear(awake);
        }
        // A goal that moved with every heartbeat might never be reached on a slow path.
        let is_stale = peer.backlog.as_ref().is_none_or(|(_, at)| awake - at >= freshness / 2);
        if peer.hidden && counts && (is_stale || is_news) {
            let own = report.beat.positions.range(StreamId::all_of(report.from.node));
            let events = own.map(|(id, position)| id.event(position.applied));
            peer.backlog = Some((events.chain([report.from.event(1)]).collect(), awake));
        }
        peer.report = Some(report);
    }

    /// A node that another has heard is there, even if gossip from it does not come this far.
    fn take_echoes(&mut self, beat: &Heartbeat) {
        if self.network.is_some()
            && beat.echoes.get(&self.me.node).is_some_and(|echo| echo.epoch > self.me.epoch)
        {
            self.yield_to_namesake();
        }
        let horizon = self.config.horizon();
        for (node, echo) in beat.echoes.iter().filter(|(_, echo)| echo.held < horizon) {
            let at = self.awake.saturating_sub(echo.held);
            let Some(peer) = self.peer_mut(*node) else { continue };
            peer.epoch = peer.epoch.max(Some(echo.epoch));
            peer.noticed_at = peer.noticed_at.max(at);
            if echo.synced {
                peer.hear(at);
            }
        }
    }

    fn take_vector(&mut self, beat: &Heartbeat) {
        for (id, position) in &beat.positions {
            self.learn_of(id.event(position.applied));
        }
        for (node, closed) in &beat.closed {
            let through = StreamId { node: *node, epoch: closed.epoch };
            if *node == self.me.node && closed.epoch >= self.me.epoch {
                self.yield_to_namesake();
            } else if !self.history.is_closed(through)
                && self.history.streams.range(StreamId::all_of(*node)).next().is_some()
                && self.history.checksum(through) == closed.checksum
            {
                self.close_stream(through);
            }
        }
    }

    fn compare_clocks(&mut self, report: &Report) {
        let round_trip = report.beat.echo(self.me).and_then(|echo| {
            self.now.steady.checked_sub(echo.sent).map(|time| time.saturating_sub(echo.held))
        });
        let skew = self.now.wall.abs_diff(report.beat.wall);
        let has_warned = self.peers.values().any(|peer| peer.skewed);
        let Some(peer) = self.peers.get_mut(&report.from.node) else { return };
        peer.round_trip = round_trip.or(peer.round_trip);
        // A heartbeat that sat in a queue says nothing of its sender's clock.
        if round_trip.is_some_and(|time| time > MAX_SKEW / 4) {
            return;
        }
        peer.skewed = skew > if peer.skewed { MAX_SKEW / 2 } else { MAX_SKEW };
        if peer.skewed && !has_warned {
            self.warn(format!(
                "the clock of node {:08x} differs from this one's by {} s, so the times shown to \
                 users will too; synchronise the clocks",
                report.from.node.0,
                skew / 1000
            ));
        }
    }
}
