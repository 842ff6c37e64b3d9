//! How a node comes to be synced: it founds a network, or adopts a snapshot of one.

use std::collections::{BTreeMap, BTreeSet};

use minicbor::{Decode, Encode};

use super::history::Kept;
use super::packet::{
    Chunk, Closed, MAX_NODES, MAX_STREAMS, NetworkId, Position, Record, StreamId, Want,
};
use super::peers::{Peer, Report};
use super::transfer::Download;
use super::{BadPacket, Log, Notice, Step, Wire};
use crate::{Network, NodeId};

const BOOTSTRAP_AFTER: u64 = 5_000;
const NOTE_EVERY: u64 = 10_000;
const MAX_SNAPSHOT: usize = 512 << 20;
/// After this many requests for one chunk, the download starts over with any donor.
const MAX_ATTEMPTS: u32 = 8;

/// Its times are waking time.
#[derive(Clone, Debug, Default, Encode, Decode)]
pub struct Joining {
    #[n(0)]
    started_at: u64,
    /// The last sign of a network, or of a node with a better right to found one.
    #[n(1)]
    deferred_at: u64,
    #[n(2)]
    first_offer_at: Option<u64>,
    #[n(3)]
    next_note: u64,
    #[n(4)]
    download: Download,
    #[n(5)]
    donor: StreamId,
    #[n(6)]
    arrived: Option<(Snapshot, Box<Network>)>,
}

impl Joining {
    pub fn new(awake: u64) -> Self {
        Self { started_at: awake, deferred_at: awake, next_note: awake, ..Self::default() }
    }
}

#[derive(Clone, Debug, Encode, Decode)]
struct Snapshot {
    #[n(0)]
    network: NetworkId,
    #[n(1)]
    clock: u64,
    #[n(2)]
    streams: BTreeMap<StreamId, Tail>,
    #[n(3)]
    closed: BTreeMap<NodeId, Closed>,
    #[n(4)]
    hidden: BTreeSet<NodeId>,
    #[cbor(n(5), with = "minicbor::bytes")]
    facts: Vec<u8>,
}

#[derive(Clone, Debug, Encode, Decode)]
struct Tail {
    #[n(0)]
    position: Position,
    #[n(1)]
    last_state: u64,
    /// The events that some node lacks, with their ages, in case the donor does not outlive it.
    #[n(2)]
    events: Vec<(u64, Record)>,
}

impl Log {
    /// Returns its first chunk, and how many bytes had to be encoded for it.
    pub(super) fn offer_snapshot(
        &mut self,
        to: StreamId,
        network: &Network,
    ) -> Option<(Chunk, usize)> {
        let id = self.network?;
        let recently = self.awake - self.config.period();
        if let Some(chunk) = self.shelf.share_snapshot(to, recently, self.awake) {
            return Some((chunk, 0));
        }
        let streams = self.history.streams.iter().filter(|(_, s)| s.position.applied > 0);
        let tails = streams.map(|(id, stream)| {
            let aged =
                |kept: &Kept| (self.now.steady.saturating_sub(kept.since), kept.record.clone());
            let tail = Tail {
                position: stream.position_from(stream.confirmed),
                last_state: stream.last_state,
                events: stream.kept_after(stream.confirmed).map(aged).collect(),
            };
            (*id, tail)
        });
        let snapshot = Snapshot {
            network: id,
            clock: self.clock,
            streams: tails.collect(),
            closed: self.history.closed.clone(),
            hidden: network.hidden.clone(),
            facts: network.snapshot(),
        };
        let bytes = minicbor::to_vec(snapshot).ok()?;
        let size = bytes.len();
        Some((self.shelf.start_snapshot(to, bytes, self.awake)?, size))
    }

