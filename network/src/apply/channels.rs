//! Events about channels.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use ermine_proto::names::ChannelName;

use crate::lww::{Lww, LwwMap, Switches, last_writes};
use crate::{
    Actor, Change, Channel, ChannelId, Event, ListEntry, Member, MemberId, ModeChange, Network,
    Observer, Topic, UserId,
};

impl Network {
    pub(super) fn create(&mut self, event: &Event, name: &ChannelName, modes: &str) {
        let id = ChannelId(event.id);
        let Entry::Vacant(place) = self.facts.channels.entry(id) else { return };
        let channel = place.insert(Box::new(Channel {
            id,
            name: name.clone(),
            created: event.time,
            claimed: event.stamp(),
            topic: Lww::default(),
            settings: LwwMap::default(),
            lists: LwwMap::default(),
            members: BTreeMap::new(),
            visible_members: 0,
            live_claim: None,
        }));
        for letter in modes.chars() {
            channel.settings.write(letter, event.stamp(), Some(String::new()));
        }
        self.garbage.emptied(id);
    }

    pub(super) fn join(
        &mut self,
        event: &Event,
        id: ChannelId,
        user: UserId,
        prefixes: &str,
        observer: &mut impl Observer,
    ) {
        // Only one run's joins are in the same order everywhere.
        if (event.id.node, event.id.epoch) != (user.0.node, user.0.epoch) {
            return;
        }
        // A kick from the old stay may come before this or after it, so the new one must replace it.
        if let Some(stay) = self.channel(id).and_then(|channel| channel.members.get(&user)) {
            self.leave(id, user, stay.id, None, None, observer);
        }
        let Some(channel) = self.facts.channels.get_mut(&id) else { return };
        let Some(user) = self.facts.users.get_mut(&user) else {
            // Where the user has yet to go, the channel is in use, and others may still join it.
            if channel.members.is_empty() {
                self.garbage.emptied(id);
            }
            return;
        };
        let Err(at) = user.channels.binary_search(&id) else { return };
        user.channels.insert(at, id);
        let prefixes = Switches::on(prefixes, event.stamp());
        channel
            .members
            .insert(user.id, Member { id: MemberId(event.id), prefixes, visible: false });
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
        if channel.members.get(&user_id).is_none_or(|stay| stay.id != member) {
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
                let stay = channel.members.get_mut(user).filter(|stay| stay.id == *member);
                stay.is_some_and(|stay| stay.prefixes.switch(*letter, stamp, *on) && stay.visible)
            }
        });
        if !noticeable.is_empty() {
            observer.see(self, Change::Modes(&self.facts.channels[&id], by, &noticeable));
        }
    }
}
