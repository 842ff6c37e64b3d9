//! A session leaves its node, and another takes it over.

use ermine_ipc::clients::{Endpoint, Token};
use ermine_network::{Action, AttachmentId, Holder, SessionChange, SessionId};

use super::answering::Refusal;
use super::{Session, connection_of};
use crate::Core;
use crate::connection::Phase;
use crate::context::Context;
use crate::registration::Registration;
use crate::services::honoured;

const MOVED: &str = "The session has moved to another server";
/// Milliseconds between searches for sessions that have lost their node, at most.
const SEARCH_INTERVAL: u64 = 10_000;

impl Core {
    /// What the network should know of the session's connection, once that has a user.
    pub(super) fn holder_of(&self, slot: Token) -> Option<Holder> {
        let connection = self.local.connections.get(connection_of(slot))?;
        let (user, attachment) = connection.user().zip(connection.attachment)?;
        let known =
            self.local.sessions.by_slot.get(&slot)?.id.and_then(|it| self.network.session(it));
        Some(Holder {
            user,
            attachment,
            login: self.network.user(user)?.login_stamp(),
            caps: connection.caps.into(),
            is_secure: connection.is_secure,
            moved_at: known.map_or(0, |session| session.holder().moved_at),
        })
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
                // A stamp that no clock can pass would have this repeated for ever.
                if self.network.session(id).is_some_and(|it| it.holder() != holder) {
                    self.change_session(SessionChange::End(id));
                }
            }
            (Some(_), None) => _ = self.change_session(SessionChange::End(id)),
            (None, Some(_)) => self.disconnect(connection_of(slot), "The session has ended"),
            _ => {}
        }
    }

    /// The client is to ask again, and so learns nothing of the closing.
    fn turn_requests_away(&mut self, slot: Token) {
        self.local.sessions.disown(slot);
        let Some(session) = self.local.sessions.by_slot.get_mut(&slot) else { return };
        let polls = session.polls.drain(..).map(|poll| poll.exchange);
        for exchange in
            Vec::from_iter(polls.chain(session.readings.drain(..).map(|it| it.exchange)))
        {
            self.refuse(
                exchange,
                Refusal::new(503, "this server no longer has the session; ask again"),
            );
        }
    }

    /// Another node has taken over.
    pub(super) fn let_go(&mut self, slot: Token) {
        self.turn_requests_away(slot);
        if let Some(Holder { user, attachment, .. }) = self.holder_of(slot) {
            self.emit(Action::Detach { user, attachment, reason: MOVED.into() });
        }
    }

    /// Before a shutdown. The network is told nothing, so the users stay until they are resumed.
    pub(crate) fn leave_sessions(&mut self) {
        let slots = self.local.sessions.slots.values().filter(|_| self.network.nodes().count() > 1);
        for slot in Vec::from_iter(slots.copied()) {
            self.turn_requests_away(slot);
            if let Some(user) = self.holder_of(slot).and_then(|it| self.network.user(it.user)) {
                self.local.indexes.detach(user, connection_of(slot));
            }
            self.local.close(connection_of(slot), MOVED);
        }
    }

    pub(super) fn take_over(
        &mut self,
        id: SessionId,
        endpoint: &Endpoint,
    ) -> Result<Token, Refusal> {
        let former = self.network.session(id).ok_or_else(Refusal::no_session)?.holder();
        let user = self.network.any_user(former.user).filter(|user| {
            let is_honoured = user.login().is_none_or(|it| honoured(&self.network, it).is_some());
            is_honoured && user.login_stamp() == former.login && !self.has_timed_out(id, former)
        });
        let user = user.ok_or_else(Refusal::no_session)?;
        let (address, account) = (endpoint.peer.ip().to_canonical(), user.login().map(|it| it.id));
        let (now, limits) = (self.local.now.wall, &self.local.settings.limits);
        // Each move brings a new burst, so moves are no closer than it takes to earn one.
        let pause = u64::from(limits.flood_burst) * 1000 / u64::from(limits.flood_rate.max(1));
        let is_hasty = now.abs_diff(former.moved_at) < pause && !limits.exempts(address);
        if former.is_secure && !endpoint.tls {
            return Err(Refusal::needs_tls());
        } else if let Some(notice) = self.kline_on(user, address) {
            return Err(Refusal::new(403, notice.words()));
        } else if is_hasty {
            return Err(Refusal::new(429, "the session has just moved; keep to one server"));
        }
        let slot = self.admit_session(endpoint)?;
        let (connection, user) = (connection_of(slot), former.user);
        // A token that has travelled in plain text is never secure again.
        let endpoint = Endpoint { tls: former.is_secure, ..endpoint.clone() };
        self.open(connection, Registration::new(endpoint, self.local.now.steady, None));
        let (is_secure, cloak) = (former.is_secure, self.cloak(address));
        let attachment = AttachmentId(self.emit(Action::Attach {
            user,
            address,
            is_secure,
            is_absent: false,
            cloak,
        }));
        self.change_session(SessionChange::Hold(
            id,
            Holder { attachment, moved_at: now, ..former },
        ));
        self.emit(Action::Detach { user, attachment: former.attachment, reason: MOVED.into() });
        let taken_at = Some(self.log.latest_applied().collect());
        self.local.sessions.insert(slot, Session { id: Some(id), taken_at, ..Session::default() });
        if let Some(mut cx) = Context::new(self, connection) {
            let it = cx.connection_mut();
            (it.phase, it.attachment, it.account) =
                (Phase::Registered(user), Some(attachment), account);
            // All that this node has been shown is the session's token.
            it.is_by_token = true;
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
        let (peers, timeout) = (
            self.log.peers(self.local.now.into()),
            self.local.settings.limits.session_timeout.millis(),
        );
        let former = std::mem::take(&mut self.local.sessions.stranded);
        let mut ended = Vec::new();
        for (id, holder) in network.sessions().map(|(id, session)| (id, session.holder())) {
            let node = peers.iter().find(|peer| peer.node == holder.attachment.0.node);
            // One behind a split may be alive, so it is only noted, in case its node starts afresh.
            let silence = node.and_then(|node| node.silent_for).filter(|it| *it > timeout);
            let Some(age) = silence.or((!is_served(holder)).then_some(0)) else { continue };
            let since = former.get(&id).copied().unwrap_or(now.saturating_sub(age));
            self.local.sessions.stranded.insert(id, since);
            ended.extend((!is_served(holder) && now.saturating_sub(since) > timeout).then_some(id));
        }
        if !self.log.is_catching_up() {
            ended.into_iter().for_each(|id| _ = self.change_session(SessionChange::End(id)));
        }
        self.watch_for_stranded();
    }
}
