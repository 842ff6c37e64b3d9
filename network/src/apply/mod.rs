//! The one function that changes stored facts.

mod channels;
mod registry;
mod users;

use crate::lww::Lww;
use crate::{Action, Change, ChannelId, Departure, Event, Network, Node, NodeInfo, Observer};

impl Network {
    /// Applies an event, once, after those it depends on. One about something gone does nothing.
    pub fn apply(&mut self, event: &Event, observer: &mut impl Observer) {
        match &event.action {
            Action::Announce(info) => self.announce(event, info, observer),
            Action::Publish(settings) => {
                if self.facts.settings.write(event.stamp(), Some(settings.clone())) {
                    observer.see(self, Change::Published);
                }
            }
            Action::Connect { nick, identity, real_name, modes, host } => {
                self.connect(event, nick, (identity, host), real_name, modes, observer);
            }
            Action::Update(user, update) => self.update(event.stamp(), *user, update, observer),
            Action::Quit { user, reason, killer } => {
                let killed = killer.as_ref().map(|killer| Departure::Killed(killer, reason));
                self.remove_user(*user, killed.unwrap_or(Departure::Quit(reason)), observer);
            }
            Action::Create { name, modes, user, prefixes } => {
                self.create(event, name, modes);
                self.join(event, ChannelId(event.id), *user, prefixes, event.clock, observer);
            }
            Action::Join { channel, user } => {
                self.join(event, *channel, *user, "", event.clock, observer)
            }
            Action::Reseat { channel, user, since } => {
                self.join(event, *channel, *user, "", *since, observer)
            }
            Action::Leave { channel, user, member, reason, kicker } => {
                self.leave(*channel, *user, *member, reason.as_deref(), kicker.as_ref(), observer);
            }
            Action::SetTopic { channel, by, text } => {
                self.set_topic(event, *channel, by, text, observer)
            }
            Action::SetModes { channel, by, changes } => {
                self.set_modes(event, *channel, by, changes, observer)
            }
            Action::Registry(term, change) => self.change_registry(event, *term, change, observer),
            Action::Attach { user, address, is_secure, is_absent, cloak } => {
                self.attach(event, *user, (*address, cloak), *is_secure, *is_absent, observer);
            }
            Action::Detach { user, attachment, reason } => {
                self.detach(*user, *attachment, reason, observer);
            }
            Action::SetAbsent(user, attachment, is_absent) => {
                self.set_absent(event, *user, *attachment, *is_absent, observer);
            }
            Action::SetMetadata(owner, by, write) => {
                self.set_metadata(event.stamp(), *owner, by, write, observer);
            }
            Action::Rename(renaming) => self.rename_channel(event.stamp(), renaming, observer),
            Action::SetRule(key, rule) => {
                self.write_rule(event, (key, event.stamp()), rule.as_deref(), observer);
            }
            Action::ExpireRule(key, stamp) => {
                self.write_rule(event, (key, stamp.next()), None, observer);
            }
            Action::Session(change) => self.change_session(event, change, observer),
            Action::Restore(name, saved) => self.restore(event, name, saved),
            Action::Signal(signal) if self.is_in_sight(event.id) => {
                observer.see(self, Change::Signal(signal))
            }
            Action::Signal(_) => {}
        }
    }

    fn announce(&mut self, event: &Event, info: &NodeInfo, observer: &mut impl Observer) {
        let epoch = event.id.epoch;
        let fresh = Node { epoch, info: Lww::default() };
        let node = self.facts.nodes.entry(event.id.node).or_insert_with(|| fresh.clone());
        if epoch > node.epoch {
            *node = fresh;
        }
        if epoch == node.epoch {
            node.info.write(event.stamp(), info.clone());
        }
        for id in self.users_of(event.id.node) {
            if let Some(user) = self.facts.users.get_mut(&id) {
                user.attachments
                    .retain(|it| it.id.0.node != event.id.node || it.id.0.epoch >= epoch);
            }
            self.review_presence(id, Departure::Split, observer);
        }
    }
}
