//! Carries requests to the node that has services, and answers back, outside the log.

use ermine_calls::history::{Ask, Told};
use ermine_calls::{Answer, Call, CallId, ToServices};
use ermine_network::{EventId, NodeId, Progress};
use minicbor::{Decode, Encode};

use crate::Core;

/// What one node sends another outside the log.
#[derive(Encode, Decode)]
enum Relayed {
    #[n(0)]
    Call(#[n(0)] Box<Call>),
    #[n(1)]
    Answer(#[n(0)] CallId, #[n(1)] Progress, #[n(2)] Answer),
    #[n(2)]
    Ask(#[n(0)] CallId, #[n(1)] Ask),
    #[n(3)]
    Told(#[n(0)] CallId, #[n(1)] Told),
    /// This node has applied the receiver's change to a session.
    #[n(4)]
    Confirmed(#[n(0)] NodeId, #[n(1)] EventId),
}

impl Core {
    pub(super) fn send_call(&mut self, call: Call) {
        let host = self.network.services_progress().term.node;
        if self.local.hosting.is_serving() {
            self.local.out.services(ToServices::Call(call));
        } else if host != self.local.node {
            self.relay(host, &Relayed::Call(Box::new(call)));
        }
    }

    pub(super) fn return_answer(&mut self, id: CallId, answer: Answer) {
        let after = self.network.services_progress();
        if id.node == self.local.node {
            return self.take_services_answer(id, after, answer);
        }
        self.relay(id.node, &Relayed::Answer(id, after, answer));
    }

    pub(crate) fn ask_of_history(&mut self, id: CallId, ask: Ask) {
        let host = self.network.services_progress().term.node;
        if self.local.hosting.is_serving() {
            self.local.out.services(ToServices::History(id, ask));
        } else if host != self.local.node {
            self.relay(host, &Relayed::Ask(id, ask));
        }
    }

    pub(super) fn return_history(&mut self, id: CallId, told: Told) {
        if id.node == self.local.node {
            return self.take_history(id, told);
        }
        self.relay(id.node, &Relayed::Told(id, told));
    }

    pub(crate) fn confirm(&mut self, event: EventId) {
        self.relay(event.node, &Relayed::Confirmed(self.local.node, event));
    }

    fn relay(&mut self, to: NodeId, message: &Relayed) {
        let bytes = minicbor::to_vec(message).unwrap_or_default();
        self.log.send_direct(to, bytes, &mut self.local.out);
    }

    pub(crate) fn call_id(&self, number: u64) -> CallId {
        let node = self.local.node;
        CallId { node, epoch: self.network.node(node).map_or(0, |node| node.epoch), number }
    }

    /// A later release may send kinds that this one does not know.
    pub(crate) fn take_relayed(&mut self, bytes: &[u8]) {
        match minicbor::decode(bytes) {
            Ok(Relayed::Call(call)) if self.local.hosting.is_serving() => self.send_call(*call),
            Ok(Relayed::Ask(id, ask)) if self.local.hosting.is_serving() => {
                self.ask_of_history(id, ask);
            }
            Ok(Relayed::Confirmed(by, event)) => self.take_confirmation(by, event),
            Ok(Relayed::Told(id, told)) => self.take_history(id, told),
            Ok(Relayed::Answer(id, after, answer)) => {
                self.take_services_answer(id, after, answer);
                self.finish_answered_calls();
            }
            _ => {}
        }
    }
}
