//! The ways in which a connection ends.

use std::net::IpAddr;

use ermine_ipc::clients::{ListenerId, Order};
use ermine_network::{Action, AttachmentId, UserId};
use ermine_proto::names::Host;
use ermine_proto::{Line, clip};

use crate::connection::{ConnectionId, Phase, Receiver};
use crate::local::Local;
use crate::replication::FollowUp;
use crate::tallies::Counted;
use crate::{Core, lengths};

pub fn error_line(address: IpAddr, reason: &str) -> Line {
    Line::bare("ERROR").text(&format!("Closing link: {} ({reason})", Host::from(address)))
}

impl Local {
    /// Sends a connection its last line. What becomes of its user is the caller's business.
    pub fn close(&mut self, id: ConnectionId, reason: &str) {
        let Some(connection) = self.connections.get_mut(id).filter(|open| !open.is_closing())
        else {
            return;
        };
        for request in connection.request_ids() {
            self.indexes.requests.remove(&request);
        }
        (connection.phase, connection.wait) = (Phase::Closing, None);
        let (to, address) = (Receiver { id, caps: connection.caps }, connection.address);
        self.send(to, &error_line(address, reason));
        self.follow_ups.push_back(FollowUp::Release(id));
    }
}

impl Core {
    pub(crate) fn disconnect(&mut self, id: ConnectionId, reason: &str) {
        let reason = clip(reason, lengths::REASON);
        if let Some((user, attachment)) = self.attachment_of(id) {
            self.end_attachment(user, attachment, reason);
        }
        self.local.close(id, reason);
    }

    /// A disconnection that the server chose.
    pub(crate) fn drop_client(&mut self, id: ConnectionId, why: Counted, reason: &str) {
        self.local.tallies.count(why);
        self.disconnect(id, reason);
    }

    fn attachment_of(&self, id: ConnectionId) -> Option<(UserId, AttachmentId)> {
        self.local.connections.get(id).and_then(|open| open.user().zip(open.attachment))
    }

    fn silent_since(&self, id: ConnectionId) -> Option<u64> {
        self.local.connections.get(id)?.silent_since(self.local.now)
    }

    pub(crate) fn end_attachment(&mut self, user: UserId, attachment: AttachmentId, reason: &str) {
        let mut ids = self.local.receivers(user).iter().map(|to| to.id);
        let id = ids.find(|id| self.attachment_of(*id) == Some((user, attachment)));
        self.announce_absence(user, attachment, id.and_then(|id| self.silent_since(id)));
        self.detach(user, attachment, reason);
    }

    /// The user goes with its last connection, unless it is always on.
    fn detach(&mut self, user: UserId, attachment: AttachmentId, reason: &str) {
        let stays = self.network.user(user).is_some_and(|user| {
            user.is_always_on() || user.attachments().iter().any(|other| other.id != attachment)
        });
        let reason = clip(reason, lengths::REASON).to_owned();
        self.emit(match stays {
            true => Action::Detach { user, attachment, reason },
            false => Action::Quit { user, reason, killer: None },
        });
    }

    /// Closes them all first, so that they are not sent each other's QUITs.
    fn disconnect_together(&mut self, ids: Vec<ConnectionId>, reason: &str) {
        let mut attachments = Vec::new();
        // From the back, each comes off the end of its rosters.
        for id in ids.into_iter().rev() {
            let attachment = self.attachment_of(id);
            if let Some(user) = attachment.and_then(|(user, _)| self.network.user(user)) {
                self.local.indexes.detach(user, id);
                attachments.extend(attachment.map(|it| (it, self.silent_since(id))));
            }
            self.local.close(id, reason);
        }
        for ((user, attachment), silent_since) in attachments {
            self.announce_absence(user, attachment, silent_since);
            self.detach(user, attachment, reason);
        }
    }

    pub(crate) fn lose_listener(&mut self, listener: ListenerId) {
        let mut ids = self.local.connections.ids();
        ids.retain(|id| id.listener == listener);
        for id in &ids {
            self.local.connections.get_mut(*id).into_iter().for_each(|it| it.is_cut_off = true);
        }
        self.disconnect_together(ids, "Connection lost");
    }

    pub(crate) fn shut_down(&mut self, reason: String) {
        self.leave_sessions();
        self.disconnect_together(self.local.connections.ids(), &reason);
        self.hand_over_now();
        self.local.shutdown = Some(reason);
        self.tick_sessions();
    }

    /// Closes the connection whose report caused a panic, which may have been its opening.
    pub(crate) fn expel(&mut self, id: ConnectionId) {
        match self.local.connections.get(id) {
            Some(_) => self.drop_client(id, Counted::Poisoned, "Internal error"),
            None => self.local.out.order(id, Order::Close(id.token)),
        }
    }

    pub(crate) fn release(&mut self, id: ConnectionId) {
        let Some(connection) = self.local.connections.remove(id) else { return };
        self.local.history.forget_replay(id);
        self.local.introductions.remove(&id);
        let indexes = &mut self.local.indexes;
        indexes.count_out(&connection);
        indexes.timers.remove(&(connection.timer, id));
        indexes.followers.remove_all(self.network.case_mapping(), id, &connection);
        self.local.out.order(id, Order::Close(id.token));
    }
}
