//! The one place that turns changes of the network into lines for this node's clients.

mod channels;
mod metadata;
mod playback;
mod signals;
mod speech;
mod users;

use std::borrow::Cow;

use ermine_network::{
    Actor, Change, Event, EventId, ModeChange, Network, Observer, Owner, Signal, User,
};
use ermine_proto::Line;
use ermine_proto::names::Nick;

pub use self::channels::{introduce, names, rejoin, spell, topic};
pub use self::playback::play;
pub use self::signals::is_silenced;
pub use self::speech::{apparent_source, speak};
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

    /// Notes what an account's users do that calls for reviewing, merging or storing them.
    fn note_for_services(&mut self, network: &Network, change: Change<'_>) {
        let follow_ups = &mut self.local.follow_ups;
        if let Change::Arrived(user) | Change::LoggedIn(user) = change {
            follow_ups.extend(user.login().map(|login| FollowUp::MergeUsers(login.id)));
        }
        match change {
            Change::Detaching(user, ..) => follow_ups.push_back(FollowUp::ReviewDetached(user.id)),
            // Another node may have done it on older news than this one has.
            Change::AlwaysOn(user) | Change::Rehosted { user, .. } => {
                follow_ups.push_back(FollowUp::ReviewUser(user.id));
            }
            Change::Arrived(user)
            | Change::LoggedIn(user)
            | Change::Renamed { user, .. }
            | Change::UserModes(user, _)
                if user.login().is_some()
                    || user.is_always_on()
                    || user.attachments().len() > 1 =>
            {
                follow_ups.push_back(FollowUp::ReviewUser(user.id));
            }
            Change::Joined(channel, user) if user.login().is_some() => {
                self.local.outranked.extend((!network.holds_name(channel)).then_some(channel.id));
                follow_ups.extend((!user.is_connected()).then_some(FollowUp::ReviewUser(user.id)));
            }
            Change::LeftAccount(account) => follow_ups.push_back(FollowUp::SaveUser(account)),
            _ => {}
        }
        if !self.local.hosting.is_serving() {
            return;
        }
        let mut save = |user: &User| {
            let is_stored = user.is_always_on() || matches!(change, Change::AlwaysOn(_));
            follow_ups
                .extend(user.login().filter(|_| is_stored).map(|it| FollowUp::SaveUser(it.id)));
        };
        match change {
            Change::AlwaysOn(user)
            | Change::Departing(user, _)
            | Change::Detaching(user, ..)
            | Change::Renamed { user, .. }
            | Change::RealName(user)
            | Change::UserModes(user, _)
            | Change::Joined(_, user)
            | Change::Leaving { user, .. } => save(user),
            Change::Metadata { owner: Owner::User(id), .. } => {
                network.user(id).into_iter().for_each(save);
            }
            Change::ChannelRenamed { channel, .. } => {
                channel.members().filter_map(|(id, _)| network.user(id)).for_each(save);
            }
            Change::Modes(channel, _, changes)
                if network.registration_of(channel.id).is_none()
                    && changes.iter().any(|it| matches!(it, ModeChange::Setting { .. })) =>
            {
                channel.members().filter_map(|(id, _)| network.user(id)).for_each(save);
            }
            Change::Modes(_, _, changes) => {
                let users = changes.iter().filter_map(|change| match change {
                    ModeChange::Prefix { user, .. } => network.user(*user),
                    _ => None,
                });
                users.for_each(save);
            }
            _ => {}
        }
    }

    fn send(&self, to: impl IntoIterator<Item = Receiver>, line: &Line) {
        self.local.out.send(to, &self.tags(), line);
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
        | Change::Signal(Signal::Invite { by, .. } | Signal::Wallops { by, .. }) => by,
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
            Change::Detaching(user, attachment, reason) => self.detaching(user, attachment, reason),
            Change::AlwaysOn(_) | Change::LeftAccount(_) => {}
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
