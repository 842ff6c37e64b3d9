//! A command that cannot finish at once. The connection's later lines wait behind it.

use ermine_ipc::clients::Order;
use ermine_ipc::lookup::RequestId;
use ermine_network::EventId;
use ermine_proto::numerics::RPL_TRYAGAIN;
use minicbor::{Decode, Encode};

use crate::commands::{
    ChannelListing, EtraceListing, JoinListing, PasswordCheck, RuleListing, WhoListing,
};
use crate::connection::ConnectionId;
use crate::context::{Context, Outcome};
use crate::history::{self, Inquiry, Playback};
use crate::outbox::Label;
use crate::presence::Introductions;
use crate::replication::FollowUp;
use crate::services::PendingCall;
use crate::{Core, Verdict};

/// Milliseconds for a password check, or for another node's answer.
const PATIENCE: u64 = 10_000;
/// How many entries one page of a listing may look at, so that it holds up nobody else.
const MAX_SCANNED: usize = 2_000;

#[derive(Debug, Encode, Decode)]
pub struct Wait {
    #[n(0)]
    pub awaited: Awaited,
    #[n(1)]
    pub deadline: Option<u64>,
    #[n(2)]
    pub label: Option<Label>,
}

#[derive(Debug, Encode, Decode)]
pub enum Awaited {
    /// Only the look-up keeps the client from being welcomed.
    #[n(0)]
    Lookup,
    #[n(1)]
    Password(#[n(0)] PasswordCheck),
    /// An empty send queue. A client that never reads runs into the ping time-out instead.
    #[n(2)]
    Drain(#[n(0)] Option<Listing>),
    /// Another node's answer to this query, made by this command.
    #[n(3)]
    Answer(#[n(0)] EventId, #[n(1)] String),
    #[n(4)]
    Services(#[n(0)] Box<PendingCall>),
    /// The store's part of the answer.
    #[n(5)]
    History(#[n(0)] RequestId, #[n(1)] Box<Inquiry>),
    /// The look-up, before this request for an account of this name is made.
    #[n(6)]
    Blocklists(#[n(0)] Box<ermine_calls::Request>, #[n(1)] String),
}

impl Awaited {
    pub fn request_id(&self) -> Option<RequestId> {
        match self {
            Self::Password(check) => Some(check.id),
            Self::Services(call) => Some(call.request_id()),
            Self::History(request, _) => Some(*request),
            _ => None,
        }
    }
}

/// A reply too long to queue at once, with the place that it has reached.
#[derive(Debug, Encode, Decode)]
pub enum Listing {
    #[n(0)]
    Channels(#[n(0)] ChannelListing),
    #[n(1)]
    Who(#[n(0)] WhoListing),
    #[n(2)]
    Etrace(#[n(0)] EtraceListing),
    #[n(3)]
    Joins(#[n(0)] JoinListing),
    #[n(4)]
    History(#[n(0)] Playback),
    #[n(5)]
    Introductions(#[n(0)] Introductions),
    #[n(8)]
    Metadata(#[n(0)] crate::metadata::SyncListing),
    #[n(9)]
    Rules(#[n(0)] RuleListing),
}

impl Context<'_> {
    pub fn wait_for(&mut self, awaited: Awaited) {
        let id = self.id();
        let deadline = match &awaited {
            Awaited::Lookup | Awaited::Blocklists(..) => None,
            Awaited::Drain(_) => {
                self.core.local.follow_ups.push_back(FollowUp::AskForDrain(id));
                None
            }
            Awaited::Services(_) => Some(PendingCall::first_repeat(self.now())),
            Awaited::History(..) => Some(self.now() + history::PATIENCE),
            Awaited::Password(_) | Awaited::Answer(..) => Some(self.now() + PATIENCE),
        };
        self.connection_mut().wait = Some(Box::new(Wait { awaited, deadline, label: None }));
        self.core.local.schedule(id);
    }

    /// Sends a page, and the next whenever the client has read the last.
    pub fn stream(&mut self, mut listing: Listing) -> Outcome {
        let has_more = match &mut listing {
            Listing::Channels(listing) => listing.send_page(self)?,
            Listing::Who(listing) => listing.send_page(self)?,
            Listing::Etrace(listing) => listing.send_page(self),
            Listing::Joins(listing) => listing.send_page(self),
            Listing::History(playback) => playback.send_page(self),
            Listing::Introductions(listing) => listing.send_page(self),
            Listing::Rules(listing) => listing.send_page(self),
            Listing::Metadata(listing) => listing.send_page(self),
        };
        // A search that finds little has no long reply to pay for.
        if self.has_searched.take() {
            self.spend(1);
        }
        if has_more {
            self.wait_for(Awaited::Drain(Some(listing)));
        }
        Ok(())
    }

    /// How many bytes a client is sent before it must have read them.
    pub fn page_size(&self) -> usize {
        let limits = self.limits();
        match self.connection().is_session {
            // Tags and what else a queue counts make its lines larger than those of a response.
            true => limits.session_queue.0 / 8,
            false => limits.send_queue.0 / 4,
        }
    }

    pub fn is_page_full(&self) -> bool {
        self.local().out.response_size() > self.page_size()
    }

    /// Offers entries to `send`, which says whether it sent a line, and returns whether any are left.
    pub fn fill_page<T>(
        &self,
        entries: impl Iterator<Item = T>,
        mut send: impl FnMut(T) -> bool,
    ) -> bool {
        let mut room = (self.page_size() / 600).clamp(1, 256);
        for (scanned, entry) in entries.enumerate() {
            if room == 0 || scanned == MAX_SCANNED {
                self.has_searched.set(room > 0);
                return true;
            }
            room -= usize::from(send(entry));
        }
        false
    }
}

impl Core {
    /// Ends the connection's wait, if it has one, by finishing the command that began it.
    pub(crate) fn resume(
        &mut self,
        id: ConnectionId,
        finish: impl FnOnce(&mut Context<'_>, Awaited) -> Outcome,
    ) {
        let Some(wait) = self.local.connections.get_mut(id).and_then(|open| open.wait.take())
        else {
            return;
        };
        let Wait { awaited, label, .. } = *wait;
        if let Some(request) = awaited.request_id() {
            self.local.indexes.requests.remove(&request);
        }
        self.respond(id, label, |cx| finish(cx, awaited));
        self.go_on_catching_up(id);
        self.run_backlog(id);
    }

    pub(crate) fn awaited_by(&self, id: ConnectionId) -> Option<&Awaited> {
        Some(&self.local.connections.get(id)?.wait.as_ref()?.awaited)
    }

    /// Called once the response so far is queued, labelled lines included.
    pub(crate) fn ask_for_drain(&self, id: ConnectionId) {
        if let Some(Awaited::Drain(_)) = self.awaited_by(id) {
            self.local.out.order(id, Order::ReportDrained(id.token));
        }
    }

    pub(crate) fn take_drained(&mut self, id: ConnectionId) {
        let Some(Awaited::Drain(_)) = self.awaited_by(id) else { return };
        self.resume(id, |cx, awaited| {
            cx.connection_mut().undrained = 0;
            match awaited {
                Awaited::Drain(Some(listing)) => cx.stream(listing),
                _ => Ok(()),
            }
        });
    }

    pub(crate) fn take_verdict(&mut self, request: RequestId, verdict: Verdict) {
        let Some(&id) = self.local.indexes.requests.get(&request) else { return };
        let Some(Awaited::Password(_)) = self.awaited_by(id) else { return };
        self.resume(id, |cx, awaited| match awaited {
            Awaited::Password(check) => check.conclude(cx, verdict),
            _ => Ok(()),
        });
    }

    /// Finishes the command with what it has.
    pub(crate) fn stop_waiting(&mut self, id: ConnectionId) {
        self.resume(id, |cx, awaited| match awaited {
            Awaited::Password(check) => check.conclude(cx, Verdict::Busy),
            Awaited::Answer(_, command) => Err(RPL_TRYAGAIN.arg(command)),
            Awaited::Services(call) => call.conclude(cx),
            Awaited::History(_, inquiry) => inquiry.go_on(cx, None),
            Awaited::Lookup | Awaited::Blocklists(..) | Awaited::Drain(_) => Ok(()),
        });
    }
}
