//! What happens in channels.

use ermine_network::{Actor, Channel, Member, ModeChange, Network, Owner, Renaming, User, UserId};
use ermine_proto::numerics::{RPL_ENDOFNAMES, RPL_NAMREPLY, RPL_TOPIC, RPL_TOPICWHOTIME};
use ermine_proto::{Line, Reply};

use super::users::away_line;
use super::{Announcer, source};
use crate::caps::Caps;
use crate::commands::marker_line;
use crate::connection::Receiver;
use crate::local::Local;
use crate::modes::{self, channel as mode};
use crate::outbox::Tags;
use crate::replication::FollowUp;
use crate::{merging, policy};

/// Nothing if the channel has no topic.
pub fn topic(channel: &Channel) -> Vec<Reply> {
    let Some(topic) = channel.topic() else { return Vec::new() };
    vec![
        RPL_TOPIC.arg(&channel.name).text(&topic.text),
        RPL_TOPICWHOTIME.arg(&channel.name).arg(&topic.setter).arg(topic.time / 1000),
    ]
}

pub fn names(
    network: &Network,
    local: &Local,
    channel: &Channel,
    asker: &User,
    caps: Caps,
) -> Vec<Reply> {
    let is_member = channel.member(asker.id).is_some();
    let entry = |(id, member): (UserId, &Member)| {
        let user = network.user(id);
        let user = user.filter(|user| is_member || policy::may_see_member(asker, channel, user))?;
        let mut entry = compact_str::CompactString::from(mode::symbols(member, caps));
        if caps.has(Caps::USERHOST_IN_NAMES) {
            entry.push_str(&user.as_actor().mask);
        } else {
            entry.push_str(user.nick());
        }
        Some(entry)
    };
    let kind = match (channel.has_mode(mode::SECRET), channel.has_mode(mode::PRIVATE)) {
        (true, _) => '@',
        (false, true) => '*',
        (false, false) => '=',
    };
    let head = RPL_NAMREPLY.arg(kind).arg(&channel.name);
    head.packed(local.name(), asker.nick(), channel.members().filter_map(entry), ' ')
}

fn join_line(user: &User, channel: &Channel, is_extended: bool) -> Line {
    let join = Line::new(user.mask(), "JOIN").arg(&channel.name);
    if is_extended { join.arg(user.account().unwrap_or("*")).text(user.real_name()) } else { join }
}

/// What follows a connection's own JOIN.
pub fn introduce(network: &Network, local: &Local, to: Receiver, user: &User, channel: &Channel) {
    if to.caps.has(Caps::READ_MARKER) {
        local.send(to, &marker_line(network, local, user, &channel.name));
    }
    let mut replies = topic(channel);
    if !to.caps.has(Caps::NO_IMPLICIT_NAMES) {
        replies.extend(names(network, local, channel, user, to.caps));
        replies.push(RPL_ENDOFNAMES.arg(&channel.name));
    }
    replies.iter().for_each(|reply| local.send(to, &reply.to_line(local.name(), user.nick())));
    local.offer_metadata(network, to, user, Owner::Channel(channel.id));
}

/// Tells a connection of a channel that its user was in before it came. [`introduce`] follows.
pub fn rejoin(local: &Local, to: Receiver, user: &User, channel: &Channel) {
    local.send(to, &join_line(user, channel, to.caps.has(Caps::EXTENDED_JOIN)));
}

/// A change as it is spelled: its letter, whether it sets, and its parameter.
type Spelled<'a> = (char, bool, Option<&'a str>);

pub fn spell<'a>(network: &'a Network, change: &'a ModeChange) -> Option<Spelled<'a>> {
    Some(match change {
        ModeChange::Setting { letter, value: Some(value) } => {
            (*letter, true, Some(value.as_str()).filter(|value| !value.is_empty()))
        }
        ModeChange::Setting { letter, value: None } => {
            (*letter, false, mode::find(*letter)?.takes_parameter(false).then_some("*"))
        }
        ModeChange::Entry { letter, mask, on } => (*letter, *on, Some(mask)),
        ModeChange::Prefix { letter, user, on, .. } => {
            (*letter, *on, Some(network.user(*user)?.nick()))
        }
    })
}

