//! The one place that turns changes of the network into lines for this node's clients.

mod channels;
mod signals;
mod users;

use std::borrow::Cow;

use ermine_network::{Actor, Change, Event, EventId, Network, Observer};
use ermine_proto::Line;

pub use self::channels::{names, topic};
use crate::connection::Receiver;
use crate::local::Local;
use crate::outbox::Tags;
use crate::replication::FollowUp;

pub struct Announcer<'a> {
    local: &'a mut Local,
    /// None while a node is hidden or shown.
    event: Option<EventId>,
    time: u64,
}

impl<'a> Announcer<'a> {
    pub fn of(event: &Event, local: &'a mut Local) -> Self {
        Self { local, event: Some(event.id), time: event.time }
    }

    pub fn of_split(local: &'a mut Local) -> Self {
        Self { time: local.now.wall, local, event: None }
    }

    fn send(&self, to: impl IntoIterator<Item = Receiver>, line: &Line) {
        self.local.out.send(to, &Tags::at(self.time), line);
    }

    /// For a JOIN or a QUIT.
    fn send_grouped(&self, to: impl IntoIterator<Item = Receiver>, line: &Line) {
        self.local.out.send(to, &Tags { opens_group: true, ..Tags::at(self.time) }, line);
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

impl Observer for Announcer<'_> {
    fn see(&mut self, network: &Network, change: Change<'_>) {
        match change {
            Change::Published => self.local.follow_ups.push_back(FollowUp::AdoptSettings),
            Change::Arrived(user) => self.arrived(network, user),
            Change::Departing(user, why) => self.departing(network, user, why),
            Change::Renamed { user, old } => self.renamed(network, user, old),
            Change::RealName(user) => self.real_name(user),
            Change::Away(user) => self.away(user),
            Change::UserModes(user, changes) => self.user_modes(user, changes),
            Change::Joined(channel, user) => self.joined(network, channel, user),
            Change::Leaving { channel, user, reason, kicker } => {
                self.leaving(network, channel, user, reason, kicker);
            }
            Change::Topic(channel, by) => self.topic(network, channel, by),
            Change::Modes(channel, by, changes) => self.modes(network, channel, by, changes),
            Change::Outranked(channel) => self.local.outranked.push(channel.id),
            Change::Signal(signal) => self.signal(network, signal),
        }
    }
}
