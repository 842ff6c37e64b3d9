//! Telling a client that cannot ask for history what its always-on user missed.
//!
//! What was missed is judged by a version vector and not by time, since a healed split brings
//! messages that are older than the last one delivered.

use std::collections::{BTreeMap, VecDeque};

use ermine_calls::history::Item;
use ermine_network::{
    Action, AttachmentId, Channel, ChannelId, EventId, Network, NodeId, Signal, Target, User,
    UserId,
};
use minicbor::{Decode, Encode};

use super::playback::Part;
use super::view::reader;
use super::{Body, Entry, History, Playback, View};
use crate::caps::Caps;
use crate::connection::{Connection, ConnectionId, Receiver};
use crate::context::Context;
use crate::local::Local;
use crate::modes::channel::TLS_ONLY;
use crate::modes::user::DEAF;
use crate::replication::FollowUp;
use crate::waits::Listing;
use crate::{Core, Now};

#[derive(Default, Encode, Decode)]
struct Absence {
    #[n(0)]
    seen: BTreeMap<NodeId, EventId>,
    /// From this time on, what was sent to a connection may not have reached it.
    #[n(1)]
    silent_since: Option<u64>,
}

impl Absence {
    fn missed(&self, item: &Item) -> bool {
        self.seen.get(&item.id.node).is_none_or(|seen| *seen < item.id)
            || self.silent_since.is_some_and(|since| item.time >= since)
    }
}

#[derive(Default, Encode, Decode)]
pub struct Absences {
    /// The last message from each node that was delivered here.
    #[n(0)]
    delivered: BTreeMap<NodeId, EventId>,
    /// A user with neither a connection nor a record has been away since before this node started.
    #[n(1)]
    by_user: BTreeMap<UserId, Absence>,
    /// For connections that have yet to finish a command.
    #[n(2)]
    replays: BTreeMap<ConnectionId, Playback>,
}

impl Absences {
    pub fn note_delivered(&mut self, id: EventId) {
        self.delivered.insert(id.node, id);
    }

    pub fn begin(&mut self, user: UserId, seen: &[EventId], silent_since: Option<u64>) {
        let absence = self.by_user.entry(user).or_default();
        for id in seen {
            let known = absence.seen.entry(id.node).or_insert(*id);
            *known = *id.max(known);
        }
        absence.silent_since = silent_since;
    }

    /// Keeps the absence of a user through a connection with nobody at it.
    pub fn prolong(&mut self, user: UserId) {
        self.by_user.entry(user).or_default();
    }

    /// Whether it is absent though it has connections.
    fn is_prolonged(&self, user: &User) -> bool {
        user.attachments().iter().all(|it| it.is_absent) && self.by_user.contains_key(&user.id)
    }

    pub fn end(&mut self, user: UserId) {
        self.by_user.remove(&user);
    }

    fn vector(&self) -> Vec<EventId> {
        self.delivered.values().copied().collect()
    }
}

impl History {
    /// What came before a node's snapshot is not missed by those who leave it later.
    pub fn take_as_delivered(&mut self, latest: impl Iterator<Item = EventId>) {
        latest.for_each(|id| self.absences.note_delivered(id));
    }

    pub fn forget_replay(&mut self, id: ConnectionId) {
        self.absences.replays.remove(&id);
    }
}

impl Local {
    /// The node cannot say what its connections had been sent, so this errs towards repeating.
    pub fn note_lost_node(&mut self, network: &Network, node: NodeId) {
        let (absences, mesh) = (&mut self.history.absences, &self.settings.mesh);
        let since = self.now.wall.saturating_sub(mesh.split_after.millis() + 2_000);
        let seen = absences.vector();
        for user in network.users_after(None).filter(|user| user.is_always_on()) {
            let was_there = user.attachments().iter().any(|it| it.id.0.node == node);
            if was_there && !absences.is_prolonged(user) {
                absences.begin(user.id, &seen, Some(since));
            }
        }
    }
}

impl Connection {
    /// Unless it ends in good order: since when it may have missed what it was sent, by the wall.
    pub fn silent_since(&self, now: Now) -> Option<u64> {
        let since = now.wall.saturating_sub(now.steady.saturating_sub(self.last_heard));
        (self.is_cut_off || self.pinged.is_some()).then_some(since)
    }
}

impl Core {
    /// Call it just before the connection ends.
    pub(crate) fn announce_absence(
        &mut self,
        user: UserId,
        attachment: AttachmentId,
        silent_since: Option<u64>,
    ) {
        let Some(user) = self.network.user(user).filter(|it| it.is_always_on()) else { return };
        let absences = &self.local.history.absences;
        // Nobody was at it, so what was missed before it came is missed still.
        let was_absent = user.attachments().iter().any(|it| it.id == attachment && it.is_absent);
        if !(was_absent && absences.by_user.contains_key(&user.id)) {
            let (user, seen) = (user.id, absences.vector());
            self.emit(Action::Signal(Signal::Absent { user, seen, silent_since }));
        }
    }

