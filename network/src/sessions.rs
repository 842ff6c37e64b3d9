//! What another node needs to take over a session of IRC as JSON. Its messages are not here.

use minicbor::{Decode, Encode};

use crate::lww::Lww;
use crate::{AttachmentId, Departure, Event, EventId, Network, Observer, Stamp, UserId};

const MAX_POSTS: usize = 256;
const MAX_BOOKMARKS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
#[cbor(transparent)]
pub struct SessionId(#[n(0)] pub EventId);

/// The connection that serves a session.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct Holder {
    #[n(0)]
    pub user: UserId,
    #[n(1)]
    pub attachment: AttachmentId,
    /// The user's login as the session knew it. A later one is someone else's doing.
    #[n(2)]
    pub login: Stamp,
    /// What they mean is the ircd's business.
    #[n(3)]
    pub caps: u64,
    #[n(4)]
    pub is_secure: bool,
    /// Milliseconds since 1970, or 0 if it never has.
    #[n(5)]
    pub moved_at: u64,
}

/// What a client has had, if it has had the message with this number.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct Bookmark {
    #[n(0)]
    pub number: u64,
    /// The last event of each node.
    #[n(1)]
    pub seen: Vec<EventId>,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum SessionChange {
    #[n(0)]
    Open(#[n(0)] Holder),
    #[n(1)]
    Hold(#[n(0)] SessionId, #[n(1)] Holder),
    /// With a digest of the id that the client gave its request.
    #[n(2)]
    Posted(#[n(0)] SessionId, #[n(1)] u64),
    #[n(3)]
    Read(#[n(0)] SessionId, #[n(1)] Bookmark),
    #[n(4)]
    End(#[n(0)] SessionId),
}

/// Its lists keep their latest entries by clock, which comes out the same in any order.
#[derive(Clone, Debug, Encode, Decode)]
pub struct Session {
    #[n(0)]
    holder: Lww<Holder>,
    #[n(1)]
    posts: Vec<(u64, u64)>,
    #[n(2)]
    bookmarks: Vec<(u64, Bookmark)>,
}

fn keep_latest<T: Ord>(list: &mut Vec<T>, entry: T, most: usize) {
    list.insert(list.partition_point(|other| *other < entry), entry);
    list.drain(..list.len().saturating_sub(most));
}

impl Session {
    pub fn holder(&self) -> Holder {
        self.holder.value
    }

    pub fn has_posted(&self, digest: u64) -> bool {
        self.posts.iter().any(|post| post.1 == digest)
    }

    /// Oldest first.
    pub fn bookmarks(&self) -> impl DoubleEndedIterator<Item = &Bookmark> {
        self.bookmarks.iter().map(|(_, bookmark)| bookmark)
    }
}

impl Network {
    pub fn session(&self, id: SessionId) -> Option<&Session> {
        self.facts.sessions.get(&id)
    }

    pub fn sessions(&self) -> impl Iterator<Item = (SessionId, &Session)> {
        self.facts.sessions.iter().map(|(id, session)| (*id, session))
    }

    /// A user who has any outlasts its connections, unseen, until they are resumed or ended.
    pub fn sessions_of(&self, user: UserId) -> impl Iterator<Item = (SessionId, Holder)> {
        let from = self.indexes.sessions.range((user, SessionId(EventId::default()))..);
        let ids = from.take_while(move |entry| entry.0 == user).map(|entry| entry.1);
        ids.filter_map(|id| Some((id, self.session(id)?.holder())))
    }

    pub(crate) fn change_session(
        &mut self,
        event: &Event,
        change: &SessionChange,
        observer: &mut impl Observer,
    ) {
        let id = match change {
            SessionChange::Open(_) => SessionId(event.id),
            SessionChange::Hold(id, _)
            | SessionChange::Posted(id, _)
            | SessionChange::Read(id, _)
            | SessionChange::End(id) => *id,
        };
        let user_of = |network: &Self| Some(network.session(id)?.holder().user);
        let former = user_of(self);
        match (change, self.facts.sessions.get_mut(&id)) {
            (SessionChange::Open(holder), _) => {
                let holder = Lww { stamp: event.stamp(), value: *holder };
                let session = Session { holder, posts: Vec::new(), bookmarks: Vec::new() };
                self.facts.sessions.insert(id, session);
            }
            (_, None) => {}
            (SessionChange::Hold(_, holder), Some(it)) => {
                _ = it.holder.write(event.stamp(), *holder)
            }
            (SessionChange::Posted(_, digest), Some(it)) => {
                keep_latest(&mut it.posts, (event.clock, *digest), MAX_POSTS);
            }
            (SessionChange::Read(_, bookmark), Some(it)) => {
                keep_latest(&mut it.bookmarks, (event.clock, bookmark.clone()), MAX_BOOKMARKS);
            }
            (SessionChange::End(_), Some(_)) => _ = self.facts.sessions.remove(&id),
        }
        let present = user_of(self);
        if former != present {
            former.into_iter().for_each(|user| _ = self.indexes.sessions.remove(&(user, id)));
            self.indexes.sessions.extend(present.map(|user| (user, id)));
            for user in former.into_iter().chain(present) {
                self.review_presence(user, Departure::Split, observer);
            }
        }
    }
}
