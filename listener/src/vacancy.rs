//! How listeners that share a port know whether another has room for a client.
//!
//! Each that has room holds a shared record lock on the listening socket. The kernel keeps these by
//! process, and drops them when it ends or closes any copy of the socket.

use std::os::fd::AsFd;

use rustix::fs::{FlockOperation, fcntl_lock};
use rustix::process::{Flock, FlockType, fcntl_getlk};

/// Without locks, each listener merely refuses for itself.
pub fn show(port: impl AsFd, has_room: bool) {
    let sign =
        if has_room { FlockOperation::NonBlockingLockShared } else { FlockOperation::Unlock };
    let _ = fcntl_lock(port, sign);
}

pub fn is_shown_by_another(port: impl AsFd) -> bool {
    matches!(fcntl_getlk(port, &Flock::from(FlockType::WriteLock)), Ok(Some(_)))
}
