//! What a handler works with.

use std::cell::Cell;

use ermine_network::{Action, Channel, EventId, Member, Network, User, UserId, UserUpdate};
use ermine_proto::numerics::{
    ERR_NOSUCHCHANNEL, ERR_NOSUCHNICK, ERR_NOTONCHANNEL, ERR_NOTREGISTERED, ERR_USERNOTINCHANNEL,
};
use ermine_proto::{Line, Reply};
use ermine_settings::Limits;

use crate::caps::Caps;
use crate::connection::{Connection, ConnectionId, Receiver};
use crate::local::Local;
use crate::{Core, policy};

/// An error is sent to the client as the last line of the response.
pub type Outcome = Result<(), Reply>;

const STAYS: &str = "a connection leaves the table only once its handler has returned";
/// About as many as a message to one channel with full lists is tried against.
const LIST_ENTRIES_PER_LINE: usize = 400;

pub struct Context<'a> {
    pub core: &'a mut Core,
    id: ConnectionId,
    /// A page of a listing has looked at as many entries as it may.
    pub has_searched: Cell<bool>,
}

impl Core {
    /// For what happens to a user of this node without its asking.
    pub(crate) fn context_of(&mut self, user: UserId) -> Option<Context<'_>> {
        Context::new(self, self.local.receivers(user).first()?.id)
    }
}

impl<'a> Context<'a> {
    pub fn new(core: &'a mut Core, id: ConnectionId) -> Option<Self> {
        core.local.connections.get(id)?;
        Some(Self { core, id, has_searched: Cell::new(false) })
    }

    pub fn id(&self) -> ConnectionId {
        self.id
    }

    pub fn network(&self) -> &Network {
        &self.core.network
    }

    pub fn local(&self) -> &Local {
        &self.core.local
    }

    pub fn limits(&self) -> &Limits {
        &self.core.local.settings.limits
    }

    /// Steady milliseconds.
    pub fn now(&self) -> u64 {
        self.core.local.now.steady
    }

    pub fn connection(&self) -> &Connection {
        self.core.local.connections.get(self.id).expect(STAYS)
    }

    pub fn connection_mut(&mut self) -> &mut Connection {
        self.core.local.connections.get_mut(self.id).expect(STAYS)
    }

    pub fn receiver(&self) -> Receiver {
        Receiver { id: self.id, caps: self.connection().caps }
    }

    pub fn set_caps(&mut self, caps: Caps) {
        self.connection_mut().caps = caps;
        if let Some(user) = self.connection().user().and_then(|id| self.core.network.user(id)) {
            self.core.local.indexes.attach(user, Receiver { id: self.id, caps });
        }
    }

    /// Counts as this many more lines against the flood limit.
    pub fn spend(&mut self, lines: u32) {
        let Local { connections, settings, now, .. } = &mut self.core.local;
        connections.get_mut(self.id).expect(STAYS).spend(lines, now.steady, &settings.limits);
    }

    /// For a command that tries the lists of all of the user's channels, which it may have filled.
    pub fn spend_on_lists(&mut self) {
        let Ok(user) = self.user() else { return };
        let entries: usize = self.network().channels_of(user).map(|it| it.lists().count()).sum();
        self.spend((entries / LIST_ENTRIES_PER_LINE) as u32);
    }

    pub fn user(&self) -> Result<&User, Reply> {
        self.connection().user().and_then(|id| self.network().user(id)).ok_or(ERR_NOTREGISTERED)
    }

    /// What numerics call the client.
    pub fn nick(&self) -> &str {
        let asked_for = || self.connection().registration()?.nick.as_ref();
        self.user().ok().map(User::nick).or_else(asked_for).map_or("*", |nick| nick)
    }

    pub fn user_named(&self, nick: &str) -> Result<&User, Reply> {
        self.network().user_named(nick).ok_or_else(|| ERR_NOSUCHNICK.arg(nick))
    }

    /// To an outsider, a secret or private channel is one that does not exist.
    pub fn channel(&self, name: &str) -> Result<&Channel, Reply> {
        let (user, channel) = (self.user()?, self.network().channel_named(name));
        channel
            .filter(|channel| policy::may_see(user, channel))
            .ok_or_else(|| no_such_channel(name))
    }

    pub fn own_membership<'c>(&self, channel: &'c Channel) -> Result<&'c Member, Reply> {
        channel.member(self.user()?.id).ok_or_else(|| ERR_NOTONCHANNEL.arg(&channel.name))
    }

    pub fn member<'c>(
        &self,
        channel: &'c Channel,
        nick: &str,
    ) -> Result<(&User, &'c Member), Reply> {
        let user = self.user_named(nick)?;
        match channel.member(user.id) {
            Some(member) => Ok((user, member)),
            None => Err(ERR_USERNOTINCHANNEL.arg(user.nick()).arg(&channel.name)),
        }
    }

    pub fn send(&self, line: &Line) {
        self.local().send(self.receiver(), line);
    }

    pub fn reply(&self, reply: Reply) {
        self.send(&reply.to_line(self.local().name(), self.nick()));
    }

    /// Sends as many copies of the reply as it takes to carry the items, and none for no items.
    pub fn reply_packed(
        &self,
        reply: Reply,
        items: impl IntoIterator<Item = impl AsRef<str>>,
        gap: char,
    ) {
        let replies = reply.packed(self.local().name(), self.nick(), items, gap);
        replies.into_iter().for_each(|reply| self.reply(reply));
    }

    /// Sends the error of one target among several, so that the others still get their turn.
    pub fn report(&self, outcome: Outcome) {
        outcome
            .err()
            .filter(|_| !self.connection().is_closing())
            .into_iter()
            .for_each(|reply| self.reply(reply));
    }

    pub fn emit(&mut self, action: Action) -> EventId {
        self.core.emit(action)
    }

    pub fn update(&mut self, update: UserUpdate) -> Outcome {
        let user = self.user()?.id;
        self.emit(Action::Update(user, update));
        Ok(())
    }
}

pub fn no_such_channel(name: &str) -> Reply {
    ERR_NOSUCHCHANNEL.arg(name)
}
