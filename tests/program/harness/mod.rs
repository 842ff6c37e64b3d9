//! Starts real servers in temporary folders, and talks to them.
//!
//! Everything stays on loopback, every wait has a deadline, and whatever is started ends when its
//! value is dropped.

mod accounts;
mod admin;
mod certificate;
mod client;
mod cluster;
mod dns;
mod ident;
mod ports;
mod process;
#[path = "../../../mesh/tests/mesh/relay.rs"]
mod relay;
mod server;
mod site;
mod talk;

use std::thread;
use std::time::{Duration, Instant};

pub use accounts::PASSWORD;
pub use admin::Admin;
pub use certificate::Certificate;
pub use client::{Client, Dial, Stream};
pub use cluster::{Cluster, Identity, converge};
pub use dns::DnsServer;
pub use ident::IdentServer;
pub use ports::free_port;
pub use process::{Outcome, is_alive, peak_memory, signal};
pub use relay::Relay;
pub use rustix::process::Signal;
pub use server::Server;
pub use site::Site;
pub use talk::{WINDOW, keep_talking};

/// How long anything may take. It is generous because the machine may be busy.
pub const DEADLINE: Duration = Duration::from_secs(30);
const POLL_INTERVAL: Duration = Duration::from_millis(10);

/// Polls until `probe` gives a value.
#[track_caller]
pub fn wait_for<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + DEADLINE;
    loop {
        if let Some(value) = probe() {
            return value;
        }
        assert!(Instant::now() < deadline, "timed out waiting for {what}");
        thread::sleep(POLL_INTERVAL);
    }
}

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    wait_for(what, || holds().then_some(()));
}
