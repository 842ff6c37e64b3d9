//! Descriptors set aside, so that a process that has run out can still receive a new link to the
//! ircd, and accept a client in order to refuse it.

use std::os::fd::OwnedFd;

use ermine_ipc::clients::Token;
use rustix::event::{EventfdFlags, eventfd};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// Enough to receive a reload's listening sockets before the old ones are closed.
const RESERVED: usize = 16;

#[derive(Default)]
pub struct Reserve(Vec<OwnedFd>);

impl Reserve {
    /// Call this before each acceptance, so that clients never take the reserve's place.
    pub fn refill(&mut self) {
        while self.0.len() < RESERVED
            && let Ok(placeholder) = eventfd(0, EventfdFlags::CLOEXEC)
        {
            self.0.push(placeholder);
        }
    }

    /// Returns whether there was one.
    pub fn release_one(&mut self) -> bool {
        self.0.pop().is_some()
    }

    pub fn release_all(&mut self) {
        self.0.clear();
    }
}

pub fn raise_descriptor_limit() {
    let Rlimit { maximum, .. } = getrlimit(Resource::Nofile);
    let current = maximum.or(Some(Token::LIMIT.into()));
    if let Err(error) = setrlimit(Resource::Nofile, Rlimit { current, maximum }) {
        tracing::warn!("cannot raise the limit on open files, so fewer clients will fit: {error}");
    }
}
