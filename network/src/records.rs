//! What every node knows of accounts and registered channels. Only services write it, and it
//! holds no password, hash or email address.

use std::collections::BTreeMap;

use ermine_proto::names::{ChannelName, Host, Nick};
use minicbor::{Decode, Encode};

use crate::{ChannelId, Identity, ListEntry, Topic};

/// A store never reuses one, so a name that is dropped and registered again inherits nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Encode, Decode)]
#[cbor(transparent)]
pub struct AccountId(#[n(0)] pub u64);

/// Never reused either.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
#[cbor(transparent)]
pub struct RegistrationId(#[n(0)] pub u64);

/// An account that awaits verification is not published.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Account {
    #[n(0)]
    pub id: AccountId,
    /// Never changes.
    #[n(1)]
    pub name: Nick,
    /// The nicks that it owns, its name among them.
    #[n(2)]
    pub nicks: Vec<Nick>,
    /// Whether others who take one of those are renamed.
    #[n(3)]
    pub enforce: bool,
    /// Those logged in to it are logged out.
    #[n(4)]
    pub suspended: bool,
    /// The virtual host, if one is switched on.
    #[n(5)]
    pub host: Option<Host>,
    /// Raising it logs out all who logged in before, as after the reset of a stolen password.
    #[n(6)]
    pub generation: u32,
    #[cbor(n(7), default)]
    pub presence: Presence,
    /// For its private talk.
    #[cbor(n(8), default)]
    pub history: HistoryPolicy,
}

/// What is kept of a channel's or an account's past. The network's own limits hold as well.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct HistoryPolicy {
    #[n(0)]
    pub is_off: bool,
    /// Each member reads only what followed its joining.
    #[n(1)]
    pub since_joining: bool,
    /// What is older than this time is gone, even where it has yet to be removed.
    #[n(2)]
    pub erased_at: u64,
    /// Milliseconds.
    #[n(3)]
    pub max_age: Option<u64>,
    /// Bytes.
    #[n(4)]
    pub max_size: Option<u64>,
}

impl HistoryPolicy {
    /// Either way, nothing from before the change is kept.
    pub fn switch(&mut self, on: bool, now: u64) {
        if self.is_off == on {
            (self.is_off, self.erased_at) = (!on, now);
        }
    }

    /// That of talk between two accounts, either of which may opt out.
    #[must_use]
    pub fn with(self, other: Self) -> Self {
        let erased_at = self.erased_at.max(other.erased_at);
        Self { is_off: self.is_off || other.is_off, erased_at, ..self }
    }

