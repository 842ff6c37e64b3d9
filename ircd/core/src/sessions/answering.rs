//! Answers to HTTP requests.
//!
//! One that tells of a change to a session waits until another node has the change too. Otherwise a
//! client could act on what dies with this node, and be sent a message twice after its move.

use ermine_api::chat::Failure;
use ermine_ipc::clients::Order;
use ermine_network::{Action, Event, EventId, SessionChange};
use minicbor::{Decode, Encode};
use serde::Serialize;

use super::Exchange;
use crate::Core;

/// Milliseconds after which an answer does without its witness.
const PATIENCE: u64 = 500;

/// An HTTP status, and a message for people.
pub struct Refusal(pub u16, pub String);

impl Refusal {
    pub fn new(status: u16, why: impl Into<String>) -> Self {
        Self(status, why.into())
    }

    pub fn no_session() -> Self {
        Self::new(401, "the token is missing or wrong, or its session has ended")
    }

    pub fn too_fast() -> Self {
        Self::new(429, "too many requests; try again in a moment")
    }
}

#[derive(Encode, Decode)]
pub struct Held {
    #[n(0)]
    exchange: Exchange,
    #[n(1)]
    status: u16,
    #[n(2)]
    json: String,
    #[n(3)]
    event: EventId,
    #[n(4)]
    pub due: u64,
}

impl std::fmt::Debug for Held {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Held").field("event", &self.event).finish_non_exhaustive()
    }
}

impl Core {
    /// Returns the event, if another node is to confirm it.
    pub(super) fn change_with_witness(&mut self, change: SessionChange) -> Option<EventId> {
        let peers = self.log.peers(self.local.now.into()).into_iter();
        let peers = peers.filter(|peer| peer.linked && peer.reachable);
        let witness = peers.min_by_key(|peer| peer.silent_for).map(|peer| peer.node);
        let event = self.emit(Action::Session(Box::new(change), witness));
        witness.map(|_| event)
    }

    pub(super) fn change_session(&mut self, change: SessionChange) -> EventId {
        self.emit(Action::Session(Box::new(change), None))
    }

    pub(crate) fn note_session_event(
        &mut self,
        event: &Event,
        witness: Option<ermine_network::NodeId>,
    ) {
        self.watch_for_stranded();
        if witness == Some(self.local.node) {
            self.confirm(event.id);
        }
    }

    /// Events are applied in their order, so this confirms the earlier ones too.
    pub(crate) fn take_confirmation(&mut self, event: EventId) {
        self.release_held(|held| held.event <= event);
    }

    pub(super) fn release_held(&mut self, is_due: impl Fn(&Held) -> bool) {
        while let Some(held) = self.local.sessions.held.pop_front_if(|held| is_due(held)) {
            self.local.out.respond(held.exchange, held.status, held.json);
        }
    }

    pub(super) fn answer_after(
        &mut self,
        event: Option<EventId>,
        exchange: Exchange,
        status: u16,
        body: &impl Serialize,
    ) {
        let (json, due) =
            (serde_json::to_string(body).unwrap_or_default(), self.local.now.steady + PATIENCE);
        match event {
            Some(event) => {
                self.local.sessions.held.push_back(Held { exchange, status, json, event, due })
            }
            None => self.local.out.respond(exchange, status, json),
        }
    }

    pub(super) fn refuse(&mut self, exchange: Exchange, Refusal(status, error): Refusal) {
        self.answer_after(None, exchange, status, &Failure { error });
    }

    /// For a request that caused a panic.
    pub(crate) fn fail_request(&mut self, exchange: Exchange) {
        let order = Order::Respond(exchange.token, 500, r#"{"error":"internal error"}"#);
        self.local.out.order(exchange, order);
    }
}
