//! Users who stay when their connections have gone, also through a restart of the whole network.

use std::collections::BTreeSet;

use ermine_calls::ToServices;
use ermine_network::records::{AccountId, SavedUser};
use ermine_network::{Action, AttachmentId, Login, MetadataWrite, Owner, UserId, UserUpdate};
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
            let name_of = |id| self.network.channel(id).map(|channel| channel.name.clone());
            let seats = self.seats_of(user).into_iter();
            let is_lasting = |letter: &char| {
                user::find(*letter)
                    .is_some_and(|it| matches!(it.control, Control::Anyone | Control::Nobody))
            };
            SavedUser {
                nick: user.nick().clone(),
                identity: user.identity.clone(),
                real_name: user.real_name().into(),
                modes: user.modes().filter(is_lasting).collect(),
                channels: seats.filter_map(|(id, letters)| Some((name_of(id)?, letters))).collect(),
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
        for (name, prefixes) in channels {
            let Some(channel) = self.network.channel_named(&name) else {
                let modes = self.local.settings.channels.default_modes.replace('+', "");
                self.emit(Action::Create { name, modes, user, prefixes });
                continue;
            };
            // An unregistered channel of that name may be strangers' by now.
            let is_registered = self.network.registration_of(channel.id).is_some();
            let is_present = |(id, _)| self.network.user(id).is_some_and(|it| it.is_connected());
            if is_registered || !channel.members().any(is_present) {
                self.seat(user, channel.id, &prefixes);
            }
        }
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
