//! Client capabilities.

use std::collections::BTreeMap;

use ermine_network::ServicesInfo;
use ermine_proto::Line;
use minicbor::{Decode, Encode};

use crate::commands::{MAX_BATCH_BYTES, MAX_BATCH_LINES, RELAY_SEPARATOR, sasl_mechanisms};
use crate::context::Context;
use crate::local::Local;

/// What a connection has asked to receive. The bits are kept in checkpoints, so none is reassigned.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
#[cbor(transparent)]
pub struct Caps(#[n(0)] u64);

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
    pub const ACCOUNT_NOTIFY: Self = Self(1 << 13);
    pub const ACCOUNT_TAG: Self = Self(1 << 14);
    pub const CHGHOST: Self = Self(1 << 15);
    pub const ACCOUNT_REGISTRATION: Self = Self(1 << 16);
    pub const SASL: Self = Self(1 << 17);
    /// Only a declaration: every connection is shown what its user's others send.
    pub const SELF_MESSAGE: Self = Self(1 << 18);
    pub const PERSISTENCE: Self = Self(1 << 50);
    pub const MULTILINE: Self = Self(1 << 32);
    pub const RELAYMSG: Self = Self(1 << 33);
    pub const CHATHISTORY: Self = Self(1 << 19);
    pub const EVENT_PLAYBACK: Self = Self(1 << 20);
    pub const MESSAGE_REDACTION: Self = Self(1 << 21);
    pub const READ_MARKER: Self = Self(1 << 22);
    pub const EXTENDED_MONITOR: Self = Self(1 << 34);
    pub const NO_IMPLICIT_NAMES: Self = Self(1 << 35);
    pub const PRE_AWAY: Self = Self(1 << 36);
    pub const EXTENDED_ISUPPORT: Self = Self(1 << 37);
    pub const METADATA_2: Self = Self(1 << 38);
    pub const METADATA_3: Self = Self(1 << 39);
    pub const CHANNEL_RENAME: Self = Self(1 << 40);
    /// The client has sent `CAP LS 302` or later.
    pub const VERSION_302: Self = Self(1 << 62);
    /// Mirrors user mode `D`, so that delivery to a channel need not look at users.
    pub const DEAF: Self = Self(1 << 63);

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

/// Those that come and go with services.
const SERVICES_TABLE: [(&str, Caps); 2] =
    [("draft/account-registration", Caps::ACCOUNT_REGISTRATION), ("sasl", Caps::SASL)];

/// Those that are always offered.
const TABLE: &[(&str, Caps)] = &[
    ("account-notify", Caps::ACCOUNT_NOTIFY),
    ("account-tag", Caps::ACCOUNT_TAG),
    ("away-notify", Caps::AWAY_NOTIFY),
    ("batch", Caps::BATCH),
    ("cap-notify", Caps::CAP_NOTIFY),
    ("chghost", Caps::CHGHOST),
    ("draft/channel-rename", Caps::CHANNEL_RENAME),
    ("draft/chathistory", Caps::CHATHISTORY),
    ("draft/event-playback", Caps::EVENT_PLAYBACK),
    ("draft/extended-isupport", Caps::EXTENDED_ISUPPORT),
    ("draft/message-redaction", Caps::MESSAGE_REDACTION),
    ("draft/metadata-2", Caps::METADATA_2),
    ("draft/metadata-3", Caps::METADATA_3),
    ("draft/multiline", Caps::MULTILINE),
    ("draft/persistence", Caps::PERSISTENCE),
    ("draft/pre-away", Caps::PRE_AWAY),
    ("draft/read-marker", Caps::READ_MARKER),
    ("draft/relaymsg", Caps::RELAYMSG),
    ("echo-message", Caps::ECHO_MESSAGE),
    ("extended-join", Caps::EXTENDED_JOIN),
    ("extended-monitor", Caps::EXTENDED_MONITOR),
    ("invite-notify", Caps::INVITE_NOTIFY),
    ("labeled-response", Caps::LABELED_RESPONSE),
    ("message-tags", Caps::MESSAGE_TAGS),
    ("multi-prefix", Caps::MULTI_PREFIX),
    ("no-implicit-names", Caps::NO_IMPLICIT_NAMES),
    ("server-time", Caps::SERVER_TIME),
    ("setname", Caps::SETNAME),
    ("standard-replies", Caps::STANDARD_REPLIES),
    ("userhost-in-names", Caps::USERHOST_IN_NAMES),
    ("znc.in/self-message", Caps::SELF_MESSAGE),
];

pub fn all() -> impl Iterator<Item = (&'static str, Caps)> {
    TABLE.iter().copied().chain(SERVICES_TABLE)
}

pub fn named(name: &str) -> Option<Caps> {
    all().find(|row| row.0 == name).map(|row| row.1)
}

/// The names and values that these services bring.
pub fn of_services(services: Option<&ServicesInfo>) -> BTreeMap<String, String> {
    let Some(services) = services else { return BTreeMap::new() };
    let registration = [
        (services.register_before_connect, "before-connect"),
        (true, "custom-account-name"),
        (services.needs_email, "email-required"),
    ];
    let registration = Vec::from_iter(registration.iter().filter(|key| key.0).map(|key| key.1));
    let values = [registration.join(","), sasl_mechanisms()];
    SERVICES_TABLE.iter().map(|row| row.0.into()).zip(values).collect()
}

fn value_of(cap: Caps) -> String {
    match cap {
        Caps::MULTILINE => format!("max-bytes={MAX_BATCH_BYTES},max-lines={MAX_BATCH_LINES}"),
        Caps::RELAYMSG => RELAY_SEPARATOR.into(),
        Caps::METADATA_2 | Caps::METADATA_3 => crate::metadata::offer(),
        _ => String::new(),
    }
}

/// Names and values.
pub fn offered(local: &Local) -> impl Iterator<Item = (&str, String)> {
    let with_services = local.services_caps.iter().map(|(name, value)| (&name[..], value.clone()));
    TABLE.iter().map(|row| (row.0, value_of(row.1))).chain(with_services)
}

/// Only a client of version 302 or later can read a value.
pub fn spell(name: &str, value: &str, client: Caps) -> String {
    if value.is_empty() || !client.has(Caps::VERSION_302) {
        return name.into();
    }
    format!("{name}={value}")
}

/// A CAP line up to its list.
pub fn head(cx: &Context<'_>, subcommand: &str) -> Line {
    Line::new(cx.local().name(), "CAP").arg(cx.nick()).arg(subcommand)
}

impl From<u64> for Caps {
    fn from(bits: u64) -> Self {
        Self(bits)
    }
}

impl From<Caps> for u64 {
    fn from(caps: Caps) -> Self {
        caps.0
    }
}
