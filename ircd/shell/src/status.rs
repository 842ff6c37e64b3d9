//! What the supervisor is told of the core.

use ermine_core::Peer;
use ermine_ipc::ircd_control::{
    Condition, ListenerLimits, PeerStatus, Phase, ServicesState, Status,
};

use crate::Logic;
use crate::machine::Machine;

impl<L: Logic> Machine<L> {
    pub fn condition(&self) -> Condition {
        let phase = match self.core.is_synced() {
            _ if self.envelope.spent => Phase::Spent,
            true => Phase::Synced,
            false => Phase::Joining,
        };
        let limits = &self.core.settings().limits;
        let (send_queue, handshake_timeout_ms) =
            (limits.send_queue.0 as u64, limits.registration_timeout.millis());
        let services = Some(match self.core.services_state() {
            ermine_core::ServicesState::Absent => ServicesState::Away,
            ermine_core::ServicesState::StandingBy(_) => ServicesState::StandingBy,
            ermine_core::ServicesState::Serving => ServicesState::Serving,
        });
        Condition { phase, limits: ListenerLimits { send_queue, handshake_timeout_ms }, services }
    }

    pub fn status(&self) -> Status {
        let status = self.core.status();
        let peers = status.peers.into_iter().map(|Peer { name, users, status }| PeerStatus {
            node: status.node.0,
            name,
            users: users as u64,
            linked: status.linked,
            reachable: status.reachable,
            round_trip_ms: status.round_trip,
            lag: status.lag,
            silent_ms: status.silent_for,
        });
        Status {
            connections: status.connections as u64,
            users: status.users as u64,
            channels: status.channels as u64,
            state_digest: status.state_digest,
            peers: peers.collect(),
            differing_settings: status.differing_settings,
        }
    }
}
