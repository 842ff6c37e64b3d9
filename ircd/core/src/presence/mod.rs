//! One user for all the connections of an account, on one node or several.

mod always_on;
mod burst;
mod joining;
mod upkeep;

use ermine_calls::Service::NickServ;
use ermine_network::records::{AccountId, Presence};
use ermine_network::{
    Action, Attachment, AttachmentId, Holder, Login, Network, SessionChange, SessionId, User,
    UserId,
};
use ermine_proto::time::iso8601;

pub use self::burst::Introductions;
use crate::Core;
use crate::context::Context;
use crate::services::honoured;

/// A further connection becomes a user of its own.
const MAX_CONNECTIONS: usize = 16;

/// Those in reach who are logged in to the account, in the order in which they did so.
fn users_of(network: &Network, account: AccountId) -> Vec<&User> {
    let mut users = Vec::from_iter(network.logged_in_to(account).filter_map(|id| network.user(id)));
    users.sort_by_key(|user| (user.login_stamp(), user.id));
    users
}

/// The user that connections with this login are to share.
fn shared_user<'a>(network: &'a Network, login: &Login) -> Option<&'a User> {
    honoured(network, login).filter(|account| account.presence != Presence::Separate)?;
    users_of(network, login.id).into_iter().find(|user| user.login() == Some(login))
}

fn has_room(network: &Network, user: &User) -> bool {
    user.attachments().iter().filter(|it| !network.is_hidden(it.id.0.node)).count()
        < MAX_CONNECTIONS
}

/// The user that one more connection with this login is to join.
pub fn user_to_join<'a>(network: &'a Network, login: &Login) -> Option<&'a User> {
    shared_user(network, login).filter(|user| has_room(network, user))
}

/// Whether a client that asks for this user's nick may be about to join it.
pub fn may_be_joined(network: &Network, user: &User) -> bool {
    user.login().and_then(|login| user_to_join(network, login)).is_some_and(|it| it.id == user.id)
}

impl Core {
    /// Whether it falls to this node to see to users who have no connection.
    pub(crate) fn is_caretaker(&self) -> bool {
        let mut nodes = self.network.nodes().map(|(id, _)| id);
        self.is_synced() && nodes.find(|id| !self.network.is_hidden(*id)) == Some(self.local.node)
    }

    /// Returns whether there was one to remove.
    pub(crate) fn remove_orphan(&mut self) -> bool {
        // An attachment may be among the events that are still on their way.
        let orphan =
            self.network.orphan().filter(|_| self.is_caretaker() && !self.log.is_catching_up());
        orphan.map(|user| self.remove_user(user, "Connection lost")).is_some()
    }

    fn remove_user(&mut self, user: UserId, reason: &str) {
        self.emit(Action::Quit { user, reason: reason.into(), killer: None });
    }

    /// Merges the account's users into the first, as far as that is this node's to do.
    pub(crate) fn merge_users(&mut self, account: AccountId) {
        let Some(login) = self.network.account(account).map(Login::from) else { return };
        let Some(shared) = shared_user(&self.network, &login).map(|user| user.id) else { return };
        let mut others = users_of(&self.network, account);
        others.retain(|user| user.id != shared && user.login() == Some(&login));
        for id in Vec::from_iter(others.iter().map(|user| user.id)) {
            if self.network.user(id).is_some_and(|it| it.attachments().is_empty())
                && self.is_caretaker()
            {
                self.hand_over_channels(id, shared);
                self.remove_user(id, joining::MERGED);
            }
            for to in self.local.receivers(id).to_vec() {
                Context::new(self, to.id).into_iter().for_each(|mut cx| cx.move_to(shared));
            }
        }
    }
}

impl Context<'_> {
    fn account_connections(&self) -> Vec<(&User, &Attachment)> {
        let users =
            self.account().into_iter().flat_map(|account| users_of(self.network(), account));
        users.flat_map(|user| user.attachments().iter().map(move |it| (user, it))).collect()
    }

    /// Also those of users who are out of sight.
    fn account_sessions(&self) -> impl Iterator<Item = (SessionId, Holder)> {
        let users = self.account().into_iter().flat_map(|id| self.network().logged_in_to(id));
        users.flat_map(|user| self.network().sessions_of(user))
    }

    pub fn list_connections(&self) {
        let connections = self.account_connections();
        for (user, attachment) in connections.iter().take(4 * MAX_CONNECTIONS) {
            let (AttachmentId(id), since) = (attachment.id, iso8601(attachment.since));
            let (server, address) = (self.core.name_of(id.node), attachment.address);
            let security = if attachment.is_secure { "with TLS" } else { "without TLS" };
            let own = if Some(attachment.id) == self.connection().attachment {
                " (this one)"
            } else {
                ""
            };
            let nick = user.nick();
            let text =
                format!("{id}: {nick} from {address} on {server} {security} since {since}{own}");
            self.notice(NickServ, &text);
        }
        let is_listed = |id| connections.iter().any(|(_, it)| it.id == id);
        for (_, holder) in
            self.account_sessions().filter(|it| !is_listed(it.1.attachment)).take(MAX_CONNECTIONS)
        {
            self.notice(
                NickServ,
                &format!("{}: a JSON session that has lost its server", holder.attachment.0),
            );
        }
        self.notice(NickServ, &format!("Connections: {}.", connections.len()));
    }

    pub fn close_connection(&mut self, name: &str) {
        let is_it = |id: AttachmentId| id.0.to_string().eq_ignore_ascii_case(name);
        let session = self.account_sessions().find(|(_, holder)| is_it(holder.attachment));
        let connections = self.account_connections().into_iter();
        let found = connections.map(|(user, it)| (user.id, it.id)).find(|it| is_it(it.1));
        let Some((user, attachment)) = found.or(session.map(|(_, it)| (it.user, it.attachment)))
        else {
            return self.notice(NickServ, "Your account has no such connection.");
        };
        self.notice(NickServ, "That connection has been closed.");
        self.core.end_attachment(user, attachment, "Closed by the account's owner");
        // Its own node would end it, but may be gone.
        session
            .into_iter()
            .for_each(|(id, _)| _ = self.core.change_session(SessionChange::End(id)));
    }
}
