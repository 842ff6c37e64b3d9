//! A new rule meets those who are already here. Operators are spared, so that they can undo it.

use std::net::Ipv4Addr;

use ermine_network::{Action, Rule, RuleKey, RuleKind, User, UserId};
use ermine_proto::Reply;

use super::gate::{BANNED, ban_notice};
use super::patterns::{Ban, Suspect, reserves};
use crate::Core;
use crate::context::Context;
use crate::modes::user::OPERATOR;
use crate::services::to_guest_nick;

impl Core {
    pub(crate) fn review_rule(&mut self, key: &RuleKey) {
        if self.local.hosting.is_serving() {
            self.store_rule(key);
        }
        self.schedule_lapses();
        let Some(rule) = self.rule_in_force(key).cloned() else { return };
        match key.kind {
            RuleKind::Kline | RuleKind::Dline => self.enforce_ban(key, &rule),
            RuleKind::Reservation => self.enforce_reservation(key, &rule),
            RuleKind::Filter | RuleKind::Lockdown => {}
        }
    }

    fn is_subject(&self, user: &User) -> bool {
        !user.has_mode(OPERATOR) && self.looks_after(user)
    }

    fn enforce_ban(&mut self, key: &RuleKey, rule: &Rule) {
        let (network, ban) = (&self.network, Ban::of(&key.pattern));
        let hit = self.local.connections.iter().filter(|(_, connection)| {
            if !ban.may_hit(connection.address, connection.account.is_some()) {
                return false;
            }
            let suspect = match connection.user().and_then(|id| network.user(id)) {
                Some(user) if !user.has_mode(OPERATOR) => Suspect::of(user, connection.address),
                None if key.kind == RuleKind::Dline => Suspect::at(connection.address),
                _ => return false,
            };
            !connection.is_closing() && ban.hits(network.case_mapping(), &suspect)
        });
        for id in Vec::from_iter(hit.map(|(id, _)| id)) {
            Context::new(self, id).into_iter().for_each(|mut cx| cx.ban(ban_notice(rule)));
        }
        if matches!(ban, Ban::Account(_)) {
            let always_on = self.network.users_after(None).filter(|user| user.is_always_on());
            let hit = always_on.filter(|user| ban.hits_user(&self.network, user));
            Vec::from_iter(hit.map(|user| user.id)).into_iter().for_each(|id| self.review_user(id));
        }
    }

    /// For a user with no connection. A ban on an address leaves it to come back from another.
    pub(crate) fn uphold_account_bans(&mut self, user: UserId) {
        let account = self.network.user(user).and_then(User::account);
        let suspect =
            Suspect { account, hosts: Vec::new(), ..Suspect::at(Ipv4Addr::UNSPECIFIED.into()) };
        let is_of_account = |pattern: &str| matches!(Ban::of(pattern), Ban::Account(_));
        if self.ban_among(RuleKind::Kline, &suspect, is_of_account).is_some() {
            self.emit(Action::Quit { user, reason: BANNED.into(), killer: None });
        }
    }

    fn enforce_reservation(&mut self, key: &RuleKey, rule: &Rule) {
        let network = &self.network;
        let is_reserved = |name: &str| reserves(network.case_mapping(), &key.pattern, name);
        let holders = network.users_after(None).filter(|user| {
            !user.nick().is_guest() && is_reserved(user.nick()) && self.is_subject(user)
        });
        let holders = Vec::from_iter(holders.map(|user| user.id));
        let channels = network.channels_after(None).filter(|channel| is_reserved(&channel.name));
        let seats = Vec::from_iter(channels.flat_map(|channel| {
            let members = channel.members().filter_map(|(id, _)| network.user(id));
            members.filter(|user| self.is_subject(user)).map(|user| (user.id, channel.id))
        }));
        let why = format!("That name is reserved: {}", rule.reason);
        for id in holders {
            self.network
                .user(id)
                .into_iter()
                .for_each(|it| self.local.tell(it, &Reply::notice(&why)));
            self.emit(to_guest_nick(id));
        }
        for (user, channel) in seats {
            self.unseat(user, channel, Some(why.clone()), None);
        }
    }
}
