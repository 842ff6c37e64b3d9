//! The work that a change leaves for an account's users. It sends no line.

use ermine_network::{Change, ModeChange, Network, Owner, User};

use super::Announcer;
use crate::replication::FollowUp;

impl Announcer<'_> {
    /// Notes what an account's users do that calls for reviewing, merging or storing them.
    pub(super) fn note_for_services(&mut self, network: &Network, change: Change<'_>) {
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
            Change::ChannelRenamed { channel, .. } | Change::Unregistered(channel) => {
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
}
