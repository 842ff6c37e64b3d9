//! What people on this node could notice of an event.

use std::collections::BTreeSet;

use ermine_proto::names::{ChannelName, Host, Nick};

use crate::records::AccountId;
use crate::{
    Actor, Attachment, AttachmentId, Channel, ModeChange, Network, Owner, Renaming, RuleKey,
    Signal, User,
};

/// Is shown each change together with the state of that moment. One event may make several, as
/// when a newcomer's claim to a nick renames its holder first.
pub trait Observer {
    fn see(&mut self, network: &Network, change: Change<'_>);
}

impl Observer for () {
    fn see(&mut self, _: &Network, _: Change<'_>) {}
}

/// Hidden users make no changes. An ending is shown just before it happens, all else just after.
#[derive(Clone, Copy, Debug)]
pub enum Change<'a> {
    Published,
    /// A new user, or a hidden one come back. Each of its channels follows as `Joined`.
    Arrived(&'a User),
    Departing(&'a User, Departure<'a>),
    Renamed {
        user: &'a User,
        old: &'a Nick,
    },
    Rehosted {
        user: &'a User,
        old: &'a Host,
    },
    /// A visible user has a new connection, which may be its first.
    Attached(&'a User, &'a Attachment),
    /// One connection of a visible user ends, for this reason.
    Detaching(&'a User, AttachmentId, &'a str),
    /// Or off.
    AlwaysOn(&'a User),
    /// Or out.
    LoggedIn(&'a User),
    /// A user, perhaps a hidden one, was logged in to this until now.
    LeftAccount(AccountId),
    RealName(&'a User),
    Away(&'a User),
    /// Its read marker for this folded name has moved.
    Read(&'a User, &'a str),
    UserModes(&'a User, &'a [(char, bool)]),
    Joined(&'a Channel, &'a User),
    Leaving {
        channel: &'a Channel,
        user: &'a User,
        reason: Option<&'a str>,
        kicker: Option<&'a Actor>,
    },
    Topic(&'a Channel, &'a Actor),
    Modes(&'a Channel, &'a Actor, &'a [ModeChange]),
    ChannelRenamed {
        channel: &'a Channel,
        old: &'a ChannelName,
        renaming: &'a Renaming,
    },
    /// These keys have new values, or none.
    Metadata {
        owner: Owner,
        by: &'a Actor,
        keys: &'a BTreeSet<String>,
    },
    /// An older channel has taken its name. Each node is to move its own members there.
    Outranked(&'a Channel),
    /// What services say of themselves, and how far they have come.
    Services,
    /// An account is new, changed or gone.
    Account(AccountId),
    /// A channel's registration is new or changed.
    Registered(&'a Channel),
    /// A channel that had a registration has none any more.
    Unregistered(&'a Channel),
    /// It is new, changed or gone.
    Rule(&'a RuleKey),
    Signal(&'a Signal),
}

#[derive(Clone, Copy, Debug)]
pub enum Departure<'a> {
    Quit(&'a str),
    Killed(&'a Actor, &'a str),
    /// The user's node is out of reach, or has started afresh.
    Split,
}
