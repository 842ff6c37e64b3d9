//! Events: the only way in which shared state changes.

use std::net::IpAddr;

use ermine_proto::names::{ChannelName, Host, Nick};
use ermine_proto::tags::MAX_CLIENT_LEN;
use minicbor::{Decode, Decoder, Encode, decode};

use crate::records::{AccountId, SavedChannel};
use crate::{
    AttachmentId, ChannelId, EventId, Identity, Login, MemberId, MetadataWrite, NodeId, NodeInfo,
    Owner, ReadMarkers, RegistryChange, Renaming, Rule, RuleKey, SessionChange, SharedSettings,
    Stamp, UserId,
};

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Event {
    #[n(0)]
    pub id: EventId,
    /// The origin's hybrid logical clock; see [`Stamp::clock`].
    #[n(1)]
    pub clock: u64,
    /// The origin's wall time in milliseconds, which is shown to people and decides nothing.
    #[n(2)]
    pub time: u64,
    /// What must be applied first, besides the origin's own earlier events.
    #[n(3)]
    pub dependencies: Vec<EventId>,
    #[n(4)]
    pub action: Action,
}

impl Event {
    pub fn stamp(&self) -> Stamp {
        Stamp { clock: self.clock, node: self.id.node }
    }

    /// Whether it changes no state, so that a node can do without it.
    pub fn is_transient(&self) -> bool {
        matches!(self.action, Action::Signal(_))
    }
}

