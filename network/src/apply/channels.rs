//! Events about channels.

use std::collections::BTreeMap;

use ermine_proto::names::ChannelName;

use crate::lww::{Lww, LwwMap, Switches, last_writes};
use crate::{
    Actor, Change, Channel, ChannelId, Event, ListEntry, Member, MemberId, ModeChange, Network,
    Observer, Topic, UserId,
};

impl Network {
    pub(super) fn create(&mut self, event: &Event, name: &ChannelName, modes: &str) {
        let id = ChannelId(event.id);
        if self.facts.channels.contains_key(&id) {
            return;
        }
        let channel = self.facts.channels.get_or_insert_with(id, || {
            Box::new(Channel {
                id,
                name: name.clone(),
                created: event.time,
                claimed: event.stamp(),
                topic: Lww::default(),
                settings: LwwMap::default(),
                lists: LwwMap::default(),
                members: BTreeMap::new(),
                renamed: None,
                metadata: None,
                visible_members: 0,
                live_claim: None,
            })
        });
        for letter in modes.chars() {
            channel.settings.write(letter, event.stamp(), Some(String::new()));
        }
        self.garbage.emptied(id);
        // A faulty peer can send its registration first.
        self.review_claim(id, &mut ());
    }

    pub(super) fn join(
        &mut self,
        event: &Event,
        id: ChannelId,
        user: UserId,
        prefixes: &str,
        since: u64,
        observer: &mut impl Observer,
    ) {
        let Some(channel) = self.facts.channels.get_mut(&id) else { return };
        let Some(user) = self.facts.users.get_mut(&user) else {
            // Where the user has yet to go, the channel is in use, and others may still join it.
            if channel.members.is_empty() {
                self.garbage.emptied(id);
            }
            return;
        };
        let (stay, prefixes) = (MemberId(event.id), Switches::on(prefixes, event.stamp()));
        if let Some(member) = channel.members.get_mut(&user.id) {
            return member.add_stay(stay, prefixes, since);
        }
        user.channels.insert(user.channels.partition_point(|other| *other < id), id);
        let member = Member { id: stay, prefixes, later_stays: Vec::new(), since, visible: false };
        channel.members.insert(user.id, member);
        self.garbage.refilled(id);
        if user.visible {
            let user = user.id;
            self.present_member(id, user, observer);
        }
    }

    pub(super) fn leave(
        &mut self,
        id: ChannelId,
        user_id: UserId,
        member: MemberId,
        reason: Option<&str>,
        kicker: Option<&Actor>,
        observer: &mut impl Observer,
    ) {
        let Some(channel) = self.channel(id) else { return };
        let Some(held) = channel.members.get(&user_id) else { return };
        if !held.later_stays.is_empty() {
            return self.end_one_stay(id, user_id, member, observer);
        } else if held.id != member {
            return;
        }
        self.tell_of_user(user_id, observer, |user| Change::Leaving {
            channel,
            user,
            reason,
            kicker,
        });
        self.withdraw_member(id, user_id);
        self.remove_member(id, user_id);
        if let Some(user) = self.facts.users.get_mut(&user_id) {
            user.channels.retain(|channel| *channel != id);
        }
    }

    /// The user stays a member, and loses the prefixes that it had by this stay alone.
    fn end_one_stay(
        &mut self,
        id: ChannelId,
        user: UserId,
        stay: MemberId,
        observer: &mut impl Observer,
    ) {
        let member = self.facts.channels.get_mut(&id).and_then(|it| it.members.get_mut(&user));
        let Some(member) = member else { return };
        let Some(prefixes) = member.remove_stay(stay) else { return };
        let lost =
            prefixes.letters().filter(|letter| member.visible && !member.has_prefix(*letter));
        let lost = Vec::from_iter(lost.map(|letter| ModeChange::Prefix {
            letter,
            user,
            member: stay,
            on: false,
        }));
        if let Some(user) = self.user(user).filter(|_| !lost.is_empty()) {
            let by = Actor { user: None, mask: self.server_of(user).into() };
            observer.see(self, Change::Modes(&self.facts.channels[&id], &by, &lost));
        }
    }

    pub(super) fn remove_member(&mut self, id: ChannelId, user: UserId) {
        let Some(channel) = self.facts.channels.get_mut(&id) else { return };
        channel.members.remove(&user);
        if channel.members.is_empty() {
            self.garbage.emptied(id);
        }
    }

    pub(super) fn set_topic(
        &mut self,
        event: &Event,
        id: ChannelId,
        by: &Actor,
        text: &str,
        observer: &mut impl Observer,
    ) {
        let Some(channel) = self.facts.channels.get_mut(&id) else { return };
        let topic = Topic { text: text.to_owned(), setter: by.mask.clone(), time: event.time };
        channel.topic.write(event.stamp(), (!text.is_empty()).then_some(topic));
        if channel.topic.stamp == event.stamp() {
            observer.see(self, Change::Topic(&self.facts.channels[&id], by));
        }
    }

    pub(super) fn set_modes(
        &mut self,
        event: &Event,
        id: ChannelId,
        by: &Actor,
        changes: &[ModeChange],
        observer: &mut impl Observer,
    ) {
        let Some(channel) = self.facts.channels.get_mut(&id) else { return };
        let stamp = event.stamp();
        let fold = |mask| self.facts.case_mapping.fold(mask);
        let mut noticeable = last_writes(changes, |change| match change {
            ModeChange::Setting { letter, .. } => (*letter, None, None),
            ModeChange::Entry { letter, mask, .. } => (*letter, Some(fold(mask)), None),
            ModeChange::Prefix { letter, member, .. } => (*letter, None, Some(*member)),
        });
        noticeable.retain(|change| match change {
            ModeChange::Setting { letter, value } => {
                channel.settings.write(*letter, stamp, value.clone())
            }
            ModeChange::Entry { letter, mask, on } => {
                let key = (*letter, self.facts.case_mapping.fold(mask).as_str().to_owned());
                let was_listed = channel.lists.get(&key).is_some();
                let entry =
                    || ListEntry { mask: mask.clone(), setter: by.mask.clone(), time: event.time };
                if !on {
                    self.garbage.entry_removed(id, event.clock);
                }
                channel.lists.write(key, stamp, on.then(entry)) && was_listed != *on
            }
            ModeChange::Prefix { letter, user, member, on } => {
                let held = channel.members.get_mut(user);
                held.is_some_and(|it| it.switch_prefix(*member, *letter, stamp, *on) && it.visible)
            }
        });
        if !noticeable.is_empty() {
            observer.see(self, Change::Modes(&self.facts.channels[&id], by, &noticeable));
        }
    }
}
