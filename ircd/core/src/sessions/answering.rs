//! Answers to HTTP requests.
//!
//! A success waits until the other nodes have every change that this one has made to its sessions.
//! Otherwise a client could act on what dies with this node, or reach another ahead of the news,
//! and be sent a message twice.

use std::collections::{BTreeMap, VecDeque};

use ermine_api::chat::Failure;
use ermine_ipc::clients::Order;
use ermine_network::{Action, EventId, NodeId, SessionChange};
use minicbor::{Decode, Encode};
use serde::Serialize;

use super::Exchange;
use crate::Core;

/// Milliseconds after a change from which answers do without its confirmation.
const PATIENCE: u64 = 500;
/// Milliseconds of silence after which a node is not waited for.
pub(super) const MAX_SILENCE: u64 = 2_500;

/// An HTTP status, and a message for people.
pub struct Refusal(pub u16, pub String);

impl Refusal {
    pub fn new(status: u16, why: impl Into<String>) -> Self {
        Self(status, why.into())
    }

    pub fn no_session() -> Self {
        Self::new(401, "the token is missing or wrong, or its session has ended")
    }

    pub fn needs_tls() -> Self {
        Self::new(403, "this session was opened with TLS, and needs it")
    }

    pub fn too_fast() -> Self {
        Self::new(429, "too many requests; try again in a moment")
    }
}

/// One of this node's events, and the steady time at which waiting for it ends.
type Awaited = (EventId, u64);

#[derive(Encode, Decode)]
struct Held {
    #[n(0)]
    exchange: Exchange,
    #[n(1)]
    status: u16,
    #[n(2)]
    json: String,
    #[n(3)]
    awaited: Awaited,
}

#[derive(Default, Encode, Decode)]
pub struct Answers {
    #[n(0)]
    held: VecDeque<Held>,
    #[n(1)]
    last_change: Awaited,
    /// Events are applied in their order, so each confirms the earlier ones too.
    #[n(2)]
    confirmed: BTreeMap<NodeId, EventId>,
    /// What this node has yet to confirm to each other. Empty between steps.
    #[cbor(skip)]
    owed: BTreeMap<NodeId, EventId>,
}

impl Answers {
    pub fn deadline(&self) -> Option<u64> {
        self.held.front().map(|held| held.awaited.1)
    }
}

impl Core {
    pub(crate) fn change_session(&mut self, change: SessionChange) -> EventId {
        let event = self.emit(Action::Session(Box::new(change)));
        self.local.sessions.answers.last_change = (event, self.local.now.steady + PATIENCE);
        event
    }

    pub(crate) fn note_session_change(&mut self, event: EventId, change: &SessionChange) {
        self.watch_for_stranded();
        let sessions = &mut self.local.sessions;
        if event.node != self.local.node {
            sessions.answers.owed.insert(event.node, event);
        }
        if let SessionChange::Hold(id, _) | SessionChange::End(id) = change {
            sessions.stirred.extend(sessions.slots.get(id));
        }
        if let SessionChange::End(id) = change {
            sessions.gaps.forget(*id);
        }
    }

    /// Returns whether there were any.
    pub(super) fn send_confirmations(&mut self) -> bool {
        let owed = std::mem::take(&mut self.local.sessions.answers.owed);
        owed.values().for_each(|event| self.confirm(*event));
        !owed.is_empty()
    }

    pub(crate) fn take_confirmation(&mut self, by: NodeId, event: EventId) {
        if self.network.node(by).is_some() {
            let confirmed = self.local.sessions.answers.confirmed.entry(by).or_default();
            *confirmed = event.max(*confirmed);
            self.release_held();
        }
    }

    /// Those that were heard just now.
    pub(super) fn live_peers(&self) -> Vec<NodeId> {
        let peers = self.log.peers(self.local.now.into()).into_iter();
        let live = peers.filter(|peer| peer.silent_for.is_some_and(|it| it < MAX_SILENCE));
        live.map(|peer| peer.node).collect()
    }

    pub(super) fn release_held(&mut self) {
        let (peers, local) = (self.live_peers(), &mut self.local);
        let Answers { held, confirmed, .. } = &mut local.sessions.answers;
        let is_due = |Held { awaited: (event, until), .. }: &mut Held| {
            *until <= local.now.steady
                || local.shutdown.is_some()
                || peers.iter().all(|peer| confirmed.get(peer).is_some_and(|it| it >= event))
        };
        while let Some(held) = held.pop_front_if(is_due) {
            local.out.respond(held.exchange, held.status, held.json);
        }
    }

    pub(super) fn succeed(&mut self, exchange: Exchange, status: u16, body: &impl Serialize) {
        let (json, answers) = (serde_json::to_string(body), &mut self.local.sessions.answers);
        let (json, awaited) = (json.unwrap_or_default(), answers.last_change);
        answers.held.push_back(Held { exchange, status, json, awaited });
        self.release_held();
    }

    pub(super) fn refuse(&self, exchange: Exchange, Refusal(status, error): Refusal) {
        let json = serde_json::to_string(&Failure { error }).unwrap_or_default();
        self.local.out.respond(exchange, status, json);
    }

    /// For a request that caused a panic.
    pub(crate) fn fail_request(&mut self, exchange: Exchange) {
        let order = Order::Respond(exchange.token, 500, r#"{"error":"internal error"}"#);
        self.local.out.order(exchange, order);
    }
}
