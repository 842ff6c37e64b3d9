//! Client capabilities.

use minicbor::{Decode, Encode};

/// What a connection has asked to receive. The bits are kept in checkpoints, so none is reassigned.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
#[cbor(transparent)]
pub struct Caps(#[n(0)] u32);

impl Caps {
    pub const NONE: Self = Self(0);
    pub const AWAY_NOTIFY: Self = Self(1 << 0);
    pub const BATCH: Self = Self(1 << 1);
    pub const CAP_NOTIFY: Self = Self(1 << 2);
    pub const ECHO_MESSAGE: Self = Self(1 << 3);
    pub const EXTENDED_JOIN: Self = Self(1 << 4);
    pub const INVITE_NOTIFY: Self = Self(1 << 5);
    pub const LABELED_RESPONSE: Self = Self(1 << 6);
    pub const MESSAGE_TAGS: Self = Self(1 << 7);
    pub const MULTI_PREFIX: Self = Self(1 << 8);
    pub const SERVER_TIME: Self = Self(1 << 9);
    pub const SETNAME: Self = Self(1 << 10);
    pub const STANDARD_REPLIES: Self = Self(1 << 11);
    pub const USERHOST_IN_NAMES: Self = Self(1 << 12);
    /// The client has sent `CAP LS 302` or later.
    pub const VERSION_302: Self = Self(1 << 30);
    /// Mirrors user mode `D`, so that delivery to a channel need not look at users.
    pub const DEAF: Self = Self(1 << 31);

    pub fn has(self, all: Self) -> bool {
        self.0 & all.0 == all.0
    }

    #[must_use]
    pub const fn with(self, more: Self) -> Self {
        Self(self.0 | more.0)
    }

    #[must_use]
    pub fn only(self, these: Self) -> Self {
        Self(self.0 & these.0)
    }

    #[must_use]
    pub fn switched(self, these: Self, on: bool) -> Self {
        if on { self.with(these) } else { Self(self.0 & !these.0) }
    }
}

pub const TABLE: &[(&str, Caps)] = &[
    ("away-notify", Caps::AWAY_NOTIFY),
    ("batch", Caps::BATCH),
    ("cap-notify", Caps::CAP_NOTIFY),
    ("echo-message", Caps::ECHO_MESSAGE),
    ("extended-join", Caps::EXTENDED_JOIN),
    ("invite-notify", Caps::INVITE_NOTIFY),
    ("labeled-response", Caps::LABELED_RESPONSE),
    ("message-tags", Caps::MESSAGE_TAGS),
    ("multi-prefix", Caps::MULTI_PREFIX),
    ("server-time", Caps::SERVER_TIME),
    ("setname", Caps::SETNAME),
    ("standard-replies", Caps::STANDARD_REPLIES),
    ("userhost-in-names", Caps::USERHOST_IN_NAMES),
];
