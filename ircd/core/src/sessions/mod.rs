//! IRC as JSON over HTTP.
//!
//! A session is an ordinary connection whose listener is this module: its lines go into a queue that
//! polls read, so every command, limit and ban works as for any client. The network knows just
//! enough of it for another node to take it over.

mod answering;
mod json;
mod moving;
mod opening;
mod polling;
mod posting;
mod queue;
mod reading;
mod resuming;
mod routes;
mod upkeep;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use ermine_ipc::clients::{ListenerId, Order, Token};
use ermine_network::{EventId, SessionId};
use minicbor::{Decode, Encode};

use self::answering::Answers;
use self::polling::Poll;
use self::queue::Queue;
use self::reading::Reading;
use self::resuming::Gaps;
pub use self::routes::ROUTES;
use crate::connection::ConnectionId;

/// No supervisor counts its listeners this far.
pub const LISTENER: ListenerId = ListenerId(u32::MAX);

/// An HTTP request that is owed an answer.
type Exchange = ConnectionId;

fn connection_of(slot: Token) -> ConnectionId {
    ConnectionId { listener: LISTENER, token: slot }
}

/// Times are steady milliseconds.
#[derive(Debug, Default, Encode, Decode)]
struct Session {
    /// None until it has been welcomed.
    #[n(0)]
    id: Option<SessionId>,
    /// The request that waits for the welcome.
    #[n(1)]
    opening: Option<Exchange>,
    #[n(2)]
    queue: Queue,
    #[n(3)]
    polls: Vec<Poll>,
    /// Requests for history. The first may be under way.
    #[n(4)]
    readings: VecDeque<Reading>,
    /// What this node had applied when it took the session over, until a poll says where to go on from.
    #[n(5)]
    taken_at: Option<Vec<EventId>>,
    /// A long reply goes on once the client has fetched all that there is.
    #[n(6)]
    owes_drain: bool,
    /// Its connection has closed, and its last lines may be fetched until then.
    #[n(7)]
    lingers_until: Option<u64>,
    /// Nobody will come for its last lines.
    #[n(8)]
    is_abandoned: bool,
    /// Its entry among the timers.
    #[n(9)]
    timer: Option<u64>,
    /// It has no connection to charge them to, so the polls that it has had while it lingers.
    #[n(10)]
    last_polls: u8,
}

#[derive(Default, Encode, Decode)]
pub struct Sessions {
    #[n(0)]
    by_slot: BTreeMap<Token, Session>,
    /// Those that are free below the highest.
    #[n(1)]
    free_slots: BTreeSet<Token>,
    #[n(2)]
    slots: BTreeMap<SessionId, Token>,
    #[n(3)]
    timers: BTreeSet<(u64, Token)>,
    #[n(4)]
    answers: Answers,
    /// The network's sessions that have no connection anywhere, and since when.
    #[n(5)]
    stranded: BTreeMap<SessionId, u64>,
    #[n(6)]
    next_search: Option<u64>,
    /// How many are closed, and linger.
    #[n(7)]
    lingering: usize,
    /// This node has just woken from a pause, in which its sessions may have moved.
    #[n(8)]
    wary_until: u64,
    #[n(9)]
    #[cbor(default)]
    gaps: Gaps,
    /// Those that may have something to answer. Empty between steps.
    #[cbor(skip)]
    stirred: BTreeSet<Token>,
}

impl Sessions {
    pub fn count(&self) -> usize {
        self.by_slot.len().saturating_sub(self.lingering)
    }

    pub fn deadline(&self) -> Option<u64> {
        let timer = self.timers.first().map(|timer| timer.0);
        [timer, self.answers.deadline(), self.next_search].into_iter().flatten().min()
    }

    fn free_slot(&self) -> Token {
        self.free_slots.first().copied().unwrap_or(Token(self.by_slot.len() as u32))
    }

    fn insert(&mut self, slot: Token, session: Session) {
        self.free_slots.remove(&slot);
        self.slots.extend(session.id.map(|id| (id, slot)));
        self.by_slot.insert(slot, session);
        self.stirred.insert(slot);
    }

    fn remove(&mut self, slot: Token) -> Option<Session> {
        let session = self.by_slot.remove(&slot)?;
        self.free_slots.insert(slot);
        session.timer.into_iter().for_each(|due| _ = self.timers.remove(&(due, slot)));
        self.lingering = self.lingering.saturating_sub(session.lingers_until.is_some().into());
        if let Some(id) = session.id.filter(|id| self.slots.get(id) == Some(&slot)) {
            self.slots.remove(&id);
        }
        Some(session)
    }

    fn stir(&mut self, slot: Token) -> Option<&mut Session> {
        self.stirred.insert(slot);
        self.by_slot.get_mut(&slot)
    }

    /// Its token no longer leads here, and it goes as soon as its connection has.
    fn disown(&mut self, slot: Token) -> Option<SessionId> {
        let session = self.stir(slot)?;
        session.is_abandoned = true;
        let id = session.id.take()?;
        self.slots.remove(&id);
        Some(id)
    }

    /// Does what a listener would.
    pub fn obey(&mut self, order: Order<'_>, now: crate::Now, queue_size: usize) {
        match order {
            Order::Send(receivers, lines) => {
                for slot in receivers.iter() {
                    if let Some(session) = self.stir(slot) {
                        session.queue.push_all(lines, now.wall, queue_size);
                    }
                }
            }
            Order::ReportDrained(slot) => {
                self.stir(slot).into_iter().for_each(|it| it.owes_drain = true)
            }
            Order::Close(slot) => {
                if let Some(session) = self.stir(slot).filter(|it| it.lingers_until.is_none()) {
                    session.lingers_until = Some(now.steady + upkeep::LINGER);
                    self.lingering = self.lingering.saturating_add(1);
                }
            }
            // A request that would overfill the backlog is refused.
            Order::Pause(_) | Order::Resume(_) | Order::Respond(..) => {}
        }
    }
}
