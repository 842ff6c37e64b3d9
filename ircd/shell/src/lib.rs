//! The I/O shell around the protocol core: sockets, clocks, the journal and checkpoints.
//!
//! The invariant: an input is in the journal before it is stepped, and so before it is acknowledged
//! or anything that it caused is sent. Whenever this process dies, its successor reaches the same
//! state and numbers its outputs the same way, and the listeners drop those that they have seen.
//! Packets for other nodes are not sent again: the log repairs what they miss.
//! Nor are messages for services, whose socket ends with this process.

mod audit;
mod batch;
mod checkpoint;
mod event_loop;
mod logic;
mod machine;
mod neighbours;
mod passwords;
mod recovery;
mod status;
mod stopwatch;
mod store;
mod wires;

use std::io;

pub use checkpoint::prove;
pub use event_loop::run;
pub use logic::Logic;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("there is no checkpoint")]
    NoCheckpoint,
    #[error("the checkpoint is of a kind that this release does not know")]
    ForeignCheckpoint,
    #[error(
        "the checkpoint's envelope has format {found}, and this release reads up to {supported}"
    )]
    Version { found: u32, supported: u32 },
    #[error("the journal was written by another binary")]
    ForeignJournal,
    #[error("the checkpoint or journal is damaged: {0}")]
    Damaged(#[from] minicbor::decode::Error),
    #[error(transparent)]
    Restore(#[from] ermine_core::RestoreError),
    #[error("the settings cannot be used: {0}")]
    Settings(String),
    #[error("an input caused a panic")]
    Panicked,
    #[error("{0} causes a panic every time")]
    Unrecoverable(&'static str),
    #[error("the supervisor sent a command out of turn")]
    OutOfTurn,
    #[error(transparent)]
    Mesh(#[from] ermine_mesh::Error),
    #[error(transparent)]
    Frame(#[from] ermine_ipc::frame::Error),
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl From<rustix::io::Errno> for Error {
    fn from(errno: rustix::io::Errno) -> Self {
        Self::Io(errno.into())
    }
}
