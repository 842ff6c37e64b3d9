//! What this node knows of the others, and whose users it shows.

use std::collections::BTreeSet;

use minicbor::{Decode, Encode};

use super::packet::{Heartbeat, MAX_NODES, NetworkId, StreamId};
use super::{Log, Notice, PeerStatus, Time};
use crate::{EventId, NodeId};

/// A node's latest heartbeat.
#[derive(Clone, Debug, Encode, Decode)]
pub struct Report {
    #[n(0)]
    pub from: StreamId,
    #[n(1)]
    pub serial: u64,
    #[n(2)]
    pub network: Option<NetworkId>,
    /// When it came, in waking time.
    #[n(3)]
    pub at: u64,
    #[n(4)]
    pub at_steady: u64,
    #[n(5)]
    pub beat: Heartbeat,
}

/// Its times are waking time.
#[derive(Clone, Debug, Default, Encode, Decode)]
pub struct Peer {
    /// The latest that it is known to have run in. None if there is only a link.
    #[n(0)]
    pub epoch: Option<u32>,
    #[n(1)]
    pub linked_at: Option<u64>,
    /// It has authored events in this network.
    #[n(2)]
    pub member: bool,
    /// This node saw it join, and so has missed nothing of it.
    #[n(3)]
    pub seen_joining: bool,
    #[n(4)]
    pub hidden: bool,
    /// The last sign of it of any kind.
    #[n(5)]
    pub noticed_at: u64,
    /// The last sign of it at work in this network.
    #[n(6)]
    pub heard_at: Option<u64>,
    #[n(7)]
    pub round_trip: Option<u64>,
    #[n(8)]
    pub skewed: bool,
    #[n(9)]
    pub report: Option<Report>,
    /// While it is hidden: its events that must be applied before it is shown, and as of when.
    #[n(10)]
    pub backlog: Option<(Vec<EventId>, u64)>,
}

impl Peer {
    pub fn hear(&mut self, at: u64) {
        self.heard_at = self.heard_at.max(Some(at));
        self.noticed_at = self.noticed_at.max(at);
    }

    /// Whether it may hold or author events, so that clean-ups need its word.
    pub fn has_a_say(&self) -> bool {
        self.member || self.epoch.is_some()
    }

    /// None if it is not from the peer's latest run, or not from within `network`.
    pub fn report_in(&self, network: Option<NetworkId>) -> Option<&Report> {
        let current = self.report.as_ref().filter(|report| Some(report.from.epoch) == self.epoch);
        current.filter(|report| network.is_some() && report.network == network)
    }
}

impl Log {
    /// Every other node that is known or configured.
    pub fn peers(&self, now: Time) -> Vec<PeerStatus> {
        let awake = self.awake_at(now);
        let nodes: BTreeSet<_> = self.peers.keys().chain(&self.config.peers).copied().collect();
        let unknown = Peer::default();
        let status = |node| {
            let peer = self.peers.get(&node).unwrap_or(&unknown);
            let silent_for = peer.heard_at.map(|at| awake.saturating_sub(at));
            let reachable = silent_for.is_some_and(|silence| silence < self.config.split_after);
            let report = peer.report_in(self.network);
            let lacks = self.history.positions().map(|(id, ours)| {
                ours.applied.saturating_sub(report.map_or(0, |report| report.beat.applied(id)))
            });
            PeerStatus {
                node,
                linked: peer.linked_at.is_some(),
                reachable,
                round_trip: peer.round_trip.filter(|_| reachable),
                lag: lacks.fold(0, u64::saturating_add),
                silent_for,
            }
        };
        nodes.into_iter().filter(|node| *node != self.me.node).map(status).collect()
    }

    /// None for this node itself, or if there is no room for another.
    pub(super) fn peer_mut(&mut self, node: NodeId) -> Option<&mut Peer> {
        let has_room = self.peers.len() < MAX_NODES - 1 || self.peers.contains_key(&node);
        (has_room && node != self.me.node).then(|| self.peers.entry(node).or_default())
    }

    pub(super) fn is_linked(&self, node: NodeId) -> bool {
        self.peers.get(&node).is_some_and(|peer| peer.linked_at.is_some())
    }

    pub(super) fn is_reachable(&self, peer: &Peer) -> bool {
        peer.heard_at.is_some_and(|at| self.since(at) < self.config.split_after)
    }

    pub(super) fn fresh_reports(&self) -> impl Iterator<Item = &Report> + Clone {
        let reports = self.peers.values().filter_map(|peer| {
            peer.report.as_ref().filter(|report| Some(report.from.epoch) == peer.epoch)
        });
        reports.filter(|report| self.since(report.at) < self.config.freshness())
    }

    /// The fresh reports from within this node's network.
    pub(super) fn fellows(&self) -> impl Iterator<Item = &Report> + Clone {
        self.fresh_reports().filter(|report| report.network == self.network)
    }

    pub(super) fn is_heard_by(&self, report: &Report) -> bool {
        report.beat.echo(self.me).is_some_and(|echo| echo.held < self.config.freshness())
    }

    /// Notes that an event exists. Returns whether this node can take it and has yet to apply it.
    pub(super) fn learn_of(&mut self, event: EventId) -> bool {
        if self.history.has(event) {
            return false;
        }
        if event.node == self.me.node {
            if event.epoch >= self.me.epoch {
                self.yield_to_namesake();
                return false;
            }
        } else if !self.enrol(event.node) {
            return false;
        }
        let Some(stream) = self.history.open(StreamId::of(event)) else { return false };
        stream.wanted = stream.wanted.max(event.sequence);
        true
    }

    fn enrol(&mut self, node: NodeId) -> bool {
        if self.peers.get(&node).is_some_and(|peer| peer.member) {
            return true;
        }
        let is_split = self.peers.values().any(|peer| peer.hidden);
        let awake = self.awake;
        let Some(peer) = self.peer_mut(node) else { return false };
        peer.member = true;
        peer.noticed_at = awake;
        // It joined on the far side, so what its users said there is not to be replayed either.
        if is_split && !peer.seen_joining {
            peer.hidden = true;
            self.notices.push_back(Notice::Hide(node));
        }
        true
    }

    pub(super) fn hide_the_silent(&mut self) {
        let limit = if self.is_alone() { 0 } else { self.config.split_after };
        for (node, peer) in self.peers.iter_mut().filter(|(_, peer)| peer.member) {
            if self.awake.saturating_sub(peer.heard_at.unwrap_or(peer.noticed_at)) >= limit {
                peer.backlog = None;
                if !std::mem::replace(&mut peer.hidden, true) {
                    self.notices.push_back(Notice::Hide(*node));
                }
            }
        }
    }

    pub(super) fn show_the_caught_up(&mut self) {
        for (node, peer) in &mut self.peers {
            let is_applied = |(events, _): &mut (Vec<EventId>, u64)| {
                events.iter().all(|event| self.history.has(*event))
            };
            if peer.backlog.take_if(is_applied).is_some() {
                peer.hidden = false;
                self.notices.push_back(Notice::Show(*node));
            }
        }
    }
}
