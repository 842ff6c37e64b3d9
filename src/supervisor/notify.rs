//! Tells the service manager how the server stands, as sd_notify(3) does.

use std::ffi::OsStr;
use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};

/// Only the supervisor has it, before and after it executes itself.
pub const VARIABLE: &str = "NOTIFY_SOCKET";
const SEND_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Notifier {
    has_said_ready: bool,
}

impl Notifier {
    pub fn ready(&mut self) {
        if !std::mem::replace(&mut self.has_said_ready, true) {
            tell("READY=1");
        }
    }

    pub fn reloading(&mut self) {
        self.has_said_ready = false;
        let now = clock_gettime(ClockId::Monotonic);
        tell(&format!(
            "RELOADING=1\nMONOTONIC_USEC={}",
            now.tv_sec * 1_000_000 + now.tv_nsec / 1000
        ));
    }

    pub fn stopping(self) {
        tell("STOPPING=1");
    }
}

fn tell(state: &str) {
    if let Some(name) = std::env::var_os(VARIABLE).filter(|name| !name.is_empty())
        && let Err(error) = send(&name, state)
    {
        tracing::warn!("cannot notify the service manager at {}: {error}", name.display());
    }
}

fn send(name: &OsStr, state: &str) -> io::Result<()> {
    let address = match name.as_bytes().strip_prefix(b"@") {
        Some(name) => SocketAddr::from_abstract_name(name)?,
        None => SocketAddr::from_pathname(name)?,
    };
    let socket = UnixDatagram::unbound()?;
    socket.set_write_timeout(Some(SEND_TIMEOUT))?;
    socket.send_to_addr(state.as_bytes(), &address).map(drop)
}
