//! The causal log, and the protocol by which nodes keep theirs in step.
//!
//! The invariant: [`Log::poll`] releases each event at most once, after its dependencies and its
//! origin's earlier events. It passes over only transient events that no node in reach still keeps,
//! or whose dependencies none has. The log reads no clock and does no I/O, so the same calls give
//! the same packets, before or after a checkpoint.
//!
//! Timers run on waking time: steady time, less the stretches in which this node was not running.

mod cleanup;
mod heartbeat;
mod history;
mod interface;
mod joining;
mod packet;
mod peers;
mod pending;
mod repair;
mod rift;
mod transfer;

use std::collections::{BTreeMap, VecDeque};

use minicbor::{Decode, Encode};

use self::cleanup::Sweep;
use self::history::{History, Kept};
pub use self::interface::{BadPacket, LogConfig, PeerStatus, Step, Time, Wire};
use self::joining::Joining;
use self::packet::{Body, FORMAT, MAX_EVENT, NetworkId, Packet, Record, StreamId};
use self::peers::{Peer, Report};
use self::pending::{Arrival, Pending};
use self::rift::Rift;
use self::transfer::{Download, Shelf};
use crate::{Action, Event, EventId, Network, NodeId};

/// Where waking time starts, so that times before the start can be told apart.
const DAWN: u64 = 1 << 40;
/// How many bytes of answers one buffer of packets can draw. Further requests count as lost.
const ANSWER_BUDGET: usize = 4 << 20;
/// The wall clock may be corrected by this many milliseconds without a warning.
const MAX_STEP_BACK: u64 = 1_000;

