//! Keeping a user in line with its account and its channels.
//!
//! That falls to each node that it is connected to or, with none in reach, to the caretaker. A node
//! may die before it has done its part, so every user is reviewed when nodes come or go.

use ermine_network::{AttachmentId, ChannelId, Stamp, User, UserId};

use crate::Core;
use crate::context::Context;
use crate::services::{honoured, to_guest_nick, trespasses};

const LAPSED: &str = "The account was reset, suspended or dropped";

impl Core {
    pub(crate) fn looks_after(&self, user: &User) -> bool {
        self.local.serves(user.id) || (!user.is_connected() && self.is_caretaker())
    }

    /// The members of a channel whom this node looks after.
    pub(crate) fn charges_in(&self, id: ChannelId) -> Vec<UserId> {
        let members = self.network.channel(id).into_iter().flat_map(|channel| channel.members());
        let users = members.filter_map(|(user, _)| self.network.user(user));
        users.filter(|user| self.looks_after(user)).map(|user| user.id).collect()
    }

    pub(crate) fn review_user(&mut self, id: UserId) {
        let Some(user) = self.network.user(id).filter(|it| self.looks_after(it)) else { return };
        if user.login().is_some_and(|login| honoured(&self.network, login).is_none()) {
            self.end_login(id);
        } else if user.login().is_none()
            && user.login_stamp() != Stamp::default()
            && user.attachments().len() > 1
            && user.login_stamp().node != self.local.node
        {
            // Connections on two nodes have logged out at once. The later keeps the user.
            for to in self.local.receivers(id).to_vec() {
                self.disconnect(to.id, "Logged out");
            }
        }
        // That may have closed its last connection to this node.
        if !self.network.user(id).is_some_and(|user| self.looks_after(user)) {
            return;
        }
        self.fit_to_account(id);
        self.keep_guest_nick(id);
        if let Some(mut cx) = self.context_of(id) {
            cx.review_nick(false);
            self.fit_modes_to_connections(id, false);
        } else {
            // One whose connections are only out of reach is left to their nodes.
            if self.network.user(id).is_some_and(|user| user.attachments().is_empty()) {
                self.fit_modes_to_connections(id, false);
            }
            self.uphold_account_bans(id);
            self.end_trespass(id);
            self.review_akicks(id);
        }
    }

    /// Another node may have let the user in, and lost it before hearing of an akick.
    fn review_akicks(&mut self, id: UserId) {
        let user = self.network.user(id).filter(|it| self.looks_after(it));
        let channels = user.map(|user| user.channels().to_vec());
        channels.into_iter().flatten().for_each(|channel| self.uphold_akicks(id, channel));
    }

    /// A connection that came to the user by the account may be a thief's, so it goes with the login.
    fn end_login(&mut self, id: UserId) {
        let receivers = self.local.receivers(id).iter().map(|to| to.id);
        let is_maker = |core: &Self, to| {
            core.local.connections.get(to).and_then(|it| it.attachment) == Some(AttachmentId(id.0))
        };
        let (makers, others): (Vec<_>, Vec<_>) =
            receivers.partition(|connection| is_maker(self, *connection));
        others.into_iter().for_each(|connection| self.disconnect(connection, LAPSED));
        for maker in makers {
            Context::new(self, maker).into_iter().for_each(|mut cx| cx.log_out());
        }
    }

    fn end_trespass(&mut self, id: UserId) {
        if self.network.user(id).is_some_and(|user| trespasses(&self.network, user)) {
            self.emit(to_guest_nick(id));
        }
    }

    /// The grace for another's nick is counted by a connection, so it ends with any of them.
    pub(crate) fn review_detached(&mut self, id: UserId) {
        let Some(user) = self.network.user(id).filter(|it| self.looks_after(it)) else { return };
        let account = user.login().map(|login| login.id);
        self.end_trespass(id);
        self.review_user(id);
        self.review_akicks(id);
        self.leave_lost_channels(id);
        account.into_iter().for_each(|account| self.merge_users(account));
    }

    /// Only those with an account can be shared, or be without a connection.
    pub(crate) fn review_accounts_users(&mut self) {
        let users = self.network.users_after(None);
        let users = users.filter(|it| it.login().is_some() || it.is_always_on());
        let charges = users.filter(|user| self.looks_after(user));
        let (ids, mut accounts): (Vec<_>, Vec<_>) =
            charges.map(|user| (user.id, user.login().map(|login| login.id))).unzip();
        for id in ids {
            self.review_user(id);
            self.review_akicks(id);
            self.leave_lost_channels(id);
        }
        accounts.sort_unstable();
        accounts.dedup();
        accounts.into_iter().flatten().for_each(|account| self.merge_users(account));
    }
}
