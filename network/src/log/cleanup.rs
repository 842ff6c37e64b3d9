//! Forgetting what every node has confirmed: events, finished epochs and the state's garbage.

use std::collections::BTreeMap;

use minicbor::{Decode, Encode};

use super::Log;
use super::packet::StreamId;
use super::peers::Peer;
use super::pending::Pending;
use crate::{EventId, Mark, Network, NodeId};

/// A sweep that waits for every node's word.
#[derive(Clone, Debug, Encode, Decode)]
pub struct Sweep {
    #[n(0)]
    mark: Mark,
    /// Waking time.
    #[n(1)]
    marked_at: u64,
    /// What this node had applied at the mark.
    #[n(2)]
    vector: Vec<EventId>,
    /// Who has applied all that, and in which epoch.
    #[n(3)]
    confirmed: BTreeMap<NodeId, u32>,
    /// What they had applied by then.
    #[n(4)]
    owed: BTreeMap<StreamId, u64>,
}

impl Log {
    pub(super) fn clean_up(&mut self, network: &mut Network) {
        let horizon = self.config.horizon();
        let awake = self.awake;
        self.peers.retain(|_, peer| {
            peer.member || peer.linked_at.is_some() || awake - peer.noticed_at < horizon
        });
        self.shelf.drop_snapshots_unused_since(awake - 2 * self.config.freshness());
        self.confirm_events();
        self.history.expire(self.now.steady, self.config.split_after, self.config.max_age);
        self.close_finished_streams();
        self.sweep(network);
    }

    fn confirm_events(&mut self) {
        let (awake, horizon) = (self.awake, self.config.horizon());
        let served = self
            .peers
            .values()
            .filter(|p| p.has_a_say() && awake.saturating_sub(p.noticed_at) < horizon);
        let reports: Option<Vec<_>> = served.map(|peer| peer.report_in(self.network)).collect();
        let Some(reports) = reports else { return };
        for (id, stream) in &mut self.history.streams {
            let applied = reports.iter().map(|report| report.beat.applied(*id));
            stream.confirmed = applied.fold(stream.position.applied, u64::min);
        }
    }

    /// Whether all that have a say agree, bar those out of reach when the log no longer covers
    /// the time that the question has been open.
    fn is_agreed(&self, open_since: u64, agrees: impl Fn(NodeId, &Peer) -> bool) -> bool {
        let is_overdue = self.since(open_since) >= self.config.horizon();
        let mut voters = self.peers.iter().filter(|(_, peer)| peer.has_a_say());
        voters.all(|(node, peer)| agrees(*node, peer) || (is_overdue && !self.is_reachable(peer)))
    }

    fn close_finished_streams(&mut self) {
        let latest: BTreeMap<_, _> =
            self.history.positions().map(|(id, _)| (id.node, id.epoch)).collect();
        let mut finished = Vec::new();
        for (id, stream) in &mut self.history.streams {
            if latest.get(&id.node) > Some(&id.epoch) {
                let at = *stream.finished_at.get_or_insert(self.awake);
                finished.push((*id, stream.position.applied, at));
            }
        }
        for (id, applied, at) in finished {
            let has_the_same = |_, peer: &Peer| {
                peer.report_in(self.network).is_some_and(|report| {
                    let last = report.beat.positions.range(StreamId::all_of(id.node)).next_back();
                    last.is_some_and(|(last, _)| last.epoch > id.epoch)
                        && [applied, u64::MAX].contains(&report.beat.applied(id))
                })
            };
            // The wait lets the last events of a dead run land before their stream is closed.
            if self.oldest_open_epoch(id.node) == Some(id.epoch)
                && self.since(at) >= self.config.split_after
                && self.is_agreed(at, has_the_same)
            {
                self.close_stream(id);
            }
        }
    }

    /// Its lost events count as applied from now on, which must not release those that waited for
    /// them. Any of those that some node has applied are fetched again.
    pub(super) fn close_stream(&mut self, through: StreamId) {
        self.history.close(through);
        self.pending = Pending::default();
    }

    fn oldest_open_epoch(&self, node: NodeId) -> Option<u32> {
        self.history.streams.range(StreamId::all_of(node)).next().map(|(id, _)| id.epoch)
    }

    /// Former peers may be listed again, with events about what is swept here. Counting the sweep
    /// as a state event that nobody can serve makes one side start afresh, rather than diverge.
    pub(super) fn sweep_alone(&mut self, network: &mut Network) {
        if self.peers.values().any(|peer| peer.member) {
            self.history.pass(self.next_id(), false);
        }
        let mark = network.mark();
        network.sweep(mark);
    }

    fn sweep(&mut self, network: &mut Network) {
        let Some(mut sweep) = self.sweep.take() else {
            self.sweep = network.has_garbage().then(|| Sweep {
                mark: network.mark(),
                marked_at: self.awake,
                vector: self.history.positions().map(|(id, at)| id.event(at.applied)).collect(),
                confirmed: BTreeMap::new(),
                owed: BTreeMap::new(),
            });
            return;
        };
        for report in self.fellows() {
            let has = |id: &EventId| report.beat.applied(StreamId::of(*id)) >= id.sequence;
            if sweep.confirmed.get(&report.from.node) != Some(&report.from.epoch)
                && sweep.vector.iter().all(has)
            {
                sweep.confirmed.insert(report.from.node, report.from.epoch);
                for (id, position) in &report.beat.positions {
                    if self.history.streams.contains_key(id) {
                        let owed = sweep.owed.entry(*id).or_default();
                        *owed = position.applied.max(*owed);
                    }
                }
            }
        }
        // A node's word does not cover its other runs, whose events may still turn up.
        let has_one_run = |node, epoch| self.oldest_open_epoch(node).is_none_or(|e| e >= epoch);
        let is_overdue = self.since(sweep.marked_at) >= self.config.horizon();
        let has_confirmed = |node, peer: &Peer| {
            let word = sweep.confirmed.get(&node);
            word.is_some_and(|&e| is_overdue || (peer.epoch == Some(e) && has_one_run(node, e)))
        };
        if !self.is_agreed(sweep.marked_at, has_confirmed)
            || !(is_overdue || has_one_run(self.me.node, self.me.epoch))
        {
            self.sweep = Some(sweep);
        } else if sweep.owed.iter().all(|(id, owed)| self.history.has(id.event(*owed))) {
            network.sweep(sweep.mark);
        } else if !is_overdue {
            self.sweep = Some(sweep);
        }
        // Otherwise what is owed died with its holder, and a new mark takes over.
    }
}
