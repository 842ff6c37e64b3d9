//! What goes into the core and what comes out.

use ermine_ipc::clients::{ListenerId, Order, Report};
use ermine_ipc::lookup::{Found, Lookup, RequestId};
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
    /// The case mapping stays as it was at the cold start.
    Configure(Box<Settings>),
    /// Another binary has taken over, with this version.
    Upgraded(String),
    /// Closes every connection with this reason, and any that open later.
    Shutdown(String),
    /// Stands in for a report that made the core panic. It closes that connection.
    Poisoned(ListenerId, ermine_ipc::clients::Token),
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

/// Where the core puts its outputs.
pub trait Outputs {
    fn order(&mut self, listener: ListenerId, order: Order<'_>);
    fn request(&mut self, request: Request);
    /// Something that an operator did or tried. It holds no secret and no control character.
    fn log(&mut self, text: &str);
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Status {
    pub connections: usize,
    pub users: usize,
    pub channels: usize,
    /// In hex, and equal on nodes that have converged.
    pub state_digest: String,
}

#[derive(Debug, thiserror::Error)]
pub enum RestoreError {
    #[error("the checkpoint has format {found}, and this release reads up to {supported}")]
    Version { found: u32, supported: u32 },
    #[error("the checkpoint is damaged: {0}")]
    Damaged(#[from] minicbor::decode::Error),
}