/// A [`Step`] that has yet to be polled.
#[derive(Clone, Debug, Encode, Decode)]
enum Notice {
    #[n(0)]
    Hide(#[n(0)] NodeId),
    #[n(1)]
    Show(#[n(0)] NodeId),
    #[n(2)]
    StartAfresh(#[n(0)] String),
    #[n(3)]
    Blob(#[cbor(n(0), with = "minicbor::bytes")] Vec<u8>),
    #[n(4)]
    Note(#[n(0)] String),
    #[n(5)]
    Warning(#[n(0)] String),
    #[n(6)]
    Direct(#[cbor(n(0), with = "minicbor::bytes")] Vec<u8>),
}

impl From<Notice> for Step {
    fn from(notice: Notice) -> Self {
        match notice {
            Notice::Hide(node) => Self::Hide(node),
            Notice::Show(node) => Self::Show(node),
            Notice::StartAfresh(reason) => Self::StartAfresh(reason),
            Notice::Blob(blob) => Self::Blob(blob),
            Notice::Direct(bytes) => Self::Direct(bytes),
            Notice::Note(text) => Self::Note(text),
            Notice::Warning(text) => Self::Warning(text),
        }
    }
}

/// After each call that changes it, [`poll`](Self::poll) until that returns None, and carry out
/// each step before calling anything else.
#[derive(Clone, Debug, Encode, Decode)]
pub struct Log {
    #[n(0)]
    me: StreamId,
    #[n(1)]
    config: LogConfig,
    /// None for as long as `joining` is not.
    #[n(2)]
    network: Option<NetworkId>,
    #[n(3)]
    joining: Option<Joining>,
    /// Whose snapshot it took, and when.
    #[n(4)]
    adopted: Option<(StreamId, u64)>,
    /// It has called for a fresh start, and does nothing more.
    #[n(5)]
    ended: bool,
    /// The hybrid logical clock.
    #[n(6)]
    clock: u64,
    #[n(7)]
    now: Time,
    #[n(8)]
    awake: u64,
    #[n(9)]
    last_beat: u64,
    #[n(10)]
    next_beat: u64,
    #[n(11)]
    next_request: Option<u64>,
    /// Something has happened that `poll` has yet to look into.
    #[n(12)]
    stirred: bool,
    #[n(13)]
    serial: u64,
    #[n(14)]
    history: History,
    #[n(15)]
    pending: Pending,
    #[n(16)]
    peers: BTreeMap<NodeId, Peer>,
    #[n(17)]
    rift: Option<Rift>,
    #[n(18)]
    sweep: Option<Sweep>,
    #[n(19)]
    shelf: Shelf,
    #[n(20)]
    downloads: Vec<Download>,
    #[n(21)]
    notices: VecDeque<Notice>,
    #[n(22)]
    has_met_unreadable: bool,
    #[n(23)]
    hosts_services: bool,
}

impl Log {
    /// If the network turns out to know this epoch of the node or a later one, the log moves past
    /// it before it is synced. The ids of authored events tell the epoch in use.
    pub fn new(node: NodeId, epoch: u32, config: LogConfig, now: Time) -> Self {
        Self {
            me: StreamId { node, epoch },
            config,
            network: None,
            joining: Some(Joining::new(DAWN)),
            adopted: None,
            ended: false,
            clock: 0,
            now,
            awake: DAWN,
            last_beat: DAWN,
            next_beat: DAWN,
            next_request: None,
            stirred: true,
            serial: 0,
            history: History::default(),
            pending: Pending::default(),
            peers: BTreeMap::new(),
            rift: None,
            sweep: None,
            shelf: Shelf::default(),
            downloads: Vec::new(),
            notices: VecDeque::new(),
            has_met_unreadable: false,
            hosts_services: false,
        }
    }

    pub fn configure(&mut self, config: LogConfig, now: Time) {
        self.observe(now);
        self.config = config;
        self.stirred = true;
        self.hasten();
        if self.is_alone() {
            (self.pending, self.sweep, self.rift) = Default::default();
            self.history.fit(0);
            self.shelf.drop_snapshots_unused_since(self.awake);
            self.hide_the_silent();
        } else {
            self.history.fit(self.config.max_bytes);
        }
    }

    pub fn is_synced(&self) -> bool {
        self.network.is_some() && !self.ended
    }

    /// Makes an event, which the caller applies at once. Call it only when synced, and with an
    /// action of well under 512 KiB: a larger one reaches no other node.
    pub fn author(&mut self, now: Time, action: Action, wire: &mut dyn Wire) -> Event {
        self.observe(now);
        self.clock = self.clock.saturating_add(1).max(now.wall.saturating_mul(1 << 16));
        let id = self.next_id();
        let mut event =
            Event { id, clock: self.clock, time: now.wall, dependencies: Vec::new(), action };
        let transient = event.is_transient();
        if !self.is_talking() {
            self.history.pass(id, transient);
            return event;
        }
        event.dependencies = self.history.name_dependencies(self.me, transient);
        let record = Record { transient, event: minicbor::to_vec(&event).unwrap_or_default() };
        if record.event.len() > MAX_EVENT {
            self.warn(format!("event {id} is too large to send, so no other node will apply it"));
            self.history.pass(id, transient);
            return event;
        }
        self.post(None, Body::Event(record.clone()), wire);
        let kept = Kept { sequence: id.sequence, since: now.steady, record };
        self.history.keep(self.me, kept, self.config.max_bytes);
        event
    }

    /// Sends bytes for one node's [`Step::Direct`], over its link or else by way of the others.
    /// They may be lost or repeated.
    pub fn send_direct(&mut self, to: NodeId, bytes: Vec<u8>, wire: &mut dyn Wire) {
        if self.is_talking() && bytes.len() <= MAX_EVENT {
            self.post(self.is_linked(to).then_some(to), Body::Direct(to, bytes), wire);
        }
    }

    /// When two sides cannot be merged, the one with the active services is kept.
    pub fn set_hosts_services(&mut self, hosts_services: bool) {
        self.hosts_services = hosts_services;
    }

    /// The node and the epoch of the events that it authors.
    pub fn run(&self) -> (NodeId, u32) {
        (self.me.node, self.me.epoch)
    }

    /// Takes the packets that came over the link to a neighbour. Those before a bad one count.
    pub fn receive(
        &mut self,
        now: Time,
        _neighbour: NodeId,
        mut packets: &[u8],
        network: &Network,
        wire: &mut dyn Wire,
    ) -> Result<(), BadPacket> {
        self.observe(now);
        self.stirred = true;
        let mut answered = 0;
        while !packets.is_empty() && self.is_talking() {
            let Packet { from, serial, network: theirs, body, .. } = Packet::take(&mut packets)?;
            let is_fellow = theirs.is_some() && theirs == self.network;
            match body {
                Some(Body::Event(record)) if is_fellow => self.take_event(from, record)?,
                Some(Body::Repair(repair)) if is_fellow => self.take_repair(repair)?,
                Some(Body::Direct(to, bytes)) if is_fellow && to == self.me.node => {
                    self.notices.push_back(Notice::Direct(bytes));
                }
                Some(Body::Heartbeat(beat)) => {
                    let (at, at_steady) = (self.awake, now.steady);
                    self.take_report(Report { from, serial, network: theirs, at, at_steady, beat });
                }
                Some(Body::Request(request))
                    if request.to == self.me.node && answered < ANSWER_BUDGET =>
                {
                    answered += self.answer(from, is_fellow, request, network, wire);
                }
                Some(Body::Chunk(chunk)) if chunk.to == self.me && chunk.snapshot => {
                    self.take_snapshot_chunk(from, &chunk)?;
                }
                Some(Body::Chunk(chunk)) if chunk.to == self.me => self.take_blob_chunk(&chunk),
                _ => {}
            }
        }
        Ok(())
    }

    /// Call it at [`next_deadline`](Self::next_deadline). Being late by more than a heartbeat
    /// counts as having been paused.
    pub fn tick(&mut self, now: Time, network: &mut Network, wire: &mut dyn Wire) {
        self.observe(now);
        // With events to release, what is missing can be judged only once `poll` has done that.
        if !self.stirred {
            self.attend(network, wire);
        }
    }

    /// In steady time. None on a node with no peers.
    pub fn next_deadline(&self) -> Option<u64> {
        let due = self.next_request.map_or(self.next_beat, |due| due.min(self.next_beat));
        self.is_talking().then(|| self.now.steady.saturating_add(due.saturating_sub(self.awake)))
    }

    /// Of each node's epochs, the earlier first.
    pub fn latest_applied(&self) -> impl Iterator<Item = EventId> {
        self.history.positions().map(|(stream, position)| stream.event(position.applied))
    }

    /// An event counts as applied once this has returned it.
    pub fn poll(&mut self, now: Time, network: &mut Network, wire: &mut dyn Wire) -> Option<Step> {
        self.observe(now);
        if let Some(notice) = self.notices.pop_front() {
            return Some(notice.into());
        }
        if self.ended {
            return None;
        }
        if let Some(step) = self.settle() {
            return Some(step);
        }
        if self.stirred {
            while let Some(arrival) = self.release() {
                if let Some(event) = self.admit(arrival) {
                    return Some(Step::Apply(event));
                }
            }
            self.stirred = false;
            self.attend(network, wire);
        }
        if self.is_alone() && network.has_garbage() {
            self.sweep_alone(network);
        }
        self.notices.pop_front().map(Step::from)
    }

    /// Enters a released event in the history. None if this release cannot read it.
    fn admit(&mut self, Arrival { head, record }: Arrival) -> Option<Event> {
        self.clock = self.clock.max(head.clock);
        let event = minicbor::decode(&record.event).ok();
        if event.is_none() && !record.transient && !self.has_met_unreadable {
            self.has_met_unreadable = true;
            self.warn(format!(
                "event {} cannot be read, and is ignored; upgrade this node",
                head.id
            ));
        }
        let kept = Kept { sequence: head.id.sequence, since: self.now.steady, record };
        self.history.keep(StreamId::of(head.id), kept, self.config.max_bytes);
        event
    }

    /// Does whatever is due.
    fn attend(&mut self, network: &mut Network, wire: &mut dyn Wire) {
        if !self.is_talking() {
            return;
        }
        if self.next_beat <= self.awake {
            if self.network.is_some() {
                self.hide_the_silent();
                self.clean_up(network);
                self.judge_rifts();
            }
            if self.ended {
                return;
            }
            self.beat(wire);
        }
        self.show_the_caught_up();
        let requests = [self.seek_network(wire), self.ask_for_gaps(wire), self.ask_for_blobs(wire)];
        self.next_request = requests.into_iter().flatten().min();
    }

    fn next_id(&self) -> EventId {
        self.me.event(self.history.applied(self.me).saturating_add(1))
    }

    fn is_alone(&self) -> bool {
        self.config.peers.is_empty()
    }

    fn is_talking(&self) -> bool {
        !self.is_alone() && !self.ended
    }

    fn observe(&mut self, now: Time) {
        if now == self.now {
            return;
        }
        let step_back = self.now.wall.saturating_sub(now.wall);
        if step_back > MAX_STEP_BACK {
            self.warn(format!(
                "this machine's clock stepped back by {} s, so the times shown to users will too",
                step_back / 1000
            ));
        }
        (self.awake, self.now) = (self.awake_at(now), now);
    }

    fn awake_at(&self, now: Time) -> u64 {
        // A running node is called at least once a period, so most of a longer gap was a pause.
        let step = now.steady.saturating_sub(self.now.steady).min(2 * self.config.period());
        // Deadlines are added to it, so even one from a damaged checkpoint must leave room.
        self.awake.min(u64::MAX / 2) + step
    }

    fn since(&self, waking_time: u64) -> u64 {
        self.awake.saturating_sub(waking_time)
    }

    fn warn(&mut self, text: String) {
        self.notices.push_back(Notice::Warning(text));
    }

    fn seal(&mut self, body: Body) -> Vec<u8> {
        self.serial = self.serial.saturating_add(1);
        let (from, serial, network) = (self.me, self.serial, self.network);
        minicbor::to_vec(Packet { format: FORMAT, from, serial, network, body: Some(body) })
            .unwrap_or_default()
    }

    /// Sends to a neighbour or, with None, to all. Returns the packet's size.
    fn post(&mut self, to: Option<NodeId>, body: Body, wire: &mut dyn Wire) -> usize {
        let packet = self.seal(body);
        match to {
            Some(neighbour) => wire.send(neighbour, &packet),
            None => wire.broadcast(&packet),
        }
        packet.len()
    }
}
