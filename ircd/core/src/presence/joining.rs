//! A connection joins a user that is already there.

use ermine_network::{
    Action, Actor, AttachmentId, ChannelId, ModeChange, User, UserId, UserUpdate,
};
use ermine_proto::Line;
use ermine_proto::numerics::{RPL_NOWAWAY, RPL_UMODEIS, RPL_UNAWAY};

use super::has_room;
use crate::Core;
use crate::connection::Phase;
use crate::context::Context;
use crate::modes::channel::{TLS_ONLY, prefixes};
use crate::modes::user::{self, OPERATOR, SECURE, SERVER_NOTICES};

pub const MERGED: &str = "Joining the account's other connections";

impl Core {
    /// Seats a user who has a right to the seat already, with these prefixes.
    pub(super) fn seat(&mut self, user: UserId, channel: ChannelId, letters: &str) {
        let member = |core: &Self| Some(core.network.channel(channel)?.member(user)?.id);
        if member(self).is_none() {
            self.emit(Action::Join { channel, user });
        }
        if let Some(member) = member(self).filter(|_| !letters.is_empty()) {
            let give = |letter| ModeChange::Prefix { letter, user, member, on: true };
            let by = Actor { user: None, mask: self.local.name().into() };
            self.emit(Action::SetModes {
                channel,
                by,
                changes: letters.chars().map(give).collect(),
            });
        }
    }

    /// Each of the user's channels, with the mode letters of its prefixes there.
    pub(super) fn seats_of(&self, user: &User) -> Vec<(ChannelId, String)> {
        let seats = self.network.channels_of(user).filter_map(|channel| {
            let member = channel.member(user.id)?;
            let letters = prefixes().map(|prefix| prefix.0).filter(|it| member.has_prefix(*it));
            Some((channel.id, letters.collect()))
        });
        seats.collect()
    }

    pub(super) fn hand_over_channels(&mut self, from: UserId, to: UserId) {
        let seats = self.network.user(from).map(|user| self.seats_of(user)).unwrap_or_default();
        for (id, letters) in seats {
            let (Some(user), Some(channel)) = (self.network.user(to), self.network.channel(id))
            else {
                continue;
            };
            let has_room = user.channels().len() < self.local.settings.limits.channels_per_user;
            let is_fit = user.has_mode(SECURE) || !channel.has_mode(TLS_ONLY);
            if channel.member(to).is_some() || (has_room && is_fit) {
                self.seat(to, id, &letters);
                self.uphold_akicks(to, id);
            }
        }
    }

    /// A user is as secure as its weakest connection, and an account's password makes no operator.
    /// Nor does it stay one without a connection.
    pub(crate) fn fit_modes_to_connections(&mut self, id: UserId, has_new_one: bool) {
        let Some(user) = self.network.user(id) else { return };
        let is_secure = user.attachments().iter().all(|attachment| attachment.is_secure);
        let mut changes =
            Vec::from_iter((has_new_one || !is_secure).then_some((SECURE, is_secure)));
        if has_new_one || user.attachments().len() != 1 {
            changes.extend([(OPERATOR, false), (SERVER_NOTICES, false)]);
        }
        changes.retain(|&(letter, on)| user.has_mode(letter) != on);
        let has_weakened = changes.contains(&(SECURE, false));
        let closed =
            self.network.channels_of(user).filter(|it| has_weakened && it.has_mode(TLS_ONLY));
        for channel in Vec::from_iter(closed.map(|channel| channel.id)) {
            self.unseat(id, channel, Some("Connected without TLS".into()), None);
        }
        if !changes.is_empty() {
            self.emit(Action::Update(id, UserUpdate::Modes(changes)));
        }
    }
}

impl Context<'_> {
    /// It hears nothing of the user's until [`Context::catch_up`].
    pub fn attach_to(&mut self, user: UserId) {
        let (address, is_secure) = (self.connection().address, self.connection().is_secure);
        self.prepare_replay(user);
        let attach = Action::Attach {
            user,
            address,
            is_secure,
            is_absent: self.connection().is_absent,
            cloak: self.core.cloak(address),
        };
        let attachment = AttachmentId(self.emit(attach));
        let connection = self.connection_mut();
        (connection.phase, connection.attachment) = (Phase::Registered(user), Some(attachment));
        self.core.fit_modes_to_connections(user, true);
        self.core.leave_lost_channels(user);
    }

    /// Starts delivery, and tells the client where its user is.
    pub fn catch_up(&mut self) {
        self.set_caps(self.connection().caps);
        let Ok(user) = self.user() else { return };
        if user.away().is_some() {
            self.reply(RPL_NOWAWAY);
        }
        self.send_burst();
        self.review_nick(true);
    }

    /// The client is told that it leaves its channels, changes its nick and joins the other's.
    pub(super) fn move_to(&mut self, shared: UserId) {
        let shared = self.network().user(shared).filter(|it| has_room(self.network(), it));
        let (Ok(user), Some(shared)) = (self.user(), shared) else { return };
        let Some(attachment) = self.connection().attachment else { return };
        if let Some(notice) = self.core.kline_on(shared, self.connection().address) {
            return self.ban(notice);
        }
        let (id, shared_id, connection) = (user.id, shared.id, self.id());
        for channel in user.channels().iter().filter_map(|id| self.network().channel(*id)) {
            self.send(&Line::new(user.mask(), "PART").arg(&channel.name).text(MERGED));
        }
        let (mask, nick, was_away) =
            (user.as_actor().mask, user.nick().clone(), user.away().is_some());
        if let Some(user) = self.core.network.user(id) {
            self.core.local.indexes.detach(user, connection);
        }
        self.attach_to(shared_id);
        self.core.hand_over_channels(id, shared_id);
        if self.network().user(id).is_some_and(|user| user.attachments().len() == 1) {
            self.core.remove_user(id, MERGED);
        } else {
            self.core.end_attachment(id, attachment, MERGED);
        }
        // Only now is the nick settled: the user that has gone may have been keeping it from the other.
        if let Ok(user) = self.user() {
            if *user.nick() != nick {
                self.send(&Line::new(mask, "NICK").arg(user.nick()));
            }
            if was_away {
                self.reply(RPL_UNAWAY);
            }
            self.reply(RPL_UMODEIS.arg(user::describe(user)));
        }
        self.catch_up();
    }
}
