//! A user.

use std::fmt::{self, Display};
use std::net::IpAddr;

use ermine_proto::names::{Host, Nick, Username};
use minicbor::{Decode, Encode};

use crate::lww::{Lww, Switches};
use crate::records::{Account, AccountId};
use crate::{
    Action, Actor, AttachmentId, ChannelId, EventId, Metadata, NodeId, ReadMarkers, Stamp, UserId,
    UserUpdate,
};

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
    /// Shown in place of `host`.
    #[n(4)]
    pub cloak: Option<Host>,
}

/// What few users have, kept apart so that the others do not pay for it.
#[derive(Clone, Debug, Default, Encode, Decode)]
pub(crate) struct Rarities {
    #[n(0)]
    pub imposed_host: Lww<Option<Host>>,
    #[n(1)]
    pub office: Lww<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct Attachment {
    /// Milliseconds since 1970.
    #[n(0)]
    pub since: u64,
    #[n(1)]
    pub id: AttachmentId,
    #[n(2)]
    pub address: IpAddr,
    #[n(3)]
    pub is_secure: bool,
    /// Nobody is at it, so it does not make its user present.
    #[cbor(n(4), default)]
    pub is_absent: bool,
    /// That of its address, if it is not the connection that made the user.
    #[n(5)]
    pub cloak: Option<Box<Host>>,
}

/// An account, as it was when a user logged in to it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct Login {
    #[n(0)]
    pub id: AccountId,
    #[n(1)]
    pub name: Nick,
    #[n(2)]
    pub generation: u32,
}

impl From<&Account> for Login {
    fn from(account: &Account) -> Self {
        Self { id: account.id, name: account.name.clone(), generation: account.generation }
    }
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
    pub(crate) account: Lww<Option<Box<Login>>>,
    #[n(10)]
    pub(crate) shown_host: Lww<Option<Host>>,
    /// Oldest first.
    #[n(11)]
    pub(crate) attachments: Vec<Attachment>,
    #[n(12)]
    pub(crate) always_on: Lww<bool>,
    #[n(13)]
    pub(crate) metadata: Option<Box<Metadata>>,
    #[cbor(n(14), default)]
    pub(crate) markers: ReadMarkers,
    #[n(15)]
    pub(crate) rarities: Option<Box<Rarities>>,
    /// Someone is at one of its connections in reach.
    #[cbor(skip)]
    pub(crate) is_present: bool,
    /// The node of its oldest connection that is not hidden.
    #[cbor(skip)]
    pub(crate) home: Option<NodeId>,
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

    /// The node of its oldest connection in reach. With none, the node that made it.
    pub fn home(&self) -> NodeId {
        self.home.unwrap_or(self.id.0.node)
    }

    /// Whether it has a connection in reach.
    pub fn is_connected(&self) -> bool {
        self.home.is_some()
    }

    /// Oldest first, and also those to hidden nodes.
    pub fn attachments(&self) -> &[Attachment] {
        &self.attachments
    }

    pub fn is_always_on(&self) -> bool {
        self.always_on.value
    }

    pub fn real_name(&self) -> &str {
        &self.real_name.value
    }

    pub fn away(&self) -> Option<&str> {
        let unexplained = if self.is_always_on() { "Not connected" } else { "Away" };
        self.away.value.as_deref().or((!self.is_present).then_some(unexplained))
    }

    pub fn metadata(&self) -> &Metadata {
        Metadata::or_none(&self.metadata)
    }

    pub fn account(&self) -> Option<&str> {
        self.login().map(|login| login.name.as_str())
    }

    pub fn login(&self) -> Option<&Login> {
        self.account.value.as_deref()
    }

    /// When it last logged in or out, by the clock that no node's error can turn back.
    pub fn login_stamp(&self) -> Stamp {
        self.account.stamp
    }

    /// As others see it.
    pub fn host(&self) -> &Host {
        self.hosts().next().unwrap_or(&self.identity.host)
    }

    /// Each hides those after it: an operator's choice, the account's, the cloak and the real one.
    pub fn hosts(&self) -> impl Iterator<Item = &Host> {
        let imposed = self.rarities.as_ref().and_then(|it| it.imposed_host.value.as_ref());
        let Identity { cloak, host, .. } = &self.identity;
        [imposed, self.virtual_host(), cloak.as_ref(), Some(host)].into_iter().flatten()
    }

    /// That of its latest connection or, with none, of the one that made it.
    pub fn address(&self) -> IpAddr {
        self.attachments.last().map_or(self.identity.address, |attachment| attachment.address)
    }

    /// That of its account.
    pub fn virtual_host(&self) -> Option<&Host> {
        self.shown_host.value.as_ref()
    }

    /// The name under which it last became an operator.
    pub fn office(&self) -> Option<&str> {
        self.rarities.as_ref().map(|it| it.office.value.as_str()).filter(|name| !name.is_empty())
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

    pub fn markers(&self) -> &ReadMarkers {
        &self.markers
    }

    /// The event that moves its markers forward.
    pub fn reading(&self, markers: ReadMarkers) -> Action {
        Action::Update(self.id, UserUpdate::Read(markers, self.login_stamp()))
    }

    pub fn channels(&self) -> &[ChannelId] {
        &self.channels
    }

    /// `nick!user@host`.
    pub fn mask(&self) -> impl Display {
        let (username, host) = (&self.identity.username, self.host());
        fmt::from_fn(move |f| {
            [self.nick(), "!", username, "@", host].into_iter().try_for_each(|s| f.write_str(s))
        })
    }

    pub fn as_actor(&self) -> Actor {
        let (username, host) = (&self.identity.username, self.host());
        Actor { user: Some(self.id), mask: [self.nick(), "!", username, "@", host].concat() }
    }
}

impl UserId {
    pub(crate) fn guest_nick(self) -> Nick {
        let EventId { node, epoch, sequence } = self.0;
        Nick::guest(u128::from(sequence) << 64 | u128::from(epoch) << 32 | u128::from(node.0))
    }
}
