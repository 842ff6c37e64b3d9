//! What services have yet to store, and the handing of it over, one batch at a time.

use std::collections::VecDeque;

use ermine_calls::history::{Ask, Deposit, Party, Retention, Stretch};
use ermine_network::records::AccountId;
use ermine_network::{Network, NodeId, ReadMarkers, User};
use minicbor::{Decode, Encode};

use super::conversation::Conversation;
use super::view::shelf_of;
use super::{History, Key};
use crate::Core;
use crate::local::Local;

/// Milliseconds for which a batch gathers, and after which it is sent again.
const GATHERING: u64 = 200;
const REPEAT_AFTER: u64 = 2_000;
/// A batch and its answer must each fit a packet between nodes.
const BATCH_SIZE: usize = 256 << 10;
const BATCH_LOGINS: usize = 16;
/// How many milliseconds of history a host may have lost before it was missed.
const LOST_UNNOTICED: u64 = 30_000;

#[derive(Default, Encode, Decode)]
pub struct Backlog {
    #[n(0)]
    queue: VecDeque<Deposit>,
    #[n(1)]
    size: usize,
    /// The batch that awaits its receipt.
    #[n(2)]
    sent: Option<Vec<Deposit>>,
    /// Of that batch, or else of the next.
    #[n(3)]
    number: u64,
    /// Steady time.
    #[n(4)]
    due: Option<u64>,
    /// The limits that the services beside this node have been sent.
    #[n(5)]
    told: Option<Retention>,
    /// The run of a node that hosted services when they were last available, and when that was.
    #[n(6)]
    host: Option<(NodeId, u32, u64)>,
    #[n(7)]
    is_overflowing: bool,
}

fn weight(deposit: &Deposit) -> usize {
    match deposit {
        Deposit::Item(_, item) => item.weight(),
        Deposit::Markers(_, markers) => 96 + markers.as_ref().map_or(0, ReadMarkers::weight),
    }
}

impl Backlog {
    fn pop(&mut self) -> Option<Deposit> {
        self.queue.pop_front().inspect(|it| self.size = self.size.saturating_sub(weight(it)))
    }

    fn next_batch(&mut self) -> Vec<Deposit> {
        let (mut batch, mut size, mut logins) = (Vec::new(), 0, 0);
        while size < BATCH_SIZE
            && logins < BATCH_LOGINS
            && let Some(deposit) = self.pop()
        {
            size += weight(&deposit);
            logins += usize::from(matches!(deposit, Deposit::Markers(_, None)));
            batch.push(deposit);
        }
        if self.queue.is_empty() {
            self.queue.shrink_to(256);
            self.is_overflowing = false;
        }
        batch
    }
}

impl History {
    /// In steady time.
    pub fn backlog_size(&self) -> usize {
        self.backlog.size
    }

    pub fn deadline(&self) -> Option<u64> {
        self.backlog.due
    }
}

impl Local {
    /// Only the node that hosts services, or last did, hands anything over as it happens.
    pub(super) fn deposit(&mut self, network: &Network, deposit: impl FnOnce() -> Deposit) {
        if network.services().is_some() && network.services_progress().term.node == self.node {
            self.enqueue(deposit());
        }
    }

    fn enqueue(&mut self, deposit: Deposit) {
        let backlog = &mut self.history.backlog;
        // Someone who has just logged in is waiting for its markers.
        let delay = if matches!(deposit, Deposit::Markers(_, None)) { 0 } else { GATHERING };
        if backlog.sent.is_none() {
            let due = self.now.steady + delay;
            backlog.due = Some(backlog.due.map_or(due, |earlier| earlier.min(due)));
        }
        backlog.size = backlog.size.saturating_add(weight(&deposit));
        backlog.queue.push_back(deposit);
        while backlog.size > self.settings.history.backlog_size.0 && backlog.pop().is_some() {
            if !std::mem::replace(&mut backlog.is_overflowing, true) {
                self.out.warn(
                    "more history waits for services than history.backlog_size allows, \
                     so the oldest of it will not be stored",
                );
            }
        }
    }
}