/// As many MODE lines as it takes for none to be cut.
fn mode_lines(source: &str, channel: &Channel, mut changes: &[Spelled<'_>]) -> Vec<Line> {
    let head = Line::new(source, "MODE").arg(&channel.name);
    let mut lines = Vec::new();
    while !changes.is_empty() {
        let mut size = 0;
        let fitting = changes.iter().take_while(|(.., parameter)| {
            size += 2 + parameter.map_or(0, |parameter| 1 + parameter.len());
            size <= head.room()
        });
        let these;
        (these, changes) = changes.split_at(fitting.count().max(1));
        let letters = modes::spell(these.iter().map(|change| (change.0, change.1)));
        lines.push(head.clone().arg(letters).args(these.iter().filter_map(|change| change.2)));
    }
    lines
}

impl Announcer<'_> {
    pub(super) fn roster(&self, channel: &Channel) -> impl Iterator<Item = Receiver> + Clone {
        self.local.indexes.rosters.of(channel.id)
    }

    fn tell_members(&mut self, network: &Network, channel: &Channel, lines: &[Line]) {
        let Some((first, rest)) = lines.split_first() else { return };
        self.send_event(self.roster(channel), first, false);
        rest.iter().for_each(|line| self.send(self.roster(channel), line));
        self.keep(network, &[channel.id], lines, None);
    }

    /// The connections to tell of a JOIN. None may be in two channels of one name, as a user is for
    /// a moment when its connections have joined one on each side of a split.
    fn own_to_seat(&mut self, network: &Network, channel: &Channel, user: &User) -> Vec<Receiver> {
        let own = self.local.receivers(user.id).to_vec();
        let others = user.channels().iter().filter(|id| **id != channel.id && !own.is_empty());
        let mut others = others.filter_map(|id| network.channel(*id));
        let Some(twin) = others.find(|it| network.case_mapping().same(&it.name, &channel.name))
        else {
            return own;
        };
        self.local.follow_ups.push_front(FollowUp::LeaveLostChannels(user.id));
        if !network.holds_name(channel) {
            return Vec::new();
        }
        self.send(
            own.clone(),
            &Line::new(user.mask(), "PART").arg(&twin.name).text(merging::REASON),
        );
        own.iter().for_each(|own| self.local.indexes.rosters.leave(twin.id, own.id));
        own
    }

    pub(super) fn joined(&mut self, network: &Network, channel: &Channel, user: &User) {
        let own = self.own_to_seat(network, channel, user);
        own.iter().for_each(|own| self.local.indexes.rosters.enter(channel.id, *own));
        if self.event.is_some() {
            self.local.count_join(channel);
        }
        self.show_joining(network, self.roster(channel), channel, user);
        let [plain, extended] = [false, true].map(|it| join_line(user, channel, it));
        self.keep(network, &[channel.id], &[plain], Some(&extended));
        own.iter().for_each(|own| introduce(network, self.local, *own, user, channel));
    }

    pub(super) fn show_joining(
        &self,
        network: &Network,
        roster: impl Iterator<Item = Receiver> + Clone,
        channel: &Channel,
        user: &User,
    ) {
        let own = self.local.receivers(user.id);
        for is_extended in [false, true] {
            let to = roster.clone().filter(|to| to.caps.has(Caps::EXTENDED_JOIN) == is_extended);
            self.send_event(to, &join_line(user, channel, is_extended), true);
        }

        let others = roster.filter(|to| !own.contains(to));
        if user.away().is_some() {
            self.send(others.clone().filter(|to| to.caps.has(Caps::AWAY_NOTIFY)), &away_line(user));
        }
        // Someone who is back from a split still has its status.
        let held = mode::prefixes().map(|prefix| prefix.0).filter(|letter| {
            channel.member(user.id).is_some_and(|member| member.has_prefix(*letter))
        });
        let status = Vec::from_iter(held.map(|letter| (letter, true, Some(user.nick().as_str()))));
        for line in mode_lines(network.server_of(user), channel, &status) {
            self.local.out.send(others.clone(), &Tags::at(self.time), &line);
        }
        let server = (self.local.name(), &Tags::at(self.time));
        for (key, value) in user.metadata().iter() {
            self.notify(network, others.clone(), server, user.nick(), key, Some(value));
        }
    }

    pub(super) fn channel_renamed(
        &mut self,
        network: &Network,
        channel: &Channel,
        old: &str,
        Renaming { by, reason, .. }: &Renaming,
    ) {
        if network.registration_of(channel.id).is_some() {
            self.local.follow_ups.push_back(FollowUp::ReviewRegistration(channel.id));
        }
        let is_able = |to: &Receiver| to.caps.has(Caps::CHANNEL_RENAME);
        let line = Line::new(source(network, by), "RENAME").arg(old).arg(&channel.name);
        self.send(self.roster(channel).filter(is_able), &line.text(reason));
        if network.case_mapping().same(old, &channel.name) {
            return;
        }
        self.local.follow_ups.push_back(FollowUp::CarryMarkersOver(channel.id, old.into()));
        let default = format!("Renamed to {}", channel.name);
        let reason = if reason.is_empty() { &default } else { reason };
        for (user, to) in self.members_who(network, channel, |_| true).filter(|it| !is_able(&it.1))
        {
            self.local.send(to, &Line::new(user.mask(), "PART").arg(old).text(reason));
            rejoin(self.local, to, user, channel);
            introduce(network, self.local, to, user, channel);
        }
    }

    pub(super) fn leaving(
        &mut self,
        network: &Network,
        channel: &Channel,
        user: &User,
        reason: Option<&str>,
        kicker: Option<&Actor>,
    ) {
        let line = match kicker {
            Some(by) => Line::new(source(network, by), "KICK").arg(&channel.name).arg(user.nick()),
            None => Line::new(user.mask(), "PART").arg(&channel.name),
        };
        let line = reason.into_iter().fold(line, Line::text);
        self.tell_members(network, channel, &[line]);
        for own in self.local.receivers(user.id).to_vec() {
            self.local.indexes.rosters.leave(channel.id, own.id);
        }
    }

    pub(super) fn save_later(&mut self, network: &Network, channel: &Channel) {
        if self.local.hosting.is_serving() && network.registration_of(channel.id).is_some() {
            self.local.follow_ups.push_back(FollowUp::Save(channel.id));
        }
    }

    pub(super) fn topic(&mut self, network: &Network, channel: &Channel, by: &Actor) {
        self.save_later(network, channel);
        let text = channel.topic().map_or("", |topic| &topic.text);
        let line = Line::new(source(network, by), "TOPIC").arg(&channel.name).text(text);
        self.tell_members(network, channel, &[line]);
    }

    pub(super) fn modes(
        &mut self,
        network: &Network,
        channel: &Channel,
        by: &Actor,
        changes: &[ModeChange],
    ) {
        if changes.iter().any(|change| !matches!(change, ModeChange::Prefix { .. })) {
            self.save_later(network, channel);
        }
        let is_timed = |it: &ModeChange| matches!(it, ModeChange::Entry { mask, .. } if crate::bans::timed(mask).is_some());
        if changes.iter().any(is_timed) {
            self.local.follow_ups.push_back(FollowUp::ReviewTimedEntries(channel.id));
        }
        let changes: Vec<_> = changes.iter().filter_map(|change| spell(network, change)).collect();
        self.tell_members(network, channel, &mode_lines(&source(network, by), channel, &changes));
    }
}
