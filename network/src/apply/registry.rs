//! Events from services.

use ermine_proto::names::ChannelName;

use crate::records::{Account, AccountId, Registration, RegistrationId, SavedChannel};
use crate::{
    Change, ChannelId, Event, MetadataWrite, Network, Observer, Progress, RegistryChange, Term,
};

impl Network {
    pub(super) fn change_registry(
        &mut self,
        event: &Event,
        number: u64,
        change: &RegistryChange,
        observer: &mut impl Observer,
    ) {
        let term = Term { number, node: event.id.node, epoch: event.id.epoch };
        let registry = &mut self.facts.registry;
        let (is_current, is_complete) = (term >= registry.complete, term == registry.complete);
        match change {
            RegistryChange::Info(info) => {
                let progress = Progress { term, sequence: event.id.sequence };
                if registry.info.as_ref().is_none_or(|latest| latest.0 < progress) {
                    registry.info = Some((progress, info.clone()));
                    observer.see(self, Change::Services);
                }
            }
            RegistryChange::Account(account) if is_current => {
                self.write_account(term, account.id, Some(account), observer);
            }
            RegistryChange::Channel(registration, channel) if is_current => {
                self.write_channel(term, registration.id, Some((registration, *channel)), observer);
            }
            RegistryChange::Complete if is_current => {
                registry.complete = term;
                let accounts = registry.accounts.iter().filter(|(_, record)| record.0 < term);
                let accounts: Vec<_> = accounts.map(|(id, _)| *id).collect();
                let channels = registry.channels.iter().filter(|(_, record)| record.0 < term);
                let channels: Vec<_> = channels.map(|(id, _)| *id).collect();
                accounts.into_iter().for_each(|id| self.write_account(term, id, None, observer));
                channels.into_iter().for_each(|id| self.write_channel(term, id, None, observer));
            }
            RegistryChange::DropAccount(id) if is_complete => {
                self.write_account(term, *id, None, observer);
            }
            RegistryChange::DropChannel(id) if is_complete => {
                self.write_channel(term, *id, None, observer);
            }
            _ => {}
        }
    }

    fn write_account(
        &mut self,
        term: Term,
        id: AccountId,
        new: Option<&Account>,
        observer: &mut impl Observer,
    ) {
        let (accounts, mapping) = (&mut self.facts.registry.accounts, self.facts.case_mapping);
        if accounts.get(&id).is_some_and(|record| record.0 > term) {
            return;
        }
        let old = accounts.remove(&id).map(|record| record.1);
        accounts.extend(new.map(|account| (id, (term, account.clone()))));
        if old.as_ref() == new {
            return;
        }
        let by_nick = &mut self.indexes.registry.by_nick;
        for nick in old.iter().flat_map(|old| &old.nicks) {
            by_nick.remove(&(mapping.fold(nick), id));
        }
        by_nick.extend(new.iter().flat_map(|new| &new.nicks).map(|nick| (mapping.fold(nick), id)));
        observer.see(self, Change::Account(id));
    }

    fn write_channel(
        &mut self,
        term: Term,
        id: RegistrationId,
        new: Option<(&Registration, ChannelId)>,
        observer: &mut impl Observer,
    ) {
        let channels = &mut self.facts.registry.channels;
        if channels.get(&id).is_some_and(|record| record.0 > term) {
            return;
        }
        let old = channels.remove(&id);
        channels.extend(new.map(|(record, channel)| (id, (term, record.clone(), channel))));
        let old = old.as_ref().map(|(_, record, channel)| (record, *channel));
        if old == new {
            return;
        }
        let [old, new] = [old, new].map(|record| record.map(|(_, channel)| channel));
        let by_channel = &mut self.indexes.registry.by_channel;
        old.into_iter().for_each(|channel| _ = by_channel.remove(&(channel, id)));
        by_channel.extend(new.map(|channel| (channel, id)));
        for channel in old.into_iter().chain(new) {
            self.review_claim(channel, observer);
            // A sweep passes over a channel that is registered, and one may have been under way.
            if self.channel(channel).is_some_and(|channel| channel.members.is_empty()) {
                self.garbage.emptied(channel);
            }
        }
        let dropped = old.filter(|channel| self.registration_of(*channel).is_none());
        if let Some(channel) = dropped.and_then(|channel| self.channel(channel)) {
            observer.see(self, Change::Unregistered(channel));
        }
        if let Some(channel) = new.and_then(|channel| self.channel(channel)) {
            observer.see(self, Change::Registered(channel));
        }
    }

    pub(super) fn restore(&mut self, event: &Event, name: &ChannelName, saved: &SavedChannel) {
        self.create(event, name, "");
        let Some(channel) = self.facts.channels.get_mut(&ChannelId(event.id)) else { return };
        let stamp = event.stamp();
        channel.created = saved.created;
        channel.topic.write(stamp, saved.topic.clone());
        channel
            .metadata
            .get_or_insert_default()
            .write(stamp, &MetadataWrite::whole(saved.metadata.clone()));
        for (letter, value) in &saved.settings {
            channel.settings.write(*letter, stamp, Some(value.clone()));
        }
        for (letter, entry) in &saved.lists {
            let key = (*letter, self.facts.case_mapping.fold(&entry.mask).as_str().to_owned());
            channel.lists.write(key, stamp, Some(entry.clone()));
        }
    }
}
