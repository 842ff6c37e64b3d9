//! A session leaves its node, and another takes it over.
//!
//! The queue is lost with the node. What the client missed is made again from recent history, from
//! the bookmark for the last message that it had.

use ermine_calls::history::Item;
use ermine_ipc::clients::{Endpoint, Token};
use ermine_network::{Action, AttachmentId, Holder, SessionChange, SessionId};
use ermine_proto::Line;

use super::answering::Refusal;
use super::queue::{Queue, vector};
use super::{Session, connection_of};
use crate::caps::Caps;
use crate::connection::{Phase, Receiver};
use crate::context::Context;
use crate::registration::Registration;
use crate::{Core, announce};

const MOVED: &str = "The session has moved to another server";
/// Milliseconds between searches for sessions that have lost their node, at most.
const SEARCH_INTERVAL: u64 = 10_000;

impl Core {
    /// What the network should know of the session's connection, once that has a user.
    pub(super) fn holder_of(&self, slot: Token) -> Option<Holder> {
        let connection = self.local.connections.get(connection_of(slot))?;
        let (user, attachment) = connection.user().zip(connection.attachment)?;
        Some(Holder { user, attachment, account: connection.account, caps: connection.caps.into() })
    }

    pub(super) fn is_held_elsewhere(&self, id: SessionId) -> bool {
        let attachment = self.network.session(id).map(|session| session.holder().attachment.0);
        attachment.is_some_and(|it| (it.node, it.epoch) != self.log.run())
    }

    /// Tells the network of a login or the like, or lets go if another node has taken over.
    pub(super) fn review_holder(&mut self, slot: Token, id: SessionId) {
        let known = self.network.session(id).map(|session| session.holder());
        match (known, self.holder_of(slot)) {
            _ if self.is_held_elsewhere(id) => self.let_go(slot),
            (Some(known), Some(holder)) if known != holder => {
                self.change_session(SessionChange::Hold(id, holder));
            }
            (Some(_), None) => _ = self.change_session(SessionChange::End(id)),
            _ => {}
        }
    }

    /// Ends this node's part. The client is to ask again, and so learns nothing of the closing.
    pub(super) fn let_go(&mut self, slot: Token) {
        let Some(session) = self.local.sessions.by_slot.get_mut(&slot) else { return };
        let (polls, readings) =
            (std::mem::take(&mut session.polls), std::mem::take(&mut session.readings));
        session.is_abandoned = true;
        if let Some(id) =
            session.id.take().filter(|id| self.local.sessions.slots.get(id) == Some(&slot))
        {
            self.local.sessions.slots.remove(&id);
        }
        for exchange in
            polls.iter().map(|it| it.exchange).chain(readings.iter().map(|it| it.exchange))
        {
            self.refuse(
                exchange,
                Refusal::new(503, "this server no longer has the session; ask again"),
            );
        }
        if let Some(Holder { user, attachment, .. }) = self.holder_of(slot) {
            self.emit(Action::Detach { user, attachment, reason: MOVED.into() });
        }
    }

    /// Before a shutdown, so that the sessions can go on elsewhere.
    pub(crate) fn leave_sessions(&mut self) {
        if self.network.nodes().count() > 1 {
            let slots = Vec::from_iter(self.local.sessions.slots.values().copied());
            slots.into_iter().for_each(|slot| self.let_go(slot));
        }
        self.release_held(|_| true);
    }

    pub(super) fn take_over(
        &mut self,
        id: SessionId,
        endpoint: &Endpoint,
    ) -> Result<Token, Refusal> {
        let former = self.network.session(id).ok_or_else(Refusal::no_session)?.holder();
        let user = self.network.any_user(former.user).filter(|_| !self.has_timed_out(id, former));
        let user = user.filter(|user| user.login().map(|login| login.id) == former.account);
        let user = user.ok_or_else(Refusal::no_session)?;
        let (address, is_secure) = (endpoint.peer.ip().to_canonical(), endpoint.tls);
        if let Some(notice) = self.kline_on(user, address) {
            return Err(Refusal::new(403, notice.words()));
        }
        let slot = self.admit_session(endpoint)?;
        let (connection, user) = (connection_of(slot), former.user);
        self.open(connection, Registration::new(endpoint.clone(), self.local.now.steady, None));
        let attachment =
            AttachmentId(self.emit(Action::Attach { user, address, is_secure, is_absent: false }));
        self.change_session(SessionChange::Hold(id, Holder { attachment, ..former }));
        self.emit(Action::Detach { user, attachment: former.attachment, reason: MOVED.into() });
        let taken_at = Some(self.log.latest_applied().collect());
        self.local.sessions.insert(slot, Session { id: Some(id), taken_at, ..Session::default() });
        if let Some(mut cx) = Context::new(self, connection) {
            let it = cx.connection_mut();
            (it.phase, it.attachment, it.account) =
                (Phase::Registered(user), Some(attachment), former.account);
            cx.set_caps(former.caps.into());
        }
        self.local.schedule(connection);
        self.fit_modes_to_connections(user, true);
        self.leave_lost_channels(user);
        self.review_user(user);
        Ok(slot)
    }

