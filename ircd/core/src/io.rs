//! What goes into the core and what comes out.

use ermine_api::management::{Act, Answer, AuditEntry, Refusal};
use ermine_calls::{FromServices, ToServices};
use ermine_ipc::clients::{ListenerId, Order, Report};
use ermine_ipc::lookup::{Found, Lookup, RequestId};
use ermine_network::NodeId;
use ermine_settings::{Secret, Settings};
use minicbor::{Decode, Encode};

/// The time of a batch of inputs, in milliseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Now {
    /// Since 1970. It is shown to people, and may jump either way.
    #[n(0)]
    pub wall: u64,
    /// Since some moment that all of this machine's processes share. Timers run on it.
    #[n(1)]
    pub steady: u64,
}

/// What a cold start needs.
#[derive(Clone, Debug)]
pub struct Start {
    pub now: Now,
    pub node: u32,
    /// Greater than that of every earlier cold start of this node, so that no id is reused.
    pub epoch: u32,
    /// What VERSION shows, such as `ermine-1.2.3`.
    pub version: String,
    pub settings: Settings,
}

#[derive(Clone, Debug)]
pub enum Input<'a> {
    Listener(ListenerId, Report<'a>),
    /// The process is gone, and its connections with it.
    ListenerGone(ListenerId),
    Found(Found),
    /// The answer to [`Request::CheckPassword`].
    PasswordChecked(RequestId, Verdict),
    /// This node's file. Its network-wide part takes effect only on a node with no peers, and the
    /// case mapping stays the founder's.
    Configure(Box<Settings>),
    /// Makes the network-wide part of this node's file the network's.
    Publish,
    /// Packets, one or more, that came over the link to this neighbour.
    Packets(NodeId, &'a [u8]),
    /// The link to this neighbour is up, or down.
    Link(NodeId, bool),
    /// From the services process beside this node.
    Services(FromServices),
    /// The socket to that process has ended, as it has after every restore.
    ServicesGone,
    /// Another binary has taken over, with this version.
    Upgraded(String),
    /// Closes every connection with this reason, and any that open later.
    Shutdown(String),
    /// Stands in for a report that made the core panic. It closes that connection.
    Poisoned(ListenerId, ermine_ipc::clients::Token),
    /// Likewise for an HTTP request, which it answers.
    PoisonedRequest(ListenerId, ermine_ipc::clients::Token),
    /// From the command line or the management API. It gets one [`Outputs::acted`].
    Act(Box<Act>),
    /// Due at [`crate::Core::next_deadline`]. An early one does no harm.
    Tick,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(index_only)]
pub enum Verdict {
    #[n(0)]
    Right,
    #[n(1)]
    Wrong,
    /// Too many checks are waiting.
    #[n(2)]
    Busy,
}

/// Work for the shell. Each is safe to repeat, and the core has its own time-out for it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Request {
    Lookup(Lookup),
    CheckPassword { id: RequestId, hash: Secret, password: Secret },
}

/// Packets may be lost, so a replay need not send them again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MeshOrder<'a> {
    /// For every node.
    Broadcast(&'a [u8]),
    Send(NodeId, &'a [u8]),
    /// This neighbour sent what cannot be read.
    DropLink(NodeId),
    /// This node cannot catch up with the network, and has closed its clients. Once those orders
    /// are delivered, start cold with a later epoch.
    StartAfresh,
}

/// Where the core puts its outputs.
pub trait Outputs {
    fn order(&mut self, listener: ListenerId, order: Order<'_>);
    fn request(&mut self, request: Request);
    /// Something that an operator did or tried. It holds no secret and no control character.
    fn log(&mut self, text: &str);
    /// As [`Outputs::log`], for something that an operator should look into.
    fn warn(&mut self, text: &str);
    fn mesh(&mut self, order: MeshOrder<'_>);
    /// For the services process beside this node. It may be dropped if the socket is then ended.
    fn services(&mut self, message: ToServices);
    /// What an operator did, here or on another node. Each is given once, and is to be kept.
    fn audit(&mut self, _: AuditEntry) {}
    fn acted(&mut self, _: Result<Answer, Refusal>) {}
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Status {
    pub connections: usize,
    pub users: usize,
    pub channels: usize,
    /// In hex, and equal on nodes that have converged.
    pub state_digest: String,
    /// Every other node that is configured or known.
    pub peers: Vec<Peer>,
    /// The network-wide keys in which this node's file differs from the network's settings.
    pub differing_settings: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Peer {
    /// None until it has announced itself.
    pub name: Option<String>,
    pub users: usize,
    pub status: ermine_network::PeerStatus,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ServicesState {
    /// Not there, or still starting.
    Absent,
    /// With the reason.
    StandingBy(String),
    Serving,
}

#[derive(Debug, thiserror::Error)]
pub enum RestoreError {
    #[error("the checkpoint has format {found}, and this release reads up to {supported}")]
    Version { found: u32, supported: u32 },
    #[error("the checkpoint is damaged: {0}")]
    Damaged(#[from] minicbor::decode::Error),
}

impl From<Now> for ermine_network::Time {
    fn from(Now { wall, steady }: Now) -> Self {
        Self { wall, steady }
    }
}
