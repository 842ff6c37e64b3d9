//! Who and what is visible, and under which name. Nothing here changes a stored fact.

use ermine_proto::names::Nick;

use crate::{Change, ChannelId, Departure, Network, NodeId, Observer, Stamp, User, UserId};

impl Network {
    /// Hides or shows a node's users. This is each node's own view, and is not replicated.
    pub fn set_hidden(&mut self, node: NodeId, hidden: bool, observer: &mut impl Observer) {
        let changed = if hidden { self.hidden.insert(node) } else { self.hidden.remove(&node) };
        if !changed {
            return;
        }
        if !hidden && let Some(epoch) = self.node(node).map(|it| it.epoch) {
            self.shown_since.insert(node, epoch);
        }
        for user in self.users_of(node) {
            self.review_presence(user, Departure::Split, observer);
        }
    }

    /// Those with a connection to the node.
    pub(crate) fn users_of(&self, node: NodeId) -> Vec<UserId> {
        let is_there = |user: &User| user.attachments.iter().any(|it| it.id.0.node == node);
        self.facts.users.values().filter(|user| is_there(user)).map(|user| user.id).collect()
    }

    /// A user is visible while it has a connection in reach, or is always on.
    pub(crate) fn review_presence(
        &mut self,
        id: UserId,
        why: Departure<'_>,
        observer: &mut impl Observer,
    ) {
        let has_session = self.sessions_of(id).next().is_some();
        let Some(user) = self.facts.users.get_mut(&id) else { return };
        if user.attachments.is_empty() && !user.is_always_on() && !has_session {
            self.indexes.orphans.insert(id);
        } else {
            self.indexes.orphans.remove(&id);
        }
        let mut nodes = user.attachments.iter().map(|attachment| attachment.id.0.node);
        let home = nodes.find(|node| !self.hidden.contains(node));
        if home.is_none() && !user.is_always_on() {
            return self.withdraw(id, why, observer);
        }
        let former = std::mem::replace(&mut user.home, home);
        let mut in_reach =
            user.attachments.iter().filter(|it| !self.hidden.contains(&it.id.0.node));
        let was_present = std::mem::replace(&mut user.is_present, in_reach.any(|it| !it.is_absent));
        if !user.visible {
            return self.present(id, observer);
        }
        self.indexes.users_by_node.entry(former).and_modify(|count| *count -= 1);
        *self.indexes.users_by_node.entry(home).or_default() += 1;
        if was_present != user.is_present && user.away.value.is_none() {
            self.tell_of_user(id, observer, Change::Away);
        }
    }

    pub(crate) fn rebuild_indexes(&mut self) {
        // What a damaged file or peer filed under the wrong id could never be found or removed.
        self.facts.users.retain(|id, user| *id == user.id);
        self.facts.channels.retain(|id, channel| {
            let mut seat =
                |user: &UserId| self.facts.users.get_mut(user).map(|it| it.channels.push(*id));
            let is_sound = *id == channel.id;
            channel.members.retain(|user, _| is_sound && seat(user).is_some());
            is_sound
        });
        self.index_registry();
        self.indexes.sessions = self.sessions().map(|(id, it)| (it.holder().user, id)).collect();
        for (key, cell) in &self.facts.rules {
            cell.value.iter().for_each(|rule| self.indexes.rules.add(key, rule));
        }
        for user in self.facts.users.keys().copied().collect::<Vec<_>>() {
            let login = self.facts.users[&user].login();
            self.indexes.users_by_account.extend(login.map(|login| (login.id, user)));
            self.review_presence(user, Departure::Split, &mut ());
        }
    }

    fn present(&mut self, id: UserId, observer: &mut impl Observer) {
        let Some(user) = self.facts.users.get_mut(&id) else { return };
        user.visible = true;
        *self.indexes.users_by_node.entry(user.home).or_default() += 1;
        for letter in user.modes() {
            *self.indexes.users_by_mode.entry(letter).or_default() += 1;
        }
        let channels = user.channels.clone();
        self.claim_nick(id, observer);
        self.tell_of_user(id, observer, Change::Arrived);
        for channel in channels {
            self.present_member(channel, id, observer);
        }
    }

    pub(crate) fn withdraw(
        &mut self,
        id: UserId,
        why: Departure<'_>,
        observer: &mut impl Observer,
    ) {
        let Some(user) = self.user(id) else { return };
        observer.see(self, Change::Departing(user, why));
        let heir = self.release_nick(id);
        let Some(user) = self.facts.users.get_mut(&id) else { return };
        user.visible = false;
        self.indexes.users_by_node.entry(user.home).and_modify(|count| *count -= 1);
        for letter in user.modes() {
            self.indexes.users_by_mode.entry(letter).and_modify(|count| *count -= 1);
        }
        for channel in user.channels.clone() {
            self.withdraw_member(channel, id);
        }
        self.hand_nick_to(heir, observer);
    }

