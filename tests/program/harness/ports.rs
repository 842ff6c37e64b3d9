//! Ports that no other test will take.

use std::net::{Ipv4Addr, SocketAddr};
use std::ops::Range;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{self as unix, UnixDatagram};

use rustix::net::{self, AddressFamily, SocketFlags, SocketType, sockopt};

/// Below the range from which the kernel gives ports to outgoing connections.
const PORTS: Range<u16> = 20_000..32_000;

/// A free port, reserved against all other test processes until this one ends.
pub fn free_port() -> u16 {
    let mut candidates = std::iter::repeat_with(|| fastrand::u16(PORTS)).take(1000);
    candidates.find(|&port| reserve(port) && can_bind(port)).expect("no free port")
}

fn reserve(port: u16) -> bool {
    let name = unix::SocketAddr::from_abstract_name(format!("ermine-test-port-{port}")).unwrap();
    UnixDatagram::bind_addr(&name).map(std::mem::forget).is_ok()
}

/// Never listens: a process forked meanwhile would hold the port until it executed its program.
fn can_bind(port: u16) -> bool {
    let socket =
        net::socket_with(AddressFamily::INET, SocketType::STREAM, SocketFlags::CLOEXEC, None)
            .unwrap();
    sockopt::set_socket_reuseaddr(&socket, true).unwrap();
    net::bind(&socket, &SocketAddr::from((Ipv4Addr::LOCALHOST, port))).is_ok()
}
