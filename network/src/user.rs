//! A user.

use std::fmt::{self, Display};
use std::net::IpAddr;

use ermine_proto::names::{Host, Nick, Username};
use minicbor::{Decode, Encode};

use crate::lww::{Lww, Switches};
use crate::{Actor, ChannelId, EventId, NodeId, UserId};

/// What is known of a user from how it connected.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Identity {
    #[n(0)]
    pub username: Username,
    #[n(1)]
    pub host: Host,
    #[n(2)]
    pub address: IpAddr,
    #[n(3)]
    pub fingerprint: Option<String>,
}

#[derive(Clone, Debug, Encode, Decode)]
pub struct User {
    #[n(0)]
    pub id: UserId,
    #[n(1)]
    pub identity: Identity,
    /// Milliseconds since 1970.
    #[n(2)]
    pub signed_on: u64,
    #[n(3)]
    pub(crate) claim: Lww<Nick>,
    #[n(4)]
    pub(crate) real_name: Lww<String>,
    #[n(5)]
    pub(crate) away: Lww<Option<String>>,
    #[n(6)]
    pub(crate) modes: Switches,
    #[n(7)]
    pub(crate) silenced: Lww<Vec<String>>,
    #[n(8)]
    pub(crate) accepted: Lww<Vec<UserId>>,
    #[n(9)]
    pub(crate) account: Lww<Option<String>>,
    /// Set while an older claim holds the nick that this user claims.
    #[cbor(skip)]
    pub(crate) guest: Option<Box<Nick>>,
    /// Sorted.
    #[cbor(skip)]
    pub(crate) channels: Vec<ChannelId>,
    #[cbor(skip)]
    pub(crate) visible: bool,
}

impl User {
    pub fn nick(&self) -> &Nick {
        self.guest.as_deref().unwrap_or(&self.claim.value)
    }

    /// Whether it shows a guest nick that its node has yet to make permanent.
    pub fn has_lost_nick(&self) -> bool {
        self.guest.is_some()
    }

    pub fn home(&self) -> NodeId {
        self.id.0.node
    }

    pub fn real_name(&self) -> &str {
        &self.real_name.value
    }

    pub fn away(&self) -> Option<&str> {
        self.away.value.as_deref()
    }

    pub fn account(&self) -> Option<&str> {
        self.account.value.as_deref()
    }

    pub fn has_mode(&self, letter: char) -> bool {
        self.modes.get(&letter).is_some()
    }

    pub fn modes(&self) -> impl Iterator<Item = char> {
        self.modes.letters()
    }

    pub fn silenced(&self) -> &[String] {
        &self.silenced.value
    }

    pub fn accepted(&self) -> &[UserId] {
        &self.accepted.value
    }

    pub fn channels(&self) -> &[ChannelId] {
        &self.channels
    }

    /// `nick!user@host`.
    pub fn mask(&self) -> impl Display {
        let Identity { username, host, .. } = &self.identity;
        fmt::from_fn(move |f| {
            [self.nick(), "!", username, "@", host].into_iter().try_for_each(|s| f.write_str(s))
        })
    }

    pub fn as_actor(&self) -> Actor {
        let Identity { username, host, .. } = &self.identity;
        Actor { user: Some(self.id), mask: [self.nick(), "!", username, "@", host].concat() }
    }
}

impl UserId {
    pub(crate) fn guest_nick(self) -> Nick {
        let EventId { node, epoch, sequence } = self.0;
        Nick::guest(u128::from(sequence) << 64 | u128::from(epoch) << 32 | u128::from(node.0))
    }
}