    fn has_timed_out(&self, id: SessionId, holder: Holder) -> bool {
        let now = self.local.now;
        let stranded_for =
            self.local.sessions.stranded.get(&id).map(|since| now.steady.saturating_sub(*since));
        let node =
            self.log.peers(now.into()).into_iter().find(|it| it.node == holder.attachment.0.node);
        let unserved_for = stranded_for.or(node.and_then(|node| node.silent_for));
        unserved_for
            .is_some_and(|millis| millis > self.local.settings.limits.session_timeout.millis())
    }

    /// At the first poll after a move, puts what was missed before what has come since.
    pub(super) fn catch_up_after(&mut self, slot: Token, after: u64) {
        let session = self.local.sessions.by_slot.get_mut(&slot);
        let Some((id, taken_at)) = session.and_then(|it| it.id.zip(it.taken_at.take())) else {
            return;
        };
        let bookmarks = || self.network.session(id).into_iter().flat_map(|it| it.bookmarks());
        let reached = bookmarks().filter(|it| it.number <= after).max_by_key(|it| it.number);
        let seen = reached.or(bookmarks().next()).map_or(&taken_at, |bookmark| &bookmark.seen);
        let (seen, taken_at) = (vector(seen.iter().copied()), vector(taken_at.iter().copied()));
        // No number is given twice, not even one whose answer never arrived.
        let last = bookmarks().map(|bookmark| bookmark.number).fold(after, u64::max);
        let mut queue = Queue::following(last, seen.values().copied());
        if reached.is_none() {
            queue.dropped = bookmarks().next().map_or(0, |oldest| oldest.number);
        }
        let is_missed = |item: &Item| {
            seen.get(&item.id.node).is_none_or(|seen| *seen < item.id)
                && taken_at.get(&item.id.node).is_some_and(|latest| item.id <= *latest)
        };
        let (local, network) = (&self.local, &self.network);
        let lines = local.out.capture(|| {
            let Some(Holder { user, caps, .. }) = self.holder_of(slot) else { return };
            let to = Receiver { id: connection_of(slot), caps: Caps::from(caps) };
            let note = Line::new(local.name(), "NOTE").args(["*", "SESSION_RESUMED"]);
            local.send(to, &note.text("What you missed follows, but for replies to your commands"));
            for (channel, item) in self.missed_by_session(user, to, is_missed) {
                announce::play(network, local, to, None, channel, item);
            }
        });
        let size = local.settings.limits.session_queue.0;
        queue.push_all(&lines, local.now.wall, size);
        if let Some(session) = self.local.sessions.by_slot.get_mut(&slot) {
            session.queue.after(0).for_each(|(_, time, line)| queue.push(time, line, size));
            session.queue = queue;
        }
    }

    pub(crate) fn watch_for_stranded(&mut self) {
        let pause =
            (self.local.settings.limits.session_timeout.millis() / 4).clamp(1, SEARCH_INTERVAL);
        if self.network.sessions().next().is_some() {
            self.local.sessions.next_search.get_or_insert(self.local.now.steady + pause);
        }
    }

    /// Ends the sessions whose nodes have stopped or started afresh, and that nobody has resumed.
    /// Every node does, since the caretaker may be the one that has stopped.
    pub(super) fn search_for_stranded(&mut self) {
        let (now, network) = (self.local.now.steady, &self.network);
        let is_served = |holder: Holder| {
            let mut attachments =
                network.any_user(holder.user).into_iter().flat_map(|it| it.attachments());
            attachments.any(|attachment| attachment.id == holder.attachment)
        };
        let former = std::mem::take(&mut self.local.sessions.stranded);
        let stranded = network.sessions().filter(|(_, session)| !is_served(session.holder()));
        let stranded = Vec::from_iter(stranded.map(|(id, session)| (id, session.holder())));
        for (id, holder) in stranded {
            self.local.sessions.stranded.insert(id, former.get(&id).copied().unwrap_or(now));
            if self.has_timed_out(id, holder) && !self.log.is_catching_up() {
                self.change_session(SessionChange::End(id));
            }
        }
        self.watch_for_stranded();
    }
}
