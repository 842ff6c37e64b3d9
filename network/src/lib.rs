//! The state that every node of a network shares, and the events that change it.
//!
//! The invariant: two nodes that have applied the same events, each after those it depends on, hold
//! the same stored facts. Whatever is contested (who has a nick, which channel has a name) is derived
//! from those facts. [`Network::apply`] is total: no event makes it panic.

mod apply;
mod change;
mod channel;
mod claims;
mod event;
mod garbage;
mod id;
mod log;
mod lww;
mod markers;
mod metadata;
mod multiline;
mod presence;
pub mod records;
mod registry;
mod renaming;
mod rules;
mod sessions;
mod state;
mod table;
mod user;

pub use change::{Change, Departure, Observer};
pub use channel::{Channel, ListEntry, Member, Topic};
pub use event::{
    Action, Actor, Deed, Event, Message, MessageKind, ModeChange, Redaction, Signal, Target,
    UserUpdate,
};
pub use garbage::Mark;
pub use id::{AttachmentId, ChannelId, EventId, MemberId, NodeId, Stamp, UserId};
pub use log::{BadPacket, Log, LogConfig, PeerStatus, Step, Time, Wire};
pub use markers::ReadMarkers;
pub use metadata::{Metadata, MetadataWrite, Owner};
pub use registry::{Progress, RegistryChange, ServicesInfo, Term};
pub use renaming::Renaming;
pub use rules::{Rule, RuleKey, RuleKind, Sanction};
pub use sessions::{Bookmark, Holder, Session, SessionChange, SessionId};
pub use state::{Network, Node, NodeInfo, SharedSettings};
pub use table::{IdHasher, Table};
pub use user::{Attachment, Identity, Login, User};
