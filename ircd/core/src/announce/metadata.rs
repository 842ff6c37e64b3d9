//! New metadata, for those who have subscribed to its keys.

use std::collections::BTreeSet;

use ermine_network::{Actor, Network, Owner};

use super::{Announcer, source};
use crate::connection::Receiver;
use crate::metadata::{is_aware, news};
use crate::outbox::Tags;

impl Announcer<'_> {
    pub(super) fn metadata(
        &mut self,
        network: &Network,
        owner: Owner,
        by: &Actor,
        keys: &BTreeSet<String>,
    ) {
        let audience = match owner {
            Owner::User(id) => network.user(id).map(|user| self.audience(user, is_aware)),
            Owner::Channel(id) => network.channel(id).map(|channel| {
                self.save_later(network, channel);
                self.roster(channel).collect()
            }),
        };
        let Some((audience, (name, metadata))) = audience.zip(network.metadata(owner)) else {
            return;
        };
        let others = audience.iter().copied().filter(|to| Some(to.id) != self.local.acting);
        let (source, tags) = (source(network, by), self.tags());
        for key in keys {
            self.notify(network, others.clone(), (&source, &tags), name, key, metadata.get(key));
        }
    }

    pub(super) fn notify(
        &self,
        network: &Network,
        audience: impl Iterator<Item = Receiver>,
        (source, tags): (&str, &Tags<'_>),
        target: &str,
        key: &str,
        value: Option<&str>,
    ) {
        for to in audience.filter(|to| is_aware(to.caps)) {
            let connection = self.local.connections.get(to.id).filter(|it| it.subscribes_to(key));
            if let Some(user) = connection.and_then(|it| network.user(it.user()?)) {
                let reader = (to, user.nick().as_str());
                let line = news(self.local, reader, source, target, key, value);
                self.local.out.send([to], tags, &line);
            }
        }
    }
}
