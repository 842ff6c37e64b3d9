//! Where a user has history, and how recent that is.

use std::collections::BTreeMap;

use ermine_calls::history::{Ask, Party, Shelf, Told};
use ermine_network::User;
use ermine_proto::Line;
use ermine_proto::time::iso8601;

use super::View;
use crate::Core;
use crate::context::{Context, Outcome};
use crate::outbox::Tags;

/// Of a line that names a target, with its tags.
const MAX_LINE_LEN: usize = 256;

impl Core {
    /// The user's channels, its recent private talk, and its talk with these others.
    pub(super) fn views_of(&self, user: &User, others: impl Iterator<Item = Party>) -> Vec<View> {
        let mut talks = self.local.talks_of(user);
        let recent = talks.iter().map(|(pair, it)| (pair.1, it.partner.clone().map(|it| it.1)));
        let others = BTreeMap::from_iter(others.map(|other| (other, None)).chain(recent));
        let private = others.into_iter().filter_map(|(other, was)| {
            let name = self.name_of_party(other, was.as_deref())?.into();
            Some(self.private_view(user, name, &[other], &mut talks))
        });
        let channels = self.network.channels_of(user).filter_map(|it| self.channel_view(user, it));
        channels.chain(private).collect()
    }
}

impl Context<'_> {
    /// None if nothing of the user's can be stored.
    pub(super) fn question_for_targets(&self) -> Option<Ask> {
        let channels = self.user().ok()?.channels().iter();
        let registered = channels.filter_map(|id| self.network().registration_of(*id));
        let (channels, account) = (Vec::from_iter(registered.map(|it| it.id)), self.account());
        (account.is_some() || !channels.is_empty()).then_some(Ask::Latest(channels, account))
    }

    pub(super) fn list_targets(
        &self,
        from: u64,
        to: u64,
        limit: usize,
        told: Option<Told>,
    ) -> Outcome {
        let stored = if let Some(Told::Latest(stored)) = told { stored } else { Vec::new() };
        let stored = BTreeMap::from_iter(stored);
        let others = stored.keys().filter_map(|shelf| match shelf {
            Shelf::Private(_, other) => Some(Party::Account(*other)),
            Shelf::Channel(_) => None,
        });
        let mut latest = BTreeMap::new();
        for view in self.core.views_of(self.user()?, others) {
            let recent =
                view.recent(self.core).filter_map(|it| it.items().rfind(|it| it.is_talk()));
            let stored = view.shelf.and_then(|shelf| stored.get(&shelf)).copied();
            let time = recent.map(|item| item.time).chain(stored).max();
            if let Some(time) = time.filter(|time| view.shows_time(*time)) {
                let known = latest.entry(view.name).or_insert(time);
                *known = time.max(*known);
            }
        }
        let mut targets = Vec::from_iter(latest.into_iter().map(|(name, time)| (time, name)));
        targets.retain(|target| from.min(to) < target.0 && target.0 < from.max(to));
        targets.sort();
        // The list goes out at once, so it must fit even a very small send queue.
        let limit = limit.min(self.page_size() / MAX_LINE_LEN);
        let surplus = if from > to { targets.len().saturating_sub(limit) } else { 0 };

        let (local, to) = (self.local(), self.receiver());
        let batch = self.open_batch(&["draft/chathistory-targets"]);
        let tags = Tags { batch: batch.as_ref().map(|batch| batch.id), ..Tags::at(local.now.wall) };
        for (time, name) in targets.iter().skip(surplus).take(limit) {
            let line = Line::new(local.name(), "CHATHISTORY").args(["TARGETS", name]);
            local.out.send([to], &tags, &line.arg(iso8601(*time)));
        }
        self.close_batch(batch);
        Ok(())
    }
}
