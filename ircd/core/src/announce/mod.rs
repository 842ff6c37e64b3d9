//! The one place that turns changes of the network into lines for this node's clients.

mod accounts;
mod channels;
mod metadata;
mod playback;
mod signals;
mod speech;
mod users;

use std::borrow::Cow;

use ermine_network::{Actor, Change, Event, EventId, Network, Observer, Signal, User};
use ermine_proto::names::Nick;
use ermine_proto::{Line, Reply};

pub use self::channels::{introduce, names, rejoin, spell, topic};
pub use self::playback::play;
pub use self::signals::is_silenced;
pub use self::speech::{apparent_source, command_of, message_head, speak};
use crate::connection::Receiver;
use crate::local::Local;
use crate::modes::user::BOT;
use crate::outbox::Tags;
use crate::replication::FollowUp;

pub struct Announcer<'a> {
    local: &'a mut Local,
    /// None while a node is hidden or shown.
    event: Option<EventId>,
    time: u64,
    /// That of an event which belongs in history, until the change that it makes has been told.
    unkept_clock: Option<u64>,
    /// That of the user behind the change in hand.
    account: Option<Nick>,
    from_bot: bool,
}

impl<'a> Announcer<'a> {
    pub fn of(event: &Event, local: &'a mut Local) -> Self {
        let unkept_clock = playback::is_played_back(&event.action).then_some(event.clock);
        Self {
            local,
            event: Some(event.id),
            time: event.time,
            unkept_clock,
            account: None,
            from_bot: false,
        }
    }

    pub fn of_split(local: &'a mut Local) -> Self {
        Self {
            time: local.now.wall,
            local,
            event: None,
            unkept_clock: None,
            account: None,
            from_bot: false,
        }
    }

    fn tags(&self) -> Tags<'_> {
        Tags { account: self.account.as_deref(), from_bot: self.from_bot, ..Tags::at(self.time) }
    }

    fn send(&self, to: impl IntoIterator<Item = Receiver>, line: &Line) {
        self.local.out.send(to, &self.tags(), line);
    }

    /// A numeric that the change's author has caused, and so with that author's tags.
    fn tell(&self, user: &User, reply: &Reply) {
        let line = reply.to_line(self.local.name(), user.nick());
        self.send(self.local.receivers(user.id).iter().copied(), &line);
    }

    /// For the line that history keeps of an event, which has its id. During a split or its
    /// healing, a JOIN or a QUIT opens the receiver's batch.
    fn send_event(&self, to: impl IntoIterator<Item = Receiver>, line: &Line, opens_group: bool) {
        let message_id = self.unkept_clock.and(self.event);
        self.local.out.send(to, &Tags { opens_group, message_id, ..self.tags() }, line);
    }
}

/// The actor as clients here know it, which after a clash of nicks may not be as it knew itself.
fn source<'a>(network: &Network, actor: &'a Actor) -> Cow<'a, str> {
    let nick = actor.mask.split('!').next();
    match actor.user.and_then(|user| network.user(user)) {
        Some(user) if nick != Some(user.nick()) => user.mask().to_string().into(),
        _ => actor.mask.as_str().into(),
    }
}

/// The user who is the source of a change's lines.
fn author<'a>(network: &'a Network, change: Change<'a>) -> Option<&'a User> {
    let by = match change {
        Change::Departing(user, _)
        | Change::Renamed { user, .. }
        | Change::Rehosted { user, .. }
        | Change::LoggedIn(user)
        | Change::RealName(user)
        | Change::Away(user)
        | Change::UserModes(user, _)
        | Change::Joined(_, user)
        | Change::Leaving { user, kicker: None, .. } => return Some(user),
        Change::Leaving { kicker: Some(by), .. }
        | Change::Topic(_, by)
        | Change::Metadata { by, .. }
        | Change::Modes(_, by, _)
        | Change::Signal(Signal::Invite { by, .. } | Signal::Wallops { by, .. })
        | Change::Signal(Signal::Call { by, .. } | Signal::Knock { by, .. }) => by,
        Change::ChannelRenamed { renaming, .. } => &renaming.by,
        Change::Signal(Signal::Message(message)) => &message.by,
        Change::Signal(Signal::Redact(redaction)) => &redaction.by,
        _ => return None,
    };
    network.user(by.user?)
}

impl Observer for Announcer<'_> {
    fn see(&mut self, network: &Network, change: Change<'_>) {
        let author = author(network, change);
        self.account = author.and_then(User::login).map(|it| it.name.clone());
        self.from_bot = author.is_some_and(|user| user.has_mode(BOT));
        self.note_for_services(network, change);
        match change {
            Change::Attached(user, attachment) => self.attached(network, user, attachment),
            Change::Detaching(user, attachment, reason) => self.detaching(user, attachment, reason),
            Change::AlwaysOn(_) | Change::LeftAccount(_) | Change::Unregistered(_) => {}
            Change::Services => self.local.follow_ups.push_back(FollowUp::ReviewServices),
            Change::Account(id) => self.local.follow_ups.push_back(FollowUp::ReviewAccount(id)),
            Change::Registered(channel) => {
                self.local.follow_ups.push_back(FollowUp::ReviewRegistration(channel.id));
            }
            Change::LoggedIn(user) => self.logged_in(user),
            Change::Rehosted { user, old } => self.rehosted(network, user, old),
            Change::Published => self.local.follow_ups.push_back(FollowUp::AdoptSettings),
            Change::Arrived(user) => self.arrived(network, user),
            Change::Departing(user, why) => self.departing(network, user, why),
            Change::Renamed { user, old } => self.renamed(network, user, old),
            Change::RealName(user) => self.real_name(user),
            Change::Away(user) => self.away(user),
            Change::Read(user, name) => self.read(network, user, name),
            Change::UserModes(user, changes) => self.user_modes(user, changes),
            Change::Joined(channel, user) => self.joined(network, channel, user),
            Change::Leaving { channel, user, reason, kicker } => {
                self.leaving(network, channel, user, reason, kicker);
            }
            Change::Topic(channel, by) => self.topic(network, channel, by),
            Change::Modes(channel, by, changes) => self.modes(network, channel, by, changes),
            Change::ChannelRenamed { channel, old, renaming } => {
                self.channel_renamed(network, channel, old, renaming);
            }
            Change::Metadata { owner, by, keys } => self.metadata(network, owner, by, keys),
            Change::Outranked(channel) => self.local.outranked.push(channel.id),
            Change::Rule(key) => {
                self.local.indexes.rules.set(key, network.rule(key).is_some());
                self.local.follow_ups.push_back(FollowUp::ReviewRule(key.clone()));
            }
            Change::Signal(signal) => self.signal(network, signal),
        }
    }
}
