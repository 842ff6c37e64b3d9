//! The process that owns Ermine's client sockets. It knows lines and HTTP requests, and nothing of
//! users or channels.
//!
//! The invariant: each line that a client sends reaches the ircd once and in order, and so does each
//! line on its way back, however often the ircd is replaced. No client can delay another, or make
//! this process hold more than a fixed amount for it.

mod batch;
mod clients;
mod event_loop;
mod identity;
mod lines;
#[cfg(test)]
mod mangling;
mod ports;
mod proxies;
mod reserve;
mod stream;
mod tls;
mod traffic;
mod turns;
mod uplink;
mod vacancy;
mod web;

use ermine_ipc::control::Channel;
use ermine_ipc::listener_control::Identity;

/// For the fuzzer.
#[doc(hidden)]
pub mod parsers {
    pub use crate::lines::{Line, Splitter};
    pub use crate::proxies::{Header, Trusted};
    pub use crate::web::{Http, Origins, Step, Web};
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("the certificate file holds no readable certificate; give a chain in PEM form")]
    Certificate,
    #[error("the key file holds no readable private key; give an unencrypted key in PEM form")]
    Key,
    #[error("the private key is encrypted; remove its passphrase with `openssl pkey`")]
    EncryptedKey,
    #[error(
        "the private key does not belong to the first certificate; give a matching pair, \
         with the server's certificate before its chain"
    )]
    KeyMismatch,
    #[error(
        "the certificate or key is unusable ({0}); use X.509 v3 with RSA of 2048, 3072 or 4096 \
         bits, ECDSA on P-256 or P-384, or Ed25519"
    )]
    Tls(#[from] rustls::Error),
    #[error(r#"write a scheme and a host with no path, like "https://chat.example.net", or "*""#)]
    Origin,
    #[error("the trusted proxy {0:?} is no address or range; write one like \"10.0.0.0/8\"")]
    TrustedProxy(String),
    #[error("{received} of {expected} sockets reached the listener; raise the limit on open files")]
    Descriptors { expected: usize, received: usize },
    #[error("the listener's channel to the supervisor failed: {0}")]
    Control(#[from] ermine_ipc::frame::Error),
    #[error("a system call failed in the listener: {0}")]
    Io(#[from] std::io::Error),
}

/// Serves clients as the supervisor directs, until it says to stop or goes away.
pub fn run(control: Channel) -> Result<(), Error> {
    reserve::raise_descriptor_limit();
    event_loop::EventLoop::new(control)?.run()
}

/// Whether a listener would accept this certificate and key.
pub fn check_identity(identity: &Identity) -> Result<(), Error> {
    identity::server_config(identity, true).map(drop)
}

/// Whether a listener would accept this as an entry of a web port's origins.
pub fn check_origin(entry: &str) -> Result<(), Error> {
    web::Origins::new(&[entry.into()], false).map(drop)
}