impl Core {
    pub(super) fn can_reach_store(&self) -> bool {
        let is_host = self.network.services_progress().term.node == self.local.node;
        self.available_services().is_some() && (!is_host || self.local.hosting.is_serving())
    }

    fn retention(&self) -> Retention {
        let settings = &self.local.settings.history;
        let (size, size_each) = (settings.stored_size.0 as u64, settings.stored_size_each.0 as u64);
        Retention { max_age: settings.max_age.millis(), size, size_each }
    }

    pub(crate) fn hand_over_now(&mut self) {
        self.local.history.backlog.due = None;
        self.review_history();
    }

    /// Does whatever is due.
    pub(crate) fn review_history(&mut self) {
        self.local.history.recent.fit(self.local.settings.history.recent_size.0);
        let (now, retention) = (self.local.now.steady, self.retention());
        if !self.can_reach_store() {
            let backlog = &mut self.local.history.backlog;
            return (backlog.due, backlog.told) = (None, None);
        }
        self.make_up_for_lost_host();
        let backlog = &mut self.local.history.backlog;
        let has_news = self.local.hosting.is_serving() && backlog.told != Some(retention);
        if backlog.due.is_some_and(|due| due > now) && !has_news {
            return;
        }
        if backlog.sent.is_none() && backlog.queue.is_empty() && !has_news {
            return backlog.due = None;
        }
        let batch = backlog.sent.take().unwrap_or_else(|| backlog.next_batch());
        (backlog.sent, backlog.told) = (Some(batch.clone()), Some(retention));
        backlog.due = Some(now + REPEAT_AFTER);
        let id = self.call_id(self.local.history.backlog.number);
        self.ask_of_history(id, Ask::Store(retention, batch));
    }

    /// A host that has started cold, or taken over, has no backlog of what was said before. So
    /// each node offers what it remembers from then.
    fn make_up_for_lost_host(&mut self) {
        let term = self.network.services_progress().term;
        let former =
            self.local.history.backlog.host.replace((term.node, term.epoch, self.local.now.wall));
        if former.is_some_and(|former| (former.0, former.1) == (term.node, term.epoch)) {
            return;
        }
        let first_time = former.map_or(0, |former| former.2.saturating_sub(LOST_UNNOTICED));
        let stretch = Stretch { first_time, ..Stretch::latest(usize::MAX) };
        let mut deposits = Vec::new();
        let mut offer = |key, conversation: &Conversation| {
            if let Some(shelf) = shelf_of(&self.network, key) {
                // The mark of a redaction has the time of the message, however old that is.
                let items =
                    conversation.items().filter(|it| stretch.holds(it) || it.content.is_empty());
                deposits.extend(items.map(|item| Deposit::Item(shelf, item.clone())));
            }
        };
        let recent = &self.local.history.recent;
        recent.channels().for_each(|(id, conversation)| offer(Key::Channel(id), conversation));
        for owner in recent.owners().filter(|owner| matches!(owner, Party::Account(_))) {
            for (other, conversation) in self.local.private_talk(owner) {
                offer(Key::Private(owner, other), &conversation);
            }
        }
        deposits.into_iter().for_each(|deposit| self.local.enqueue(deposit));
    }

    pub(super) fn take_receipt(&mut self, number: u64, markers: Vec<(AccountId, ReadMarkers)>) {
        let backlog = &mut self.local.history.backlog;
        let Some(batch) = backlog.sent.take_if(|_| backlog.number == number) else { return };
        backlog.number = number.wrapping_add(1);
        let is_behind = backlog.size >= BATCH_SIZE
            || backlog.queue.iter().any(|it| matches!(it, Deposit::Markers(_, None)));
        let delay = if is_behind || batch.is_empty() { 0 } else { GATHERING };
        backlog.due = (!backlog.queue.is_empty()).then_some(self.local.now.steady + delay);
        for (account, stored) in markers {
            for user in Vec::from_iter(self.network.logged_in_to(account)) {
                let is_behind = |it: &&User| !it.markers().clone().merge(&stored).is_empty();
                if let Some(user) = self.network.any_user(user).filter(is_behind) {
                    self.emit(user.reading(stored.clone()));
                }
            }
        }
        self.review_history();
    }
}