    /// The user's conversations, and of each the latest items that it missed, with that one's place.
    fn missed(
        &self,
        user: &User,
        is_secure: bool,
        limit: usize,
        is_missed: impl Fn(&Item) -> bool,
    ) -> (Vec<View>, Vec<(usize, Item)>) {
        let mut views = self.views_of(user, std::iter::empty());
        let would_hear =
            |channel: &Channel| !user.has_mode(DEAF) && (is_secure || !channel.has_mode(TLS_ONLY));
        views
            .retain(|it| it.channel.and_then(|id| self.network.channel(id)).is_none_or(would_hear));
        let mut missed = Vec::new();
        for (place, view) in views.iter().enumerate() {
            let member = view.channel.and_then(|id| self.network.channel(id)?.member(user.id));
            let since = member.map_or(0, |member| member.since);
            for conversation in view.recent(self) {
                let items = conversation.items().rev().take_while(|item| item.clock >= since);
                let items = items.filter(|item| view.shows(item) && is_missed(item));
                missed.extend(items.take(limit).map(|item| (place, item.clone())));
            }
        }
        (views, missed)
    }

    /// Whether one of the user's conversations has dropped an event that the user missed.
    pub(crate) fn has_forgotten(&self, user: UserId, is_missed: impl Fn(EventId) -> bool) -> bool {
        let views = self.network.user(user).map(|it| self.views_of(it, std::iter::empty()));
        views.into_iter().flatten().any(|view| {
            let member = view.channel.and_then(|id| self.network.channel(id)?.member(user));
            let mut forgotten = view.recent(self).filter_map(|it| it.forgotten);
            forgotten.any(|(id, clock)| is_missed(id) && member.is_none_or(|it| clock >= it.since))
        })
    }

    /// What a session would have been sent, earliest first, each with its channel.
    pub(crate) fn missed_by_session(
        &self,
        user: UserId,
        to: Receiver,
        is_missed: impl Fn(&Item) -> bool,
    ) -> Vec<(Option<ChannelId>, Item)> {
        let Some((user, connection)) =
            self.network.user(user).zip(self.local.connections.get(to.id))
        else {
            return Vec::new();
        };
        let reader = reader(user, to.caps.with(Caps::EVENT_PLAYBACK));
        let is_own = |item: &Item| {
            let body = Entry::of(item).map(|entry| entry.body);
            matches!(body, Some(Body::Message { message, .. }) if message.by.user == Some(user.id) && message.target != Target::User(user.id))
        };
        let is_wanted = |item: &Item| {
            reader.takes(item)
                && is_missed(item)
                && (to.caps.has(Caps::ECHO_MESSAGE) || !is_own(item))
        };
        // Enough to fill its queue, and so to be told if there was more.
        let limit = self.local.settings.limits.session_queue.0 / 100;
        let (views, missed) = self.missed(user, connection.is_secure, limit, is_wanted);
        // A QUIT or a NICK is in each of its user's channels.
        let by_stamp = BTreeMap::from_iter(
            missed.into_iter().map(|(at, item)| (item.stamp(), (views[at].channel, item))),
        );
        let surplus = by_stamp.len().saturating_sub(limit);
        by_stamp.into_values().skip(surplus).collect()
    }

    pub(crate) fn begin_replay(&mut self, id: ConnectionId) {
        if self.awaited_by(id).is_none()
            && let Some(playback) = self.local.history.absences.replays.remove(&id)
        {
            self.respond(id, None, |cx| cx.stream(Listing::History(playback)));
        }
    }
}

impl Context<'_> {
    /// Call it just before the connection attaches. The replay follows the burst of its channels.
    pub fn prepare_replay(&mut self, user: UserId) {
        let absences = &self.local().history.absences;
        let user =
            self.network().user(user).filter(|it| !it.is_connected() || absences.is_prolonged(it));
        let Some(user) = user.filter(|_| !self.connection().caps.has(Caps::CHATHISTORY)) else {
            return;
        };
        let (core, reader, all_along) = (&*self.core, reader(user, Caps::NONE), Absence::default());
        let absence = absences.by_user.get(&user.id).unwrap_or(&all_along);
        let limit = core.local.settings.history.replay_messages;
        let is_missed = |item: &Item| reader.takes(item) && absence.missed(item);
        let (views, mut missed) = core.missed(user, self.connection().is_secure, limit, is_missed);
        // A busy channel must not crowd out what was said to the user itself.
        missed.sort_by_key(|(place, item)| (views[*place].channel.is_none(), item.stamp()));
        let mut parts = BTreeMap::<usize, VecDeque<Item>>::new();
        for (place, item) in missed.into_iter().rev().take(limit) {
            parts.entry(place).or_default().push_front(item);
        }
        if !parts.is_empty() {
            let (id, mut playback) = (self.id(), Playback::default());
            playback.parts.extend(parts.into_iter().map(|(at, items)| Part::of(&views[at], items)));
            self.core.local.history.absences.replays.insert(id, playback);
            self.core.local.follow_ups.push_back(FollowUp::CatchUp(id));
        }
    }
}