    /// The time of the oldest message that may be kept, given the network's greatest age.
    pub fn horizon(&self, now: u64, max_age: u64) -> u64 {
        let max_age = self.max_age.map_or(max_age, |own| own.min(max_age));
        if self.is_off { u64::MAX } else { now.saturating_sub(max_age).max(self.erased_at) }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cbor(index_only)]
pub enum Presence {
    /// `Shared` or `AlwaysOn`, as the network has it.
    #[default]
    #[n(3)]
    Default,
    /// All of the account's connections are one user.
    #[n(0)]
    Shared,
    /// Likewise, and that user stays when they have gone.
    #[n(1)]
    AlwaysOn,
    /// Each connection is a user of its own, as bots may want.
    #[n(2)]
    Separate,
}

/// What is stored of an always-on user, to bring it back when the whole network has been down.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct SavedUser {
    #[n(0)]
    pub nick: Nick,
    #[n(1)]
    pub identity: Identity,
    #[n(2)]
    pub real_name: String,
    #[n(3)]
    pub modes: String,
    #[n(4)]
    pub channels: Vec<SavedSeat>,
    #[n(5)]
    pub silenced: Vec<String>,
    #[cbor(n(6), default)]
    pub metadata: BTreeMap<String, String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct SavedSeat {
    #[n(0)]
    pub channel: ChannelName,
    /// Mode letters.
    #[n(1)]
    pub prefixes: String,
    /// As [`crate::Member::since`].
    #[n(2)]
    pub since: u64,
    /// Those of an unregistered channel, so that a private one does not come back open.
    #[n(3)]
    pub settings: BTreeMap<char, String>,
}

/// The bits are stored, so none is reassigned.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cbor(transparent)]
pub struct Permissions(#[n(0)] u32);

impl Permissions {
    pub const NONE: Self = Self(0);
    /// Includes whatever a later release adds.
    pub const ALL: Self = Self(u32::MAX);
    pub const OP: Self = Self(1 << 0);
    pub const HALFOP: Self = Self(1 << 1);
    pub const VOICE: Self = Self(1 << 2);
    pub const TOPIC: Self = Self(1 << 3);
    pub const INVITE: Self = Self(1 << 4);
    pub const UNBAN: Self = Self(1 << 5);
    pub const AKICK: Self = Self(1 << 6);
    pub const ACCESS: Self = Self(1 << 7);
    pub const ROLES: Self = Self(1 << 8);
    pub const SET: Self = Self(1 << 9);

    /// Each with its name and what it allows.
    pub const TABLE: [(&str, Self, &str); 10] = [
        ("op", Self::OP, "gets +o on joining, and uses OP, DEOP, VOICE and DEVOICE on anyone"),
        ("halfop", Self::HALFOP, "gets +h on joining, and uses VOICE and DEVOICE on anyone"),
        ("voice", Self::VOICE, "gets +v on joining, and uses VOICE and DEVOICE on oneself"),
        ("topic", Self::TOPIC, "sets the topic despite the topic lock"),
        ("invite", Self::INVITE, "joins despite the modes i, k, l, j and R, and uses INVITE"),
        ("unban", Self::UNBAN, "uses UNBAN"),
        ("akick", Self::AKICK, "keeps the AKICK list, and is exempt from it"),
        ("access", Self::ACCESS, "gives and takes roles"),
        ("roles", Self::ROLES, "makes, changes and removes roles"),
        ("set", Self::SET, "changes the channel's settings"),
    ];

    pub const fn has(self, all: Self) -> bool {
        self.0 & all.0 == all.0
    }

    #[must_use]
    pub const fn with(self, more: Self) -> Self {
        Self(self.0 | more.0)
    }

    #[must_use]
    pub const fn without(self, these: Self) -> Self {
        Self(self.0 & !these.0)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Registration {
    #[n(0)]
    pub id: RegistrationId,
    #[n(1)]
    pub name: ChannelName,
    /// Holds every permission.
    #[n(2)]
    pub founder: AccountId,
    /// By lower-case name. [`Registration::EVERYONE`] applies even to those not logged in.
    #[n(3)]
    pub roles: BTreeMap<String, Permissions>,
    /// Each account's role.
    #[n(4)]
    pub access: BTreeMap<AccountId, String>,
    #[n(5)]
    pub akicks: Vec<Akick>,
    /// Modes other than lists and prefixes that are held off (None) or on, with their parameter
    /// or an empty string.
    #[n(6)]
    pub mode_lock: BTreeMap<char, Option<String>>,
    #[n(7)]
    pub topic_lock: bool,
    #[n(8)]
    pub entry_message: Option<String>,
    #[cbor(n(9), default)]
    pub history: HistoryPolicy,
}

impl Registration {
    pub const EVERYONE: &str = "everyone";

    pub fn permissions(&self, account: Option<AccountId>) -> Permissions {
        if account == Some(self.founder) {
            return Permissions::ALL;
        }
        let of = |role: &str| self.roles.get(role).copied().unwrap_or_default();
        let role = account.and_then(|account| self.access.get(&account));
        of(Self::EVERYONE).with(role.map_or(Permissions::NONE, |role| of(role)))
    }

    /// An akick spares those who keep the list, and those who hold what its setter lacked.
    pub fn spares(&self, akick: &Akick, account: Option<AccountId>) -> bool {
        let (held, common) = (self.permissions(account), self.permissions(None));
        held.has(Permissions::AKICK) || akick.authority.is_some_and(|it| !it.with(common).has(held))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Akick {
    #[n(0)]
    pub target: AkickTarget,
    #[n(1)]
    pub reason: String,
    /// What its setter held. None for an imported one, which counts as the founder's.
    #[n(2)]
    pub authority: Option<Permissions>,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum AkickTarget {
    /// `nick!user@host`.
    #[n(0)]
    Mask(#[n(0)] String),
    #[n(1)]
    Account(#[n(0)] AccountId),
}

/// What is stored of a registered channel, to bring it back when the whole network has been down.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct SavedChannel {
    /// The channel that this was taken from, which may still exist.
    #[n(0)]
    pub source: Option<ChannelId>,
    /// Milliseconds since 1970.
    #[n(1)]
    pub created: u64,
    #[n(2)]
    pub topic: Option<Topic>,
    /// A mode without a parameter has the empty string.
    #[n(3)]
    pub settings: BTreeMap<char, String>,
    #[n(4)]
    pub lists: Vec<(char, ListEntry)>,
    #[cbor(n(5), default)]
    pub metadata: BTreeMap<String, String>,
}
