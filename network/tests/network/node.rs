//! A log and its state, driven as an ircd drives them, with a record of what the log did.

use std::collections::BTreeMap;
use std::rc::Rc;

use ermine_network::{
    Action, BadPacket, Change, EventId, Log, LogConfig, Network, NodeId, Observer, Signal, Step,
    Time, Wire,
};
use ermine_proto::CaseMapping;

use crate::actions::announce;

/// The latest sequence number for each node and epoch.
type Vector = BTreeMap<(NodeId, u32), u64>;

/// Every event ever authored, with what must never be applied after it.
pub type Ledger = BTreeMap<EventId, Vector>;

/// Packets with their receivers; None for all.
#[derive(Default)]
pub struct Outbox(pub Vec<(Option<NodeId>, Rc<[u8]>)>);

impl Wire for Outbox {
    fn broadcast(&mut self, packet: &[u8]) {
        self.0.push((None, packet.into()));
    }

    fn send(&mut self, neighbour: NodeId, packet: &[u8]) {
        self.0.push((Some(neighbour), packet.into()));
    }
}

/// It outlasts restarts.
#[derive(Default)]
pub struct Diary {
    /// What its users were shown.
    pub messages: Vec<String>,
    pub applied: Vec<EventId>,
    pub hidden: Vec<NodeId>,
    pub founded: usize,
    pub fresh_starts: Vec<String>,
    pub blobs: Vec<Vec<u8>>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

impl Observer for Diary {
    fn see(&mut self, _: &Network, change: Change<'_>) {
        if let Change::Signal(Signal::Message(message)) = change {
            self.messages.push(message.text.clone());
        }
    }
}

pub struct Node {
    pub id: NodeId,
    pub epoch: u32,
    pub config: LogConfig,
    pub now: Time,
    pub log: Log,
    pub network: Network,
    pub outbox: Outbox,
    pub diary: Diary,
    past: Vector,
}

impl Node {
    pub fn new(id: NodeId, config: LogConfig) -> Self {
        let now = Time { wall: 1_800_000_000_000, steady: 1_000_000 * u64::from(id.0) };
        let log = Log::new(id, 1, config.clone(), now);
        let network = Network::new(CaseMapping::Ascii);
        let (outbox, diary, past) = Default::default();
        Self { id, epoch: 1, config, now, log, network, outbox, diary, past }
    }

    pub fn start_cold(&mut self) {
        self.epoch += 1;
        self.log = Log::new(self.id, self.epoch, self.config.clone(), self.now);
        self.network = Network::new(CaseMapping::Ascii);
        self.past.clear();
    }

    pub fn checkpoint(&self) -> Vec<u8> {
        minicbor::to_vec((&self.log, &self.network)).unwrap()
    }

    pub fn restore(&mut self, checkpoint: &[u8]) {
        (self.log, self.network) = minicbor::decode(checkpoint).unwrap();
    }

    pub fn log_size(&self) -> usize {
        minicbor::to_vec(&self.log).unwrap().len()
    }

    pub fn author(&mut self, action: Action, ledger: &mut Ledger) -> EventId {
        let event = self.log.author(self.now, action, &mut self.outbox);
        let causes = if event.is_transient() { Vector::new() } else { self.past.clone() };
        assert!(ledger.insert(event.id, causes).is_none(), "{} is used twice", event.id);
        self.past.insert((self.id, event.id.epoch), event.id.sequence);
        self.network.apply(&event, &mut ());
        event.id
    }

    pub fn receive(&mut self, neighbour: NodeId, packets: &[u8]) -> Result<(), BadPacket> {
        self.log.receive(self.now, neighbour, packets, &self.network, &mut self.outbox)
    }

    /// Carries out the log's steps. Returns whether one of them was to start afresh.
    pub fn follow_log(&mut self, ledger: &mut Ledger) -> bool {
        while let Some(step) = self.log.poll(self.now, &mut self.network, &mut self.outbox) {
            match step {
                Step::Found => {
                    self.diary.founded += 1;
                    self.author(announce(self.id), ledger);
                }
                Step::Adopt(network) => {
                    self.network = *network;
                    self.author(announce(self.id), ledger);
                }
                Step::Apply(event) => {
                    self.check_order(event.id, ledger.get(&event.id));
                    self.diary.applied.push(event.id);
                    self.network.apply(&event, &mut self.diary);
                }
                Step::Hide(node) => {
                    self.diary.hidden.push(node);
                    self.network.set_hidden(node, true, &mut ());
                }
                Step::Show(node) => self.network.set_hidden(node, false, &mut ()),
                Step::StartAfresh(reason) => {
                    self.diary.fresh_starts.push(reason);
                    return true;
                }
                Step::Blob(blob) | Step::Direct(blob) => self.diary.blobs.push(blob),
                Step::Note(text) => self.diary.notes.push(text),
                Step::Warning(text) => self.diary.warnings.push(text),
            }
        }
        false
    }

    fn check_order(&mut self, id: EventId, causes: Option<&Vector>) {
        let last = self.past.insert((id.node, id.epoch), id.sequence);
        assert!(last < Some(id.sequence), "{:?} applied {id} twice or out of order", self.id);
        for (stream, sequence) in causes.into_iter().flatten() {
            let last = self.past.entry(*stream).or_default();
            *last = *sequence.max(last);
        }
    }
}
