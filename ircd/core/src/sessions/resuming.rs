//! The first poll after a move.
//!
//! The queue is lost with the node. What the client missed is made again from recent history, from
//! the bookmark for the last message that it had. Where that cannot be done, the client is told
//! so: it can fetch what is left out, but cannot undo what is repeated.

use std::collections::BTreeMap;

use ermine_ipc::clients::Token;
use ermine_network::{Bookmark, EventId, Holder, Network, NodeId, SessionId};
use ermine_proto::{Line, Reply};
use minicbor::{Decode, Encode};

use super::answering::{MAX_SILENCE, Refusal};
use super::connection_of;
use super::queue::{Queue, message_id, vector};
use crate::caps::Caps;
use crate::connection::Receiver;
use crate::{Core, announce};

/// What this node lacks to resume the network's sessions.
#[derive(Default, Encode, Decode)]
pub struct Gaps {
    /// How far each had read when this node joined, with no history.
    #[n(0)]
    read_at_joining: BTreeMap<SessionId, u64>,
    /// A poll that was ahead of this node's news: its `after`, and when it first came.
    #[n(1)]
    early_polls: BTreeMap<SessionId, (u64, u64)>,
}

impl Gaps {
    pub fn forget(&mut self, id: SessionId) {
        self.read_at_joining.remove(&id);
        self.early_polls.remove(&id);
    }
}

fn bookmarks(network: &Network, id: SessionId) -> impl Iterator<Item = &Bookmark> {
    network.session(id).into_iter().flat_map(|session| session.bookmarks())
}

fn furthest(network: &Network, id: SessionId) -> u64 {
    bookmarks(network, id).map(|bookmark| bookmark.number).max().unwrap_or(0)
}

fn reached(network: &Network, id: SessionId, after: u64) -> Option<&Bookmark> {
    bookmarks(network, id).filter(|it| it.number <= after).max_by_key(|it| it.number)
}

fn covers(vector: &BTreeMap<NodeId, EventId>, id: EventId) -> bool {
    vector.get(&id.node).is_some_and(|latest| id <= *latest)
}

impl Core {
    pub(crate) fn note_sessions_at_joining(&mut self) {
        let read = self.network.sessions().map(|(id, _)| (id, furthest(&self.network, id)));
        self.local.sessions.gaps.read_at_joining = read.collect();
    }

    /// Refuses while the client has had what may yet come here, and would then be sent again.
    fn await_news(&mut self, id: SessionId, after: u64) -> Result<(), Refusal> {
        let (network, now) = (&self.network, self.local.now);
        let applied = vector(self.log.latest_applied());
        let mut seen = reached(network, id, after).into_iter().flat_map(|it| &it.seen);
        if after <= furthest(network, id) && seen.all(|event| covers(&applied, *event)) {
            return Ok(());
        }
        let early = self.local.sessions.gaps.early_polls.entry(id).or_insert((after, now.steady));
        if early.0 != after {
            *early = (after, now.steady);
        }
        // What a hidden node's users have said is not shown when it comes.
        let peers = self.log.peers(now.into());
        let mut shown = peers.iter().filter(|peer| !network.is_hidden(peer.node));
        let may_come = now.steady < early.1 + MAX_SILENCE
            || self.log.is_catching_up()
            || shown.any(|peer| peer.silent_for.is_some_and(|it| it >= MAX_SILENCE));
        if may_come {
            return Err(Refusal::new(
                503,
                "this server is catching up with the session; ask again",
            ));
        }
        Ok(())
    }

    /// If the session has just moved, puts what was missed before what has come since.
    pub(super) fn resume_session(&mut self, slot: Token, after: u64) -> Result<(), Refusal> {
        let session = self.local.sessions.by_slot.get(&slot);
        let Some((id, taken_at)) = session.and_then(|it| it.id.zip(it.taken_at.clone())) else {
            return Ok(());
        };
        self.await_news(id, after)?;
        let (local, network, taken_at) = (&self.local, &self.network, vector(taken_at));
        let (furthest, reached) = (furthest(network, id), reached(network, id, after));
        let oldest = bookmarks(network, id).next();
        let is_bookmark_lost = after > furthest;
        let seen = match reached.or(oldest) {
            _ if is_bookmark_lost => {
                let others = self.log.latest_applied().filter(|event| event.node != local.node);
                vector(others.chain(taken_at.values().copied()))
            }
            Some(bookmark) => vector(bookmark.seen.iter().copied()),
            None => taken_at.clone(),
        };
        // No number is given twice, not even one whose answer never arrived.
        let mut queue = Queue::following(furthest.max(after), seen.values().copied());
        if reached.is_none() {
            queue.dropped = oldest.map_or(0, |oldest| oldest.number);
        }
        let is_missed = |id: EventId| !covers(&seen, id) && covers(&taken_at, id);
        let has_read_on = local.sessions.gaps.read_at_joining.get(&id).is_none_or(|it| after > *it);
        let lines = local.out.capture(|| {
            let Some(Holder { user, caps, .. }) = self.holder_of(slot) else { return };
            let to = Receiver { id: connection_of(slot), caps: Caps::from(caps) };
            let note = Line::new(local.name(), "NOTE").args(["*", "SESSION_RESUMED"]);
            local.send(to, &note.text("What you missed follows, but for replies to your commands"));
            if is_bookmark_lost || !has_read_on || self.has_forgotten(user, is_missed) {
                let lost = Reply::warn("*", "MESSAGES_LOST").arg("*");
                let lost = lost.text("Some of it may be left out; fetch it from the history");
                local.send(to, &lost.to_line(local.name(), "*"));
            }
            for (channel, item) in self.missed_by_session(user, to, |item| is_missed(item.id)) {
                announce::play(network, local, to, None, channel, &item);
            }
        });
        let size = local.settings.limits.session_queue.0;
        queue.push_all(&lines, local.now.wall, size);
        self.local.sessions.gaps.forget(id);
        if let Some(session) = self.local.sessions.by_slot.get_mut(&slot) {
            let is_late = |id| covers(&seen, id) && !covers(&taken_at, id);
            let since = session.queue.after(0).filter(|it| !message_id(it.2).is_some_and(is_late));
            since.for_each(|(_, time, line)| queue.push(time, line, size));
            (session.queue, session.taken_at) = (queue, None);
        }
        Ok(())
    }
}
