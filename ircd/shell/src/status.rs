//! What the supervisor is told of the core.

use std::panic::{AssertUnwindSafe, catch_unwind};

use ermine_api::management::{self, Refusal};
use ermine_core::Peer;
use ermine_ipc::frame::MAX_BODY_LEN;
use ermine_ipc::ircd_control::{
    Answer, Condition, ListenerLimits, PeerStatus, Phase, Readings, ServicesState, Status,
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
        Status {
            connections: status.connections as u64,
            users: status.users as u64,
            channels: status.channels as u64,
            state_digest: status.state_digest,
            peers: self.core.peers().into_iter().map(describe).collect(),
            differing_settings: status.differing_settings,
        }
    }

    pub fn readings(&self) -> Readings {
        let unconfirmed = self.envelope.links.values().map(|link| link.unacknowledged_bytes());
        Readings {
            core: serde_json::to_string(&self.core.readings()).unwrap_or_default(),
            peers: self.core.peers().into_iter().map(describe).collect(),
            connection_limit: self.core.settings().limits.connections as u64,
            unconfirmed_bytes: unconfirmed.sum::<usize>() as u64,
            line_times: self.stopwatch.times.clone(),
        }
    }

    /// A query changes nothing, so the core is sound even after one that panics.
    pub fn query(&self, json: &str) -> Answer {
        let Ok(query) = serde_json::from_str(json) else {
            return Answer::Refused("this ircd does not know the query".into());
        };
        match catch_unwind(AssertUnwindSafe(|| self.core.query(&query))) {
            Ok(outcome) => verdict(&outcome),
            Err(_) => Answer::Refused("the query caused a panic; see the server's log".into()),
        }
    }
}

pub fn verdict(outcome: &Result<management::Answer, Refusal>) -> Answer {
    match serde_json::to_string(outcome) {
        Ok(json) if json.len() < MAX_BODY_LEN / 2 => Answer::Verdict(json),
        _ => verdict(&Err(Refusal::Invalid("the answer is too large; use a lower limit".into()))),
    }
}

fn describe(Peer { name, users, status }: Peer) -> PeerStatus {
    PeerStatus {
        node: status.node.0,
        name,
        users: users as u64,
        linked: status.linked,
        reachable: status.reachable,
        round_trip_ms: status.round_trip,
        lag: status.lag,
        silent_ms: status.silent_for,
    }
}
