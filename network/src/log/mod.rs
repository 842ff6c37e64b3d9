//! The causal log.
#![allow(unused_variables)]

mod interface;

use minicbor::{Decode, Encode};

pub use interface::{BadPacket, LogConfig, PeerStatus, Step, Time, Wire};

use crate::{Action, Event, EventId, Network, NodeId};

#[derive(Clone, Debug, Encode, Decode)]
pub struct Log {
    #[n(0)]
    last: EventId,
    #[n(1)]
    config: LogConfig,
    #[n(2)]
    synced: bool,
    #[n(3)]
    clock: u64,
}

impl Log {
    pub fn new(node: NodeId, epoch: u32, config: LogConfig, now: Time) -> Self {
        Self { last: EventId { node, epoch, sequence: 0 }, config, synced: false, clock: 0 }
    }
    pub fn configure(&mut self, config: LogConfig, now: Time) {
        self.config = config;
    }
    pub fn is_synced(&self) -> bool {
        self.synced
    }
    pub fn author(&mut self, now: Time, action: Action, wire: &mut dyn Wire) -> Event {
        self.last.sequence += 1;
        self.clock = (self.clock + 1).max(now.wall << 16);
        Event { id: self.last, clock: self.clock, time: now.wall, dependencies: Vec::new(), action }
    }
    pub fn receive(
        &mut self,
        now: Time,
        neighbour: NodeId,
        packets: &[u8],
        network: &Network,
        wire: &mut dyn Wire,
    ) -> Result<(), BadPacket> {
        Ok(())
    }
    pub fn link(&mut self, now: Time, neighbour: NodeId, up: bool, wire: &mut dyn Wire) {}
    pub fn tick(&mut self, now: Time, network: &mut Network, wire: &mut dyn Wire) {}
    pub fn next_deadline(&self) -> Option<u64> {
        None
    }
    pub fn poll(&mut self, now: Time, network: &mut Network, wire: &mut dyn Wire) -> Option<Step> {
        if !self.synced && self.config.peers.is_empty() {
            self.synced = true;
            return Some(Step::Found);
        }
        if network.has_garbage() {
            let mark = network.mark();
            network.sweep(mark);
        }
        None
    }
    pub fn hold_blob(&mut self, blob: Vec<u8>) {}
    pub fn want_blob(&mut self, digest: [u8; 32]) {}
    pub fn peers(&self, now: Time) -> Vec<PeerStatus> {
        Vec::new()
    }
}
