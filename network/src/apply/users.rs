//! Events about users.

use std::net::IpAddr;

use ermine_proto::names::{Host, Nick};

use crate::lww::{Lww, Switches, last_writes};
use crate::{
    Attachment, AttachmentId, Change, Departure, Event, Identity, Network, Observer, ReadMarkers,
    Stamp, User, UserId, UserUpdate,
};

/// The user mode by which `Connect` says that its connection has TLS.
const SECURE: char = 'Z';

/// A guest nick belongs to the user whose id it spells, whatever an event says.
fn claimable(nick: &Nick, id: UserId) -> Nick {
    if nick.is_guest() { id.guest_nick() } else { nick.clone() }
}

impl Network {
    pub(super) fn connect(
        &mut self,
        event: &Event,
        nick: &Nick,
        (identity, host): (&Identity, &Option<Host>),
        real_name: &str,
        modes: &str,
        observer: &mut impl Observer,
    ) {
        let (id, stamp) = (UserId(event.id), event.stamp());
        if self.facts.users.contains_key(&id) {
            return;
        }
        let user = User {
            id,
            identity: identity.clone(),
            signed_on: event.time,
            claim: Lww { stamp, value: claimable(nick, id) },
            real_name: Lww { stamp, value: real_name.to_owned() },
            away: Lww::default(),
            modes: Switches::on(modes, stamp),
            silenced: Lww::default(),
            accepted: Lww::default(),
            account: Lww::default(),
            shown_host: host.clone().map_or_else(Lww::default, |it| Lww { stamp, value: Some(it) }),
            attachments: Vec::new(),
            always_on: Lww::default(),
            metadata: None,
            rarities: None,
            is_present: false,
            markers: ReadMarkers::default(),
            home: None,
            guest: None,
            channels: Vec::new(),
            visible: false,
        };
        self.facts.users.insert(id, Box::new(user));
        self.attach(event, id, (identity.address, &None), modes.contains(SECURE), false, observer);
    }

    pub(super) fn attach(
        &mut self,
        event: &Event,
        id: UserId,
        (address, cloak): (IpAddr, &Option<Host>),
        is_secure: bool,
        is_absent: bool,
        observer: &mut impl Observer,
    ) {
        let has_ended = self.node(event.id.node).is_some_and(|node| node.epoch > event.id.epoch);
        let Some(user) = self.facts.users.get_mut(&id) else { return };
        let new = Attachment {
            since: event.time,
            id: AttachmentId(event.id),
            address,
            is_secure,
            is_absent,
            cloak: cloak.clone().map(Box::new),
        };
        if let (Err(at), false) = (user.attachments.binary_search(&new), has_ended) {
            // Most users only ever have one.
            user.attachments.reserve_exact(1);
            user.attachments.insert(at, new);
        }
        self.review_presence(id, Departure::Split, observer);
        if let Some(user) = self.user(id)
            && let Some(new) = user.attachments.iter().find(|it| it.id.0 == event.id)
        {
            observer.see(self, Change::Attached(user, new));
        }
    }

    /// Only a connection's own node may say so, which puts all such events in one order.
    pub(super) fn set_absent(
        &mut self,
        event: &Event,
        id: UserId,
        attachment: AttachmentId,
        is_absent: bool,
        observer: &mut impl Observer,
    ) {
        let is_own = (event.id.node, event.id.epoch) == (attachment.0.node, attachment.0.epoch);
        let Some(user) = self.facts.users.get_mut(&id).filter(|_| is_own) else { return };
        if let Some(attachment) = user.attachments.iter_mut().find(|it| it.id == attachment) {
            attachment.is_absent = is_absent;
            self.review_presence(id, Departure::Split, observer);
        }
    }

    pub(super) fn detach(
        &mut self,
        id: UserId,
        attachment: AttachmentId,
        reason: &str,
        observer: &mut impl Observer,
    ) {
        if let Some(user) =
            self.user(id).filter(|it| it.attachments.iter().any(|it| it.id == attachment))
        {
            observer.see(self, Change::Detaching(user, attachment, reason));
        }
        if let Some(user) = self.facts.users.get_mut(&id) {
            user.attachments.retain(|it| it.id != attachment);
        }
        self.review_presence(id, Departure::Quit(reason), observer);
    }

