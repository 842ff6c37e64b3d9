//! Telling a client the present values of the keys that it has subscribed to.

use std::collections::VecDeque;

use ermine_network::{Network, Owner, User, UserId};
use ermine_proto::Line;
use ermine_proto::numerics::ERR_METADATASYNCLATER;
use minicbor::{Decode, Encode};

use super::{is_aware, news};
use crate::caps::Caps;
use crate::connection::Receiver;
use crate::context::{Context, Outcome};
use crate::local::Local;
use crate::outbox::{Batch, Tags};
use crate::waits::Listing;

/// The target that stands for all of which a client is notified.
pub const EVERYTHING: &str = "*ALL";
/// Past this many members or lines, a client that joins must ask for SYNC, which is paced.
const MAX_UNASKED_MEMBERS: usize = 500;
const MAX_UNASKED_LINES: usize = 100;
/// How many users one page looks at.
const MAX_SCANNED: usize = 2_000;

impl Local {
    fn subscribed(
        &self,
        network: &Network,
        to: Receiver,
        reader: &User,
        owner: Owner,
    ) -> Vec<Line> {
        let held = self.connections.get(to.id).zip(network.metadata(owner));
        let Some((connection, (name, metadata))) = held else { return Vec::new() };
        let line =
            |(key, value)| news(self, (to, reader.nick()), self.name(), name, key, Some(value));
        metadata.iter().filter(|entry| connection.subscribes_to(entry.0)).map(line).collect()
    }

    /// For a client that has joined a channel, or been told that a user is on line.
    pub fn offer_metadata(&self, network: &Network, to: Receiver, reader: &User, owner: Owner) {
        let Some((name, _)) = network.metadata(owner).filter(|_| is_aware(to.caps)) else { return };
        let channel = match owner {
            Owner::Channel(id) => network.channel(id),
            Owner::User(_) => None,
        };
        let members = channel.iter().flat_map(|it| it.members()).map(|(id, _)| Owner::User(id));
        let owners = std::iter::once(owner).chain(members.take(MAX_UNASKED_MEMBERS));
        let lines = owners.flat_map(|owner| self.subscribed(network, to, reader, owner));
        let lines = Vec::from_iter(lines.take(MAX_UNASKED_LINES + 1));
        if lines.len() > MAX_UNASKED_LINES
            || channel.is_some_and(|channel| channel.member_count() > MAX_UNASKED_MEMBERS)
            || self.out.response_size() > self.settings.limits.send_queue.0 / 8
        {
            let later = ERR_METADATASYNCLATER.arg(name).arg(0);
            return self.send(to, &later.to_line(self.name(), reader.nick()));
        }
        self.send_batch(to, &["metadata", name], lines);
    }
}

/// The rest of an answer to SYNC.
#[derive(Debug, Encode, Decode)]
pub struct SyncListing {
    /// A channel stands for its members too.
    #[n(0)]
    owners: VecDeque<Owner>,
    /// How far it has come among those of the first.
    #[n(1)]
    last: Option<UserId>,
    #[n(2)]
    is_of_everything: bool,
    #[n(3)]
    batch: Option<Batch>,
}

impl Context<'_> {
    /// None stands for everything.
    pub fn sync_metadata(&mut self, name: &str, owner: Option<Owner>) -> Outcome {
        let (local, to, user) = (self.local(), self.receiver(), self.user()?);
        let mut owners = VecDeque::from_iter(owner);
        if owner.is_none() {
            let monitored = self.connection().monitored.iter();
            let others = monitored.filter_map(|nick| self.network().user_named(nick));
            let users = others.filter(|other| other.id != user.id).chain([user]);
            let apart = users.filter(|other| first_shared(user, other).is_none());
            owners.extend(apart.map(|other| Owner::User(other.id)));
            owners.extend(user.channels().iter().map(|id| Owner::Channel(*id)));
        }
        let tags = Tags::at(local.now.wall);
        let open = || local.out.open_batch(&[to], &tags, local.name(), &["metadata", name]);
        let (batch, is_of_everything) = (to.caps.has(Caps::BATCH).then(open), owner.is_none());
        self.stream(Listing::Metadata(SyncListing { owners, last: None, is_of_everything, batch }))
    }
}

/// The one of several channels under which a user is listed.
fn first_shared(reader: &User, user: &User) -> Option<Owner> {
    let shared = user.channels().iter().find(|id| reader.channels().binary_search(id).is_ok());
    shared.map(|id| Owner::Channel(*id))
}

impl SyncListing {
    /// Returns whether there is more.
    pub fn send_page(&mut self, cx: &Context<'_>) -> bool {
        let (network, local, to) = (cx.network(), cx.local(), cx.receiver());
        let Ok(reader) = cx.user() else { return false };
        let tags = Tags::at(local.now.wall);
        let inside = Tags { batch: self.batch.as_ref().map(|batch| batch.id), ..tags };
        let send = |owner| {
            let lines = local.subscribed(network, to, reader, owner);
            lines.iter().for_each(|line| local.out.send([to], &inside, line));
        };
        for _ in (0..MAX_SCANNED).take_while(|_| !cx.is_page_full()) {
            let Some(&owner) = self.owners.front() else { break };
            let channel = match owner {
                Owner::Channel(id) => network.channel(id),
                Owner::User(_) => None,
            };
            if self.last.is_none()
                && channel.is_none_or(|it| crate::policy::may_read_metadata(reader, it))
            {
                send(owner);
            }
            let joined = channel.filter(|channel| channel.member(reader.id).is_some());
            self.last = joined.and_then(|it| it.members_after(self.last).next()).map(|it| it.0);
            match self.last.and_then(|id| network.user(id)) {
                Some(user)
                    if self.is_of_everything && first_shared(reader, user) != Some(owner) => {}
                Some(user) => send(Owner::User(user.id)),
                None => (self.last, _) = (None, self.owners.pop_front()),
            }
        }
        if let Some(batch) = self.batch.take_if(|_| self.owners.is_empty()) {
            local.out.close_batch(&[to], &tags, batch);
        }
        !self.owners.is_empty()
    }
}
