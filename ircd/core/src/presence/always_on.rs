//! Users who stay when their connections have gone, also through a restart of the whole network.

use std::collections::{BTreeMap, BTreeSet};

use ermine_calls::ToServices;
use ermine_network::records::{AccountId, SavedChannel, SavedSeat, SavedUser};
use ermine_network::{
    Action, AttachmentId, ChannelId, Login, MetadataWrite, Owner, UserId, UserUpdate,
};
use ermine_proto::names::Nick;

use super::users_of;
use crate::Core;
use crate::modes::user::{self, Control};

impl Core {
    pub(crate) fn save_user(&self, account: AccountId) {
        if self.local.hosting.is_serving() {
            self.store_user(account);
        }
    }

    pub(crate) fn store_user(&self, account: AccountId) {
        let user = users_of(&self.network, account).into_iter().find(|user| user.is_always_on());
        let saved = user.map(|user| {
            let save = |(id, prefixes)| {
                let channel = self.network.channel(id)?;
                let since = channel.member(user.id)?.since;
                let is_stored = self.network.registration_of(id).is_some();
                let settings = if is_stored { BTreeMap::new() } else { channel.saved_settings() };
                Some(SavedSeat { channel: channel.name.clone(), prefixes, since, settings })
            };
            let is_lasting = |letter: &char| {
                user::find(*letter)
                    .is_some_and(|it| matches!(it.control, Control::Anyone | Control::Nobody))
            };
            SavedUser {
                nick: user.nick().clone(),
                identity: user.identity.clone(),
                real_name: user.real_name().into(),
                modes: user.modes().filter(is_lasting).collect(),
                channels: self.seats_of(user).into_iter().filter_map(save).collect(),
                silenced: user.silenced().to_vec(),
                metadata: user.metadata().to_map(),
            }
        });
        self.local.out.services(ToServices::SaveUser(account, saved));
    }

    pub(crate) fn save_users(&self) {
        let users = self.network.users_after(None).filter(|user| user.is_always_on());
        users.filter_map(|user| user.login()).for_each(|login| self.save_user(login.id));
    }

    pub(crate) fn restore_user(&mut self, id: AccountId, saved: SavedUser) {
        let account = self.network.account(id).filter(|account| {
            self.network.stays_on(account) && self.network.logged_in_to(id).next().is_none()
        });
        let Some(account) = account else { return };
        let (login, host) = (Login::from(account), account.host.clone());
        let is_free = |nick: &&Nick| !nick.is_guest() && self.network.user_named(nick).is_none();
        let nick = [&saved.nick, &account.name].into_iter().find(is_free).cloned();
        let SavedUser { identity, real_name, modes, channels, silenced, metadata, .. } = saved;
        let nick = nick.unwrap_or(Nick::guest(0));
        let made = self.emit(Action::Connect { nick, identity, real_name, modes, host });
        let user = UserId(made);
        let updates = [
            UserUpdate::Account(Some(login)),
            UserUpdate::Silenced(silenced),
            UserUpdate::AlwaysOn(true),
        ];
        updates.into_iter().for_each(|update| _ = self.emit(Action::Update(user, update)));
        if let Some(by) = self.network.user(user).map(|user| user.as_actor()) {
            self.emit(Action::SetMetadata(Owner::User(user), by, MetadataWrite::whole(metadata)));
        }
        self.emit(Action::Detach { user, attachment: AttachmentId(made), reason: String::new() });
        channels.into_iter().for_each(|seat| self.restore_seat(user, seat));
    }

    fn restore_seat(&mut self, user: UserId, seat: SavedSeat) {
        let (network, SavedSeat { channel: name, prefixes, since, settings }) =
            (&self.network, seat);
        // An unregistered channel of that name may be strangers' by now.
        let is_present = |(id, _)| network.user(id).is_some_and(|it| it.is_connected());
        let channel = match network.channel_named(&name) {
            Some(it)
                if network.registration_of(it.id).is_none() && it.members().any(is_present) =>
            {
                return;
            }
            Some(channel) => channel.id,
            None => {
                let created = self.local.now.wall;
                let saved = SavedChannel { created, settings, ..SavedChannel::default() };
                ChannelId(self.emit(Action::Restore(name, Box::new(saved))))
            }
        };
        self.emit(Action::Reseat { channel, user, since });
        self.seat(user, channel, &prefixes);
    }

    pub(crate) fn review_always_on_default(&mut self) {
        let default = self.network.services().is_some_and(|it| it.always_on_by_default);
        if std::mem::replace(&mut self.local.always_on_by_default, default) != default {
            let logins = self.network.users_after(None).filter_map(|user| user.login());
            let accounts = BTreeSet::from_iter(logins.map(|login| login.id));
            accounts.into_iter().for_each(|account| self.review_account(account));
        }
    }
}