    pub(super) fn take_snapshot_chunk(
        &mut self,
        donor: StreamId,
        chunk: &Chunk,
    ) -> Result<(), BadPacket> {
        let Some(joining) = &mut self.joining else { return Ok(()) };
        if !joining.download.has_begun() && chunk.offset == 0 {
            let asking = joining.download.asking;
            (joining.download, joining.donor) = (Download::of(chunk.digest), donor);
            joining.download.asking = asking;
        }
        let Some(bytes) = joining.download.take(chunk, MAX_SNAPSHOT) else { return Ok(()) };
        let mut snapshot: Snapshot = minicbor::decode(&bytes)?;
        if snapshot.streams.len() > MAX_STREAMS || snapshot.closed.len() > MAX_NODES {
            return Err(BadPacket::Oversized);
        }
        let network = Network::from_snapshot(&std::mem::take(&mut snapshot.facts))?;
        joining.arrived = Some((snapshot, Box::new(network)));
        Ok(())
    }

    pub(super) fn weigh_offer(&mut self, report: &Report) {
        let (node, beat) = (self.me.node, &report.beat);
        if let Some((last, _)) = beat.positions.range(StreamId::all_of(node)).next_back() {
            self.outlive(last.epoch);
        }
        if let Some(echo) = beat.echoes.get(&node)
            && (echo.synced || echo.epoch > self.me.epoch)
        {
            self.outlive(echo.epoch);
        }
        if let Some(joining) = &mut self.joining
            && (report.network.is_some() || (beat.bootstrap && report.from.node < node))
        {
            joining.deferred_at = self.awake;
        }
    }

    /// Moves past an epoch that this node has used before, so that no id is used twice.
    fn outlive(&mut self, epoch: u32) {
        if epoch >= self.me.epoch {
            self.me.epoch = epoch.saturating_add(1);
            self.hasten();
        }
    }

    /// The nodes that hear this one and will not themselves have to start afresh.
    fn donors(&self) -> Vec<&Report> {
        let offers = self.fresh_reports().filter(|report| report.network.is_some());
        // The node of the oldest network that every other gives way to.
        let Some(anchor) = offers.clone().min_by_key(|report| (report.network, report.rank()))
        else {
            return Vec::new();
        };
        let is_with_anchor = |report: &&Report| {
            report.network == anchor.network
                && !report.beat.estranged.contains(&anchor.from)
                && !anchor.beat.estranged.contains(&report.from)
        };
        offers.filter(is_with_anchor).filter(|report| self.is_heard_by(report)).collect()
    }

    /// Whether this node has heard everyone that `donor` hears, and so knows whom it can reach.
    fn has_heard_all_of(&self, donor: &Report) -> bool {
        let heard = donor.beat.echoes.iter().filter(|(_, e)| e.held < self.config.freshness());
        heard
            .filter(|(node, _)| **node != self.me.node)
            .all(|(node, _)| self.peers.get(node).is_some_and(|peer| peer.report.is_some()))
    }

    /// Returns when it is next to be called.
    pub(super) fn seek_network(&mut self, wire: &mut dyn Wire) -> Option<u64> {
        let mut joining = self.joining.take()?;
        if joining.next_note <= self.awake {
            joining.next_note = self.awake + NOTE_EVERY;
            self.notices.push_back(Notice::Note(self.describe_wait()));
        }
        let donors = self.donors();
        joining.first_offer_at =
            (!donors.is_empty()).then(|| joining.first_offer_at.unwrap_or(self.awake));
        let has_waited =
            joining.first_offer_at.is_some_and(|at| self.since(at) >= self.config.freshness());
        let ready = donors.into_iter().filter(|donor| has_waited || self.has_heard_all_of(donor));
        let mut sources: Vec<_> = ready.map(|donor| donor.from.node).collect();
        let download = &mut joining.download;
        if download.has_begun() && download.asking.attempts >= MAX_ATTEMPTS {
            *download = Download::default();
        }
        let mut want = Want::Snapshot;
        if download.has_begun() {
            (want, sources) = (download.next_chunk(), vec![joining.donor.node]);
        }
        if !sources.is_empty() && download.asking.due <= self.awake {
            download.asking = self.ask(&sources, want, download.asking, wire);
        }
        let retry = (!sources.is_empty()).then_some(download.asking.due);
        let found = self.config.bootstrap.then_some(joining.deferred_at + BOOTSTRAP_AFTER);
        self.joining = Some(joining);
        retry.into_iter().chain(found).min()
    }