    pub(super) fn remove_user(
        &mut self,
        id: UserId,
        why: Departure<'_>,
        observer: &mut impl Observer,
    ) {
        self.withdraw(id, why, observer);
        let Some(user) = self.facts.users.remove(&id) else { return };
        self.indexes.orphans.remove(&id);
        user.login()
            .into_iter()
            .for_each(|it| _ = self.indexes.users_by_account.remove(&(it.id, id)));
        for channel in user.channels {
            self.remove_member(channel, id);
        }
    }

    pub(super) fn update(
        &mut self,
        stamp: Stamp,
        id: UserId,
        update: &UserUpdate,
        observer: &mut impl Observer,
    ) {
        let Some(user) = self.facts.users.get_mut(&id) else { return };
        match update {
            UserUpdate::Nick(nick) => self.rename(stamp, id, claimable(nick, id), observer),
            UserUpdate::RealName(name) => {
                if user.real_name.write(stamp, name.clone()) {
                    self.tell_of_user(id, observer, Change::RealName);
                }
            }
            UserUpdate::Away(text) => {
                if user.away.write(stamp, text.clone()) {
                    self.tell_of_user(id, observer, Change::Away);
                }
            }
            UserUpdate::Modes(changes) => {
                let mut changes = last_writes(changes, |change| change.0);
                changes.retain(|&(letter, on)| user.modes.switch(letter, stamp, on));
                if !user.visible || changes.is_empty() {
                    return;
                }
                for &(letter, on) in &changes {
                    let count = self.indexes.users_by_mode.entry(letter).or_default();
                    *count = if on { *count + 1 } else { count.saturating_sub(1) };
                }
                self.tell_of_user(id, observer, |user| Change::UserModes(user, &changes));
            }
            UserUpdate::Silenced(masks) => _ = user.silenced.write(stamp, masks.clone()),
            UserUpdate::Accepted(users) => _ = user.accepted.write(stamp, users.clone()),
            UserUpdate::Account(login) => {
                let former = user.login().map(|login| login.id);
                if stamp > user.login_stamp() {
                    user.markers = ReadMarkers::default();
                }
                if user.account.write(stamp, login.clone().map(Box::new)) {
                    let index = &mut self.indexes.users_by_account;
                    former.into_iter().for_each(|account| _ = index.remove(&(account, id)));
                    index.extend(login.iter().map(|login| (login.id, id)));
                    self.tell_of_user(id, observer, Change::LoggedIn);
                    former.into_iter().for_each(|it| observer.see(self, Change::LeftAccount(it)));
                }
            }
            UserUpdate::AlwaysOn(on) => {
                if user.always_on.write(stamp, *on) {
                    self.tell_of_user(id, observer, Change::AlwaysOn);
                    self.review_presence(id, Departure::Quit("No longer always on"), observer);
                }
            }
            UserUpdate::Read(_, login) if *login != user.login_stamp() => {}
            UserUpdate::Read(markers, _) => {
                for name in user.markers.merge(markers) {
                    self.tell_of_user(id, observer, |user| Change::Read(user, name));
                }
            }
            UserUpdate::Host(host) | UserUpdate::ImposedHost(host) => {
                let old = user.host().clone();
                let cell = match update {
                    UserUpdate::Host(_) => &mut user.shown_host,
                    _ => &mut user.rarities.get_or_insert_default().imposed_host,
                };
                cell.write(stamp, host.clone());
                if *user.host() != old {
                    self.tell_of_user(id, observer, |user| Change::Rehosted { user, old: &old });
                }
            }
            UserUpdate::Office(name) => {
                user.rarities.get_or_insert_default().office.write(stamp, name.clone());
            }
        }
    }

    fn rename(&mut self, stamp: Stamp, id: UserId, nick: Nick, observer: &mut impl Observer) {
        let shown = self.user(id).map(|user| user.nick().clone());
        let heir = shown.as_ref().and_then(|_| self.release_nick(id));
        if let Some(user) = self.facts.users.get_mut(&id) {
            user.claim.write(stamp, nick);
        }
        let Some(old) = shown else { return };
        // In this order no two users ever show one nick.
        self.claim_nick(id, observer);
        self.tell_of_rename(id, &old, observer);
        self.hand_nick_to(heir, observer);
    }
}
