//! What the supervisor tells the ircd on its control channel.
//!
//! A fresh ircd is sent [`Command::Restore`] and then [`Command::Serve`]. Each command but
//! [`Command::Replace`] gets one [`Answer`], after whatever it changed is in the journal.

use minicbor::{Decode, Encode};

use crate::clients::ListenerId;

#[derive(Clone, PartialEq, Eq, Encode, Decode)]
pub enum Command {
    /// Carries the two memory files. Answered by [`Answer::Ready`] or [`Answer::Refused`].
    #[n(0)]
    Restore {
        /// Discard what the files hold and start from this.
        #[n(0)]
        cold: Option<ColdStart>,
    },
    /// Until this arrives the journal is left as it was found, so that the binary before an
    /// upgrade can still take over again.
    #[n(1)]
    Serve {
        #[n(0)]
        upgraded: bool,
    },
    /// Every listener that is alive. Naming those, and not the dead, means that no death is missed.
    #[n(2)]
    Listeners(#[n(0)] Vec<ListenerId>),
    /// Carries a new socket to this listener.
    #[n(3)]
    Link(#[n(0)] ListenerId),
    /// Carries a new socket to the look-up worker.
    #[n(4)]
    Worker,
    /// The settings, as JSON.
    #[n(5)]
    Configure(#[n(0)] String),
    #[n(6)]
    Status,
    /// Carries an empty file to write a checkpoint into, for another binary to try.
    #[n(7)]
    Sample,
    /// Carries a binary. Checkpoint, then execute it in this process.
    #[n(8)]
    Replace,
    /// Close every connection with this reason.
    #[n(9)]
    Shutdown(#[n(0)] String),
}

#[derive(Clone, PartialEq, Eq, Encode, Decode)]
pub struct ColdStart {
    #[n(0)]
    pub node: u32,
    #[n(1)]
    pub epoch: u32,
    /// As JSON.
    #[n(2)]
    pub settings: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Answer {
    #[n(0)]
    Done,
    #[n(1)]
    Refused(#[n(0)] String),
    #[n(2)]
    Ready {
        #[n(0)]
        version: String,
    },
    #[n(3)]
    Status(#[n(0)] Status),
    /// Sent unasked, and in place of no other answer: this listener must be ended.
    #[n(4)]
    Faulty(#[n(0)] ListenerId, #[n(1)] String),
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Status {
    #[n(0)]
    pub connections: u64,
    #[n(1)]
    pub users: u64,
    #[n(2)]
    pub channels: u64,
    #[n(3)]
    pub state_digest: String,
}
