//! What becomes of two sides that cannot be merged: one of them starts afresh.

use std::collections::BTreeSet;

use minicbor::{Decode, Encode};

use super::packet::StreamId;
use super::peers::Report;
use super::{Log, Notice};
use crate::NodeId;

/// This node needs state events that no node in reach still keeps.
#[derive(Clone, Debug, Encode, Decode)]
pub struct Rift {
    /// Those that have applied them.
    #[n(0)]
    pub far_side: Vec<StreamId>,
    /// Waking time.
    #[n(1)]
    since: u64,
    #[n(2)]
    pub given_up: bool,
}

impl Report {
    /// Of two sides, the one with the lowest is kept.
    pub fn rank(&self) -> (bool, NodeId) {
        (!self.beat.hosts_services, self.from.node)
    }
}

impl Log {
    fn far_side(&self) -> Vec<StreamId> {
        let mut far_side = BTreeSet::new();
        for last in self.gaps().filter(|last| self.sources(*last, true).is_empty()) {
            let is_ahead = |report: &&Report| {
                let position = report.beat.positions.get(&StreamId::of(last));
                position.is_some_and(|position| position.applied > last.sequence)
            };
            far_side.extend(self.fellows().filter(is_ahead).map(|report| report.from));
        }
        let has_closed_otherwise = |report: &&Report| {
            report.beat.closed.iter().any(|(node, theirs)| {
                self.history.closed.get(node).is_none_or(|ours| ours.epoch <= theirs.epoch)
                    && self.history.checksum(StreamId { node: *node, epoch: theirs.epoch })
                        != theirs.checksum
            })
        };
        far_side.extend(self.fellows().filter(has_closed_otherwise).map(|report| report.from));
        far_side.into_iter().collect()
    }

    /// A snapshot that was out of date from the start is no reason for others to give way. But if
    /// older nodes share this side, the rift was there before, and another would be no better.
    fn was_snapshot_stale(&self, rift_since: u64, far_side: &[StreamId]) -> bool {
        self.adopted.is_some_and(|(donor, at)| {
            rift_since < at + self.config.freshness()
                && (far_side.contains(&donor)
                    || self.fellows().all(|it| far_side.contains(&it.from)))
        })
    }

    /// A node that gives way to one which has just died may take the last copy of the state with it.
    fn is_still_there(&self, report: &Report) -> bool {
        self.since(report.at) <= self.config.period() && self.is_heard_by(report)
    }

    pub(super) fn judge_rifts(&mut self) {
        let is_older = |report: &Report| report.network.is_some() && report.network < self.network;
        // Giving up the clients is of no use until the other side hears this one.
        if self.fresh_reports().any(|report| is_older(report) && self.is_still_there(report)) {
            return self.start_afresh("this server has met an older network, and is joining it");
        }
        let far_side = self.far_side();
        let since = self.rift.as_ref().map_or(self.awake, |rift| rift.since);
        // A node that is out of reach for the moment may still have the events.
        let hears_all = self
            .peers
            .iter()
            .filter(|(_, peer)| peer.member)
            .all(|(node, _)| self.fresh_reports().any(|report| report.from.node == *node));
        let patience =
            self.config.freshness().max(if hears_all { 0 } else { self.config.split_after });
        let given_up = !far_side.is_empty() && self.since(since) >= patience;
        let accuses_us = |report: &Report| report.beat.estranged.contains(&self.me);
        let lowest = self.fellows().min_by_key(|report| report.rank());
        let lowest = lowest.filter(|report| report.rank() < (!self.hosts_services, self.me.node));
        let has_lost = lowest.is_some_and(|lowest| {
            self.is_still_there(lowest)
                && ((given_up && far_side.contains(&lowest.from))
                    || (lowest.beat.given_up && accuses_us(lowest)))
        });
        // Once this node has said that it gives up, others may be starting afresh in its favour.
        let has_said_so = self.rift.as_ref().is_some_and(|rift| rift.given_up);
        let joined_too_late = given_up
            && !has_said_so
            && self.was_snapshot_stale(since, &far_side)
            && !self.fellows().any(accuses_us);
        if has_lost || joined_too_late {
            return self.start_afresh(
                "this server was apart from the network for longer than its log covers, and is \
                 joining it afresh",
            );
        }
        self.rift = (!far_side.is_empty()).then_some(Rift { far_side, since, given_up });
    }

    /// The network knows events of this node that this run did not author and might collide with.
    pub(super) fn yield_to_namesake(&mut self) {
        self.start_afresh(
            "the network knows a later run of this server, so it is joining afresh; check that no \
             two servers share a key",
        );
    }

    fn start_afresh(&mut self, reason: &str) {
        if !std::mem::replace(&mut self.ended, true) {
            self.notices.push_back(Notice::StartAfresh(reason.to_owned()));
        }
    }
}