    fn describe_wait(&self) -> String {
        let wait = if !self.donors().is_empty() {
            "a snapshot of the network"
        } else if self.fresh_reports().any(|report| report.network.is_some()) {
            "a node of the network to answer; check that its peers list this node"
        } else if self.config.bootstrap {
            "a peer to offer a network, and will found one if none does"
        } else if self.fresh_reports().next().is_some() {
            "a network, which no peer has either; start one node with --bootstrap-network"
        } else {
            "a peer to answer; to found a new network, start one node with --bootstrap-network"
        };
        format!("waiting for {wait}")
    }

    /// Ends the wait, if it can be ended.
    pub(super) fn settle(&mut self) -> Option<Step> {
        let joining = self.joining.as_mut()?;
        let Joining { started_at, deferred_at, donor, .. } = *joining;
        let step = if let Some((snapshot, mut network)) = joining.arrived.take() {
            self.adopted = Some((donor, self.awake));
            self.adopt(snapshot, &mut network, started_at);
            Step::Adopt(network)
        } else if self.is_alone()
            || (self.config.bootstrap && self.since(deferred_at) >= BOOTSTRAP_AFTER)
        {
            self.network = Some(NetworkId { founded: self.now.wall, founder: self.me });
            self.peers.values_mut().for_each(|peer| peer.heard_at = None);
            Step::Found
        } else {
            return None;
        };
        (self.joining, self.next_beat, self.stirred) = (None, self.awake, true);
        Some(step)
    }

    fn adopt(&mut self, snapshot: Snapshot, network: &mut Network, started_at: u64) {
        self.network = Some(snapshot.network);
        self.clock = self.clock.max(snapshot.clock);
        let streams = snapshot.streams.keys().map(|id| (id.node, id.epoch));
        let closed = snapshot.closed.iter().map(|(node, closed)| (*node, closed.epoch));
        let announced = network.nodes().map(|(id, node)| (id, node.epoch));
        let runs: Vec<_> = streams.chain(closed).chain(announced).collect();
        let recently = started_at.max(self.awake - self.config.freshness());
        for (node, epoch) in runs {
            if node == self.me.node {
                self.outlive(epoch);
                continue;
            }
            let is_there = |peer: &Peer| peer.heard_at >= Some(recently);
            let hidden =
                snapshot.hidden.contains(&node) || !self.peers.get(&node).is_some_and(is_there);
            network.set_hidden(node, hidden, &mut ());
            let awake = self.awake;
            if let Some(peer) = self.peer_mut(node) {
                (peer.member, peer.hidden, peer.noticed_at) = (true, hidden, awake);
            }
        }
        let epochs = network.nodes().map(|(id, node)| (id, node.epoch));
        network.shown_since = epochs.chain([self.run()]).collect();
        self.history.closed = snapshot.closed;
        for (id, tail) in snapshot.streams {
            self.load_tail(id, tail);
        }
    }

    fn load_tail(&mut self, id: StreamId, tail: Tail) {
        if id == self.me || self.history.open(id).is_none() {
            return;
        }
        let Position { applied, floor, intact } = tail.position;
        for (age, record) in tail.events {
            let Ok(head) = record.head() else { continue };
            if head.id.sequence > self.history.applied(id) && head.id.sequence <= applied {
                let since = self.now.steady.saturating_sub(age);
                let kept = Kept { sequence: head.id.sequence, since, record };
                self.history.keep(id, kept, self.config.max_bytes);
            }
        }
        let Some(stream) = self.history.open(id) else { return };
        let ours = stream.position;
        stream.position =
            Position { applied, floor: floor.max(ours.floor), intact: intact.max(ours.intact) };
        stream.last_state = tail.last_state;
    }
}