/// Who did something. The mask stands in for a user who has gone by the time the event arrives.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Actor {
    /// None for a server.
    #[n(0)]
    pub user: Option<UserId>,
    #[n(1)]
    pub mask: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Action {
    /// Describes the origin. The first of an epoch ends the connections of its earlier epochs.
    #[n(0)]
    Announce(#[n(0)] NodeInfo),
    #[n(1)]
    Publish(#[n(0)] SharedSettings),
    /// A new user, with its first connection, which is to the origin.
    #[n(2)]
    Connect {
        #[n(0)]
        nick: Nick,
        #[n(1)]
        identity: Identity,
        #[n(2)]
        real_name: String,
        #[n(3)]
        modes: String,
        /// A virtual host, so that nobody is shown the real one first.
        #[n(4)]
        host: Option<Host>,
    },
    #[n(3)]
    Update(#[n(0)] UserId, #[n(1)] UserUpdate),
    #[n(4)]
    Quit {
        #[n(0)]
        user: UserId,
        #[n(1)]
        reason: String,
        #[n(2)]
        killer: Option<Actor>,
    },
    /// A new channel with its first member.
    #[n(5)]
    Create {
        #[n(0)]
        name: ChannelName,
        #[n(1)]
        modes: String,
        #[n(2)]
        user: UserId,
        #[n(3)]
        prefixes: String,
    },
    /// Two nodes may seat one user at once. It is then a member until both stays have ended.
    #[n(6)]
    Join {
        #[n(0)]
        channel: ChannelId,
        #[n(1)]
        user: UserId,
    },
    #[n(7)]
    Leave {
        #[n(0)]
        channel: ChannelId,
        #[n(1)]
        user: UserId,
        #[n(2)]
        member: MemberId,
        #[n(3)]
        reason: Option<String>,
        #[n(4)]
        kicker: Option<Actor>,
    },
    /// Empty text clears the topic.
    #[n(8)]
    SetTopic {
        #[n(0)]
        channel: ChannelId,
        #[n(1)]
        by: Actor,
        #[n(2)]
        text: String,
    },
    #[n(9)]
    SetModes {
        #[n(0)]
        channel: ChannelId,
        #[n(1)]
        by: Actor,
        #[n(2)]
        changes: Vec<ModeChange>,
    },
    #[n(10)]
    Signal(#[n(0)] Signal),
    /// With the number of its term.
    #[n(11)]
    Registry(#[n(0)] u64, #[n(1)] Box<RegistryChange>),
    /// A new channel with no members, for a registration to keep.
    #[n(12)]
    Restore(#[n(0)] ChannelName, #[n(1)] Box<SavedChannel>),
    /// One more connection, which is to the origin.
    #[n(13)]
    Attach {
        #[n(0)]
        user: UserId,
        #[n(1)]
        address: IpAddr,
        #[n(2)]
        is_secure: bool,
        #[cbor(n(3), default)]
        is_absent: bool,
        #[n(4)]
        cloak: Option<Host>,
    },
    /// It never removes the user, since an `Attach` may be on its way. Only `Quit` does.
    #[n(14)]
    Detach {
        #[n(0)]
        user: UserId,
        #[n(1)]
        attachment: AttachmentId,
        #[n(2)]
        reason: String,
    },
    /// Whether nobody is at one of the origin's own connections.
    #[n(20)]
    SetAbsent(#[n(0)] UserId, #[n(1)] AttachmentId, #[n(2)] bool),
    #[n(21)]
    SetMetadata(#[n(0)] Owner, #[n(1)] Actor, #[n(2)] MetadataWrite),
    #[n(22)]
    Rename(#[n(0)] Box<Renaming>),
    /// A `Join` that takes up again a stay which began at the clock `since`.
    #[n(23)]
    Reseat {
        #[n(0)]
        channel: ChannelId,
        #[n(1)]
        user: UserId,
        #[n(2)]
        since: u64,
    },
    /// None removes it.
    #[n(24)]
    SetRule(#[n(0)] RuleKey, #[n(1)] Option<Box<Rule>>),
    /// Removes the rule that was written with this stamp, and not one that has replaced it.
    #[n(25)]
    ExpireRule(#[n(0)] RuleKey, #[n(1)] Stamp),
    #[n(26)]
    Session(#[n(0)] Box<SessionChange>),
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum UserUpdate {
    #[n(0)]
    Nick(#[n(0)] Nick),
    #[n(1)]
    RealName(#[n(0)] String),
    #[n(2)]
    Away(#[n(0)] Option<String>),
    #[n(3)]
    Modes(#[n(0)] Vec<(char, bool)>),
    #[n(4)]
    Silenced(#[n(0)] Vec<String>),
    #[n(5)]
    Accepted(#[n(0)] Vec<UserId>),
    #[n(6)]
    Account(#[n(0)] Option<Login>),
    /// What is shown in place of the real host.
    #[n(7)]
    Host(#[n(0)] Option<Host>),
    /// Whether it stays with no connection.
    #[n(8)]
    AlwaysOn(#[n(0)] bool),
    /// Moves read markers forward. They belong to the login with this stamp, and end with it.
    #[n(9)]
    Read(#[n(0)] ReadMarkers, #[n(1)] Stamp),
    /// An operator's choice, which is shown in place of any other host.
    #[n(10)]
    ImposedHost(#[n(0)] Option<Host>),
    /// The name under which it became an operator.
    #[n(11)]
    Office(#[n(0)] String),
}

/// What a letter means is the ircd's business.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum ModeChange {
    /// A mode without a parameter is set to the empty string.
    #[n(0)]
    Setting {
        #[n(0)]
        letter: char,
        #[n(1)]
        value: Option<String>,
    },
    #[n(1)]
    Entry {
        #[n(0)]
        letter: char,
        #[n(1)]
        mask: String,
        #[n(2)]
        on: bool,
    },
    #[n(2)]
    Prefix {
        #[n(0)]
        letter: char,
        #[n(1)]
        user: UserId,
        #[n(2)]
        member: MemberId,
        #[n(3)]
        on: bool,
    },
}

/// Something said. It leaves no trace in the state.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Signal {
    #[n(0)]
    Message(#[n(0)] Message),
    #[n(1)]
    Invite {
        #[n(0)]
        by: Actor,
        #[n(1)]
        user: UserId,
        #[n(2)]
        channel: ChannelId,
    },
    #[n(2)]
    Knock {
        #[n(0)]
        by: Actor,
        #[n(1)]
        channel: ChannelId,
        #[n(2)]
        text: Option<String>,
    },
    /// `by` wrote to `user`, who takes messages only from those it accepts.
    #[n(3)]
    Call {
        #[n(0)]
        by: Actor,
        #[n(1)]
        user: UserId,
    },
    #[n(4)]
    Wallops {
        #[n(0)]
        by: Actor,
        #[n(1)]
        text: String,
    },
    /// For the operators of the whole network.
    #[n(5)]
    OperNotice(#[n(0)] String),
    /// A question that only `node` can answer.
    #[n(6)]
    Query {
        #[n(0)]
        asker: UserId,
        #[n(1)]
        node: NodeId,
        #[n(2)]
        command: String,
        #[n(3)]
        subject: Option<String>,
    },
    #[n(7)]
    Answer {
        #[n(0)]
        asker: UserId,
        #[n(1)]
        query: EventId,
        #[n(2)]
        lines: Vec<String>,
    },
    #[n(8)]
    Redact(#[n(0)] Redaction),
    /// A connection of an always-on user ends.
    #[n(9)]
    Absent {
        #[n(0)]
        user: UserId,
        /// The last message from each node that had been delivered where it was.
        #[n(1)]
        seen: Vec<EventId>,
        /// If it timed out, since when it may not have been listening.
        #[n(2)]
        silent_since: Option<u64>,
    },
    #[n(10)]
    Audit(#[n(0)] Box<Deed>),
}

/// Something that an operator did.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Deed {
    #[n(0)]
    pub who: String,
    #[n(1)]
    pub action: String,
    #[n(2)]
    pub what: String,
    #[n(3)]
    pub why: Option<String>,
}

/// The withdrawal of a message.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Redaction {
    #[n(0)]
    pub by: Actor,
    /// The other side of a private talk may have gone.
    #[n(1)]
    pub target: Target,
    /// The account of that other side.
    #[n(2)]
    pub account: Option<AccountId>,
    /// The target as the command named it.
    #[n(3)]
    pub name: String,
    /// The message's id, clock and time.
    #[n(4)]
    pub id: EventId,
    #[n(5)]
    pub clock: u64,
    #[n(6)]
    pub time: u64,
    #[n(7)]
    pub reason: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Message {
    #[n(0)]
    pub by: Actor,
    #[n(1)]
    pub kind: MessageKind,
    #[n(2)]
    pub target: Target,
    /// The sender's own tags, escaped.
    #[cbor(n(3), decode_with = "sound_tags")]
    pub tags: String,
    /// That of a multiline message holds line feeds; see [`Message::lines`].
    #[n(4)]
    pub text: String,
    /// The offsets in the text, ascending, at which a line goes on in another protocol line.
    #[cbor(n(5), default)]
    pub splits: Vec<u32>,
    /// The name from another network under which a bridge says it.
    #[n(6)]
    pub relayed_as: Option<String>,
}

/// Tags go on the wire as they are, so any that could end their section or their line are dropped.
fn sound_tags<C>(decoder: &mut Decoder<'_>, _: &mut C) -> Result<String, decode::Error> {
    let tags = decoder.str()?;
    let is_sound = tags.len() <= MAX_CLIENT_LEN && !tags.contains([' ', '\r', '\n', '\0']);
    Ok(if is_sound { tags.into() } else { String::new() })
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(index_only)]
pub enum MessageKind {
    #[n(0)]
    Privmsg,
    #[n(1)]
    Notice,
    #[n(2)]
    Tagmsg,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Target {
    #[n(0)]
    User(#[n(0)] UserId),
    /// With a prefix's mode letter, only the members of at least that rank.
    #[n(1)]
    Channel(#[n(0)] ChannelId, #[n(1)] Option<char>),
}