    pub(crate) fn present_member(
        &mut self,
        id: ChannelId,
        user: UserId,
        observer: &mut impl Observer,
    ) {
        let Some(channel) = self.facts.channels.get_mut(&id) else { return };
        let Some(member) = channel.members.get_mut(&user) else { return };
        member.visible = true;
        channel.visible_members += 1;
        if channel.visible_members == 1 {
            self.review_claim(id, observer);
        }
        if let (Some(channel), Some(user)) = (self.channel(id), self.user(user)) {
            observer.see(self, Change::Joined(channel, user));
        }
    }

    pub(crate) fn withdraw_member(&mut self, id: ChannelId, user: UserId) {
        let Some(channel) = self.facts.channels.get_mut(&id) else { return };
        let Some(member) = channel.members.get_mut(&user).filter(|member| member.visible) else {
            return;
        };
        member.visible = false;
        channel.visible_members -= 1;
        if channel.visible_members == 0 {
            self.review_claim(id, &mut ());
        }
    }

    /// A channel claims its name while it is registered, which beats any age, or has members.
    pub(crate) fn review_claim(&mut self, id: ChannelId, observer: &mut impl Observer) {
        let is_registered = self.channel(id).is_some_and(|it| self.is_registered_as(id, &it.name));
        let Some(channel) = self.facts.channels.get_mut(&id) else { return };
        let by_members = (channel.visible_members > 0).then_some(channel.claimed);
        let claim = is_registered.then(Stamp::default).or(by_members);
        let former = std::mem::replace(&mut channel.live_claim, claim);
        if former == claim {
            return;
        }
        let name = self.facts.case_mapping.fold(&channel.name);
        if former.is_some() {
            self.indexes.channel_names.remove(&name, id);
        }
        let loser = claim.and_then(|claim| self.indexes.channel_names.add(name, claim, id));
        if let Some(loser) = loser.and_then(|loser| self.channel(loser)) {
            observer.see(self, Change::Outranked(loser));
        }
    }

    /// Enters a visible user's claim. Whoever loses by it shows a guest nick from here on.
    pub(crate) fn claim_nick(&mut self, id: UserId, observer: &mut impl Observer) {
        let Some(user) = self.facts.users.get(&id) else { return };
        let name = self.case_mapping().fold(&user.claim.value);
        let Some(loser) = self.indexes.nicks.add(name, user.claim.stamp, id) else { return };
        let Some(user) = self.facts.users.get_mut(&loser).filter(|user| user.guest.is_none())
        else {
            return;
        };
        let (old, guest) = (user.nick().clone(), loser.guest_nick());
        self.indexes.nicks.add(self.facts.case_mapping.fold(&guest), Stamp::default(), loser);
        user.guest = Some(Box::new(guest));
        if loser != id {
            self.tell_of_rename(loser, &old, observer);
        }
    }

    /// Takes a visible user's claim out, and returns who is next in line for the nick.
    pub(crate) fn release_nick(&mut self, id: UserId) -> Option<UserId> {
        self.drop_guest_nick(id);
        let name = self.case_mapping().fold(&self.facts.users.get(&id)?.claim.value);
        self.indexes.nicks.remove(&name, id)
    }

    pub(crate) fn hand_nick_to(&mut self, heir: Option<UserId>, observer: &mut impl Observer) {
        // A rename that changes only case may have taken the nick straight back.
        let holds =
            |user: &&User| self.user_named(&user.claim.value).is_some_and(|u| u.id == user.id);
        if let Some(heir) = heir.and_then(|heir| self.user(heir)).filter(holds).map(|user| user.id)
            && let Some(old) = self.drop_guest_nick(heir)
        {
            self.tell_of_rename(heir, &old, observer);
        }
    }

    fn drop_guest_nick(&mut self, id: UserId) -> Option<Nick> {
        let guest = *self.facts.users.get_mut(&id)?.guest.take()?;
        self.indexes.nicks.remove(&self.case_mapping().fold(&guest), id);
        Some(guest)
    }

    pub(crate) fn tell_of_rename(&self, id: UserId, old: &Nick, observer: &mut impl Observer) {
        if let Some(user) = self.user(id).filter(|user| user.nick() != old) {
            observer.see(self, Change::Renamed { user, old });
        }
    }

    pub(crate) fn tell_of_user<'a>(
        &'a self,
        id: UserId,
        observer: &mut impl Observer,
        change: impl FnOnce(&'a User) -> Change<'a>,
    ) {
        if let Some(user) = self.user(id) {
            observer.see(self, change(user));
        }
    }
}
