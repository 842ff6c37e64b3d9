//! What happens to users.

use ermine_network::{Attachment, AttachmentId, Departure, Network, User};
use ermine_proto::names::{Host, Nick};
use ermine_proto::numerics::{RPL_NOWAWAY, RPL_UNAWAY, RPL_VISIBLEHOST};
use ermine_proto::{Line, mask};

use super::{Announcer, source};
use crate::caps::Caps;
use crate::commands::marker_line;
use crate::connection::Receiver;
use crate::modes;
use crate::replication::FollowUp;
use crate::tallies::Counted;

pub fn away_line(user: &User) -> Line {
    user.away().into_iter().fold(Line::new(user.mask(), "AWAY"), Line::text)
}

impl Announcer<'_> {
    fn neighbours(&self, user: &User) -> impl Iterator<Item = Receiver> + use<> {
        self.local.indexes.rosters.around(user, self.local.receivers(user.id)).into_iter()
    }

    fn neighbours_and_self(&self, user: &User) -> impl Iterator<Item = Receiver> + use<> {
        self.neighbours(user).chain(self.local.receivers(user.id).to_vec())
    }

    /// Its neighbours, its own connections, and those of its monitors that pass the test.
    pub(super) fn audience(&self, user: &User, test: impl Fn(Caps) -> bool) -> Vec<Receiver> {
        let mut all = Vec::from_iter(self.neighbours_and_self(user));
        all.extend(self.local.monitors_of(user).filter(|to| test(to.caps)));
        all.sort();
        all.dedup();
        all
    }

    /// Those who have asked, by this capability, for such news of the user.
    fn interested(&self, user: &User, cap: Caps) -> impl Iterator<Item = Receiver> + use<> {
        let all = self.audience(user, |caps| caps.has(Caps::EXTENDED_MONITOR));
        all.into_iter().filter(move |to| to.caps.has(cap))
    }

    pub(super) fn arrived(&mut self, network: &Network, user: &User) {
        let local = &mut *self.local;
        local.most_users = local.most_users.max(network.user_count());
        local.most_local_users = local.most_local_users.max(network.users_on(local.node));
        local.tell_followers(network, user, user.nick(), true);
        if self.event.is_some() {
            let (who, address, server) =
                (user.mask(), user.identity.address, network.server_of(user));
            local.server_notice(network, format_args!("Connecting to {server}: {who} [{address}]"));
        }
    }

    pub(super) fn departing(&mut self, network: &Network, user: &User, why: Departure<'_>) {
        let own = self.local.receivers(user.id).to_vec();
        let reason = match why {
            Departure::Quit(reason) => reason.to_owned(),
            Departure::Split => format!("{} {}", self.local.name(), network.server_of(user)),
            Departure::Killed(killer, reason) => {
                let killer = source(network, killer);
                let kill = Line::new(&killer, "KILL").arg(user.nick()).text(reason);
                self.send(own.iter().copied(), &kill);
                own.iter().for_each(|_| self.local.tallies.count(Counted::Killed));
                format!("Killed ({} ({reason}))", mask::split(&killer).0)
            }
        };
        let quit = Line::new(user.mask(), "QUIT").text(&reason);
        self.send_event(self.neighbours_and_self(user), &quit, true);
        self.keep(network, user.channels(), &[quit], None);
        let local = &mut *self.local;
        for own in own {
            local.indexes.detach(user, own.id);
            local.close(own.id, &reason);
        }
        local.remember(network, user, user.nick());
        local.tell_followers(network, user, user.nick(), false);
        if !matches!(why, Departure::Split) {
            local.server_notice(network, format_args!("Exiting: {} ({reason})", user.mask()));
        }
    }

    pub(super) fn attached(&self, network: &Network, user: &User, attachment: &Attachment) {
        // The connection that made the user has been told of as its arrival.
        let made = attachment.id.0;
        let Some(node) = network.node(made.node).filter(|_| made != user.id.0) else { return };
        let (server, who, address) = (&node.info().name, user.mask(), attachment.address);
        self.local.server_notice(network, format_args!("Attaching on {server}: {who} [{address}]"));
    }

    pub(super) fn detaching(&mut self, user: &User, attachment: AttachmentId, reason: &str) {
        let is_it = |own: &&Receiver| {
            self.local.connections.get(own.id).is_some_and(|it| it.attachment == Some(attachment))
        };
        if let Some(&own) = self.local.receivers(user.id).iter().find(is_it) {
            self.send([own], &Line::new(user.mask(), "QUIT").text(reason));
            self.local.indexes.detach(user, own.id);
            self.local.close(own.id, reason);
        }
    }

    pub(super) fn renamed(&mut self, network: &Network, user: &User, old: &Nick) {
        let (username, host) = (&user.identity.username, user.host());
        let line = Line::new(format_args!("{old}!{username}@{host}"), "NICK").arg(user.nick());
        self.send_event(self.neighbours_and_self(user), &line, false);
        self.keep(network, user.channels(), &[line], None);
        if !network.case_mapping().same(old, user.nick()) {
            self.local.remember(network, user, old);
            self.local.tell_followers(network, user, old, false);
            self.local.tell_followers(network, user, user.nick(), true);
        }
        if user.has_lost_nick() && self.local.serves(user.id) {
            self.local.follow_ups.push_back(FollowUp::KeepGuestNick(user.id));
        } else if self.local.serves(user.id) {
            self.local.follow_ups.push_front(FollowUp::ReviewNick(user.id));
        }
    }

    pub(super) fn logged_in(&mut self, user: &User) {
        // No connection may come into an account, or stay with another's user, by another's login.
        let account = user.login().map(|login| login.id);
        for own in self.local.receivers(user.id).to_vec() {
            if self.local.connections.get(own.id).is_some_and(|it| it.account != account) {
                self.local.follow_ups.push_front(FollowUp::Oust(own.id));
            }
        }
        let to = self.interested(user, Caps::ACCOUNT_NOTIFY);
        self.send(to, &Line::new(user.mask(), "ACCOUNT").arg(user.account().unwrap_or("*")));
    }

    pub(super) fn rehosted(&self, network: &Network, user: &User, old: &Host) {
        let (nick, username) = (user.nick(), &user.identity.username);
        let former = format!("{nick}!{username}@{old}");
        let line = Line::new(&former, "CHGHOST").arg(username).arg(user.host());
        self.send(self.interested(user, Caps::CHGHOST), &line);
        // To the others it seems to connect again.
        let own = self.local.receivers(user.id);
        let is_unable = |to: &Receiver| !to.caps.has(Caps::CHGHOST) && !own.contains(to);
        let quit = Line::new(&former, "QUIT").text("Changing host");
        self.send(self.neighbours(user).filter(is_unable), &quit);
        for channel in user.channels().iter().filter_map(|id| network.channel(*id)) {
            self.show_joining(network, self.roster(channel).filter(is_unable), channel, user);
        }
        self.local.tell(user, &RPL_VISIBLEHOST.arg(user.host()));
    }

    pub(super) fn real_name(&self, user: &User) {
        let to = self.interested(user, Caps::SETNAME);
        self.send(to, &Line::new(user.mask(), "SETNAME").text(user.real_name()));
    }

    pub(super) fn away(&self, user: &User) {
        let to = self
            .interested(user, Caps::AWAY_NOTIFY)
            .filter(|to| !self.local.receivers(user.id).contains(to));
        self.send(to, &away_line(user));
        let reply = if user.away().is_some() { RPL_NOWAWAY } else { RPL_UNAWAY };
        let others =
            self.local.receivers(user.id).iter().filter(|to| Some(to.id) != self.local.acting);
        self.send(others.copied(), &reply.to_line(self.local.name(), user.nick()));
    }

    /// The connection that moved the marker is answered by its command.
    pub(super) fn read(&self, network: &Network, user: &User, name: &str) {
        let channel = network.channel_named(name).filter(|it| it.member(user.id).is_some());
        let nick = || network.user_named(name).map(|other| other.nick().as_str());
        let name = channel.map(|channel| channel.name.as_str()).or_else(nick).unwrap_or(name);
        let to = self.local.receivers(user.id).iter().copied();
        let to = to.filter(|to| to.caps.has(Caps::READ_MARKER) && Some(to.id) != self.local.acting);
        self.send(to, &marker_line(network, self.local, user, name));
    }

    pub(super) fn user_modes(&mut self, user: &User, changes: &[(char, bool)]) {
        let own = self.local.receivers(user.id).to_vec();
        own.iter().for_each(|own| self.local.indexes.attach(user, *own));
        let modes = modes::spell(changes.iter().copied());
        self.send(own, &Line::new(user.mask(), "MODE").arg(user.nick()).arg(modes));
    }
}
