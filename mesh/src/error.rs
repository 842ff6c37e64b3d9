//! What can go wrong with a key or a configuration. A failing link is not an error.

use std::io;
use std::path::PathBuf;

/// Each message names the thing, the cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("cannot read or create the mesh key {path}: {cause}; check the folder and its owner")]
    KeyFile { path: PathBuf, cause: io::Error },
    #[error(
        "the mesh key {0} is damaged; restore it from a backup, or delete it and give this \
         machine's new id to its peers"
    )]
    DamagedKeyFile(PathBuf),
    #[error("the bytes are not an ed25519 mesh key")]
    KeyBytes,
    #[error("{0:?} is not a mesh id; run `ermine id` on that machine, which prints 12D3KooW...")]
    PeerId(String),
    #[error("the peer address {0:?} is not of the form host:port; write it like irc2.example:7067")]
    PeerAddress(String),
    #[error("the peer {0} is listed twice; remove one entry")]
    RepeatedPeer(String),
    #[error("the mesh ids {0} and {1} give the same node number; make a new key for one of them")]
    SameNodeNumber(String, String),
    #[error("cannot start the mesh: {0}; check the limits on threads and open files")]
    Start(io::Error),
}
