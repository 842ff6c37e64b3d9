//! What a registration does to its channel: status, kicks, locked modes and ChanServ's acts.

use ermine_calls::ChannelAct;
use ermine_calls::Service::ChanServ;
use ermine_network::records::{Permissions, Registration, RegistrationId};
use ermine_network::{Action, Channel, ChannelId, ModeChange, Signal, UserId};

use super::actor;
use crate::context::{Context, Outcome};
use crate::modes::channel::{self as mode, Kind, Rank};
use crate::{Core, bans, policy};

impl Core {
    fn set_modes_as_chanserv(&mut self, channel: ChannelId, changes: Vec<ModeChange>) {
        if !changes.is_empty() {
            self.emit(Action::SetModes { channel, by: actor(&self.network, ChanServ), changes });
        }
    }

    /// Each node upholds a new or changed registration among its own users.
    pub(crate) fn review_registration(&mut self, id: ChannelId) {
        self.uphold_name(id);
        self.uphold_mode_lock(id);
        self.note_timed_entries(id);
        for user in self.charges_in(id) {
            self.review_membership(user, id);
        }
    }

    /// Undoes a renaming by a node that had yet to hear of the registration.
    fn uphold_name(&mut self, id: ChannelId) {
        let network = &self.network;
        let registered = network.registration_of(id).zip(network.channel(id));
        let is_host = network.services_progress().term.node == self.local.node;
        let is_astray = |(it, channel): &(&Registration, &Channel)| {
            is_host && !network.case_mapping().same(&it.name, &channel.name)
        };
        let Some((registration, channel)) = registered.filter(is_astray) else { return };
        let (name, reason) = (registration.name.clone(), "It is registered by this name".into());
        let renaming = network.renaming(channel, name, actor(network, ChanServ), reason);
        if let Some(holder) = network.channel_named(&renaming.name).map(|holder| holder.id) {
            self.move_members(holder, &renaming.name);
        }
        self.emit(Action::Rename(Box::new(renaming)));
    }

    pub(crate) fn review_status(&mut self, id: UserId) {
        let channels = self.network.user(id).map(|user| user.channels().to_vec());
        channels.into_iter().flatten().for_each(|channel| self.review_membership(id, channel));
    }

    pub(crate) fn uphold_akicks(&mut self, user: UserId, id: ChannelId) {
        let (network, found) = (&self.network, self.network.user(user));
        let akick =
            network.channel(id).zip(found).and_then(|it| policy::akick(network, it.0, it.1));
        if let Some(akick) = akick {
            self.unseat(user, id, Some(akick.reason.clone()), Some(actor(network, ChanServ)));
        }
    }

    /// Kicks the user if an akick says so, and otherwise gives it the status of its role.
    pub(crate) fn review_membership(&mut self, user: UserId, id: ChannelId) {
        self.uphold_akicks(user, id);
        let (network, Some(user)) = (&self.network, self.network.user(user)) else { return };
        let Some(channel) = network.channel(id) else { return };
        let Some(member) = channel.member(user.id) else { return };
        let letter = policy::status_on_join(policy::permissions(network, channel, user));
        let letter = letter.filter(|letter| Rank::given_by(*letter) > Some(Rank::of(member)));
        let change =
            |letter| ModeChange::Prefix { letter, user: user.id, member: member.id, on: true };
        let changes = Vec::from_iter(letter.map(change));
        self.set_modes_as_chanserv(id, changes);
    }

    /// One node does it, so that the change is made once.
    pub(crate) fn uphold_mode_lock(&mut self, id: ChannelId) {
        let registered = self.network.registration_of(id).zip(self.network.channel(id));
        let is_host = self.network.services_progress().term.node == self.local.node;
        let Some((registration, channel)) = registered.filter(|_| is_host) else { return };
        let broken = registration.mode_lock.iter().filter(|(letter, value)| {
            let kind = mode::find(**letter).map(|mode| &mode.kind);
            matches!(kind, Some(Kind::Flag | Kind::Key | Kind::Value(_)))
                && channel.setting(**letter) != value.as_deref()
        });
        let change = |(&letter, value): (_, &Option<_>)| ModeChange::Setting {
            letter,
            value: value.clone(),
        };
        self.set_modes_as_chanserv(id, broken.map(change).collect());
    }
}

impl Context<'_> {
    pub fn greet_in(&mut self, id: ChannelId) {
        let Some(registration) = self.network().registration_of(id) else { return };
        if let Some(text) = &registration.entry_message {
            self.notice(ChanServ, &format!("[{}] {text}", registration.name));
        }
        if let Some(user) = self.connection().user() {
            self.core.review_membership(user, id);
        }
    }

    pub(super) fn act_in_channel(&mut self, id: RegistrationId, act: ChannelAct) -> Outcome {
        let (network, user) = (self.network(), self.user()?);
        let Some(channel) = network.registration(id).and_then(|(_, id)| network.channel(id)) else {
            self.notice(ChanServ, "That channel is not registered.");
            return Ok(());
        };
        let (id, held) = (channel.id, policy::permissions(network, channel, user));
        match act {
            ChannelAct::Status { letter, on, nick } => {
                // First, or the errors would tell an outsider who is in the channel.
                if channel.member(user.id).is_none() && policy::status_on_join(held).is_none() {
                    return self.refuse(channel);
                }
                let (target, member) =
                    self.member(channel, nick.as_deref().unwrap_or(user.nick()))?;
                let theirs = policy::permissions(network, channel, target);
                if !policy::may_set_status(held, theirs, letter, on, target.id == user.id) {
                    return self.refuse(channel);
                }
                let changes = mode::prefix_changes(target.id, member, letter, on);
                let has = if on { "has" } else { "does not have" };
                let text = format!("{} now {has} +{letter} in {}.", target.nick(), channel.name);
                self.notice(ChanServ, &text);
                self.core.set_modes_as_chanserv(id, changes);
            }
            ChannelAct::Invite if held.has(Permissions::INVITE) => {
                let invite =
                    Signal::Invite { by: actor(network, ChanServ), user: user.id, channel: id };
                self.notice(ChanServ, &format!("You have been invited to {}.", channel.name));
                self.emit(Action::Signal(invite));
                let invitations = self.connection_mut().invitations.iter_mut();
                invitations.filter(|it| it.channel == id).for_each(|it| it.overrides = true);
            }
            ChannelAct::Unban if held.has(Permissions::UNBAN) => {
                let lifted = [mode::BAN, mode::QUIET].into_iter().flat_map(|letter| {
                    let entries = channel.list(letter).map(|entry| entry.mask.clone());
                    let matching = entries.filter(|mask| bans::affects(network, mask, user));
                    matching.map(move |mask| ModeChange::Entry { letter, mask, on: false })
                });
                let lifted: Vec<_> = lifted.collect();
                let text = format!("Lifted {} bans and quiets in {}.", lifted.len(), channel.name);
                self.notice(ChanServ, &text);
                self.core.set_modes_as_chanserv(id, lifted);
            }
            ChannelAct::Invite | ChannelAct::Unban => return self.refuse(channel),
        }
        Ok(())
    }

    fn refuse(&self, channel: &Channel) -> Outcome {
        self.notice(ChanServ, &format!("You are not authorized to do that in {}.", channel.name));
        Ok(())
    }
}
