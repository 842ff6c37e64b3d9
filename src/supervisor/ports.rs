//! The accepting sockets. The supervisor holds them, so connections queue while no child runs.
//!
//! A client port is bound at once, so that a wrong address shows at the start, but it refuses
//! connections for as long as the node has no network to serve, or awaits its own services.

use std::io::{self, Write};
use std::net::{SocketAddr, TcpListener};
use std::time::{Duration, Instant};

use anyhow::Context;
use ermine_ipc::ircd_control::Phase;
use rustix::net::{self, AddressFamily, Shutdown, SocketFlags, SocketType, sockopt};

use super::Supervisor;
use crate::config::{Config, Listen};
use crate::program;

/// The listener of a server that has just been killed may hold its ports a moment longer.
const BIND_PATIENCE: Duration = Duration::from_secs(1);

pub struct Port {
    /// As configured, so perhaps with port 0.
    pub wanted: SocketAddr,
    pub tls: bool,
    pub web: bool,
    pub proxy: bool,
    pub socket: TcpListener,
}

impl Port {
    pub fn address(&self) -> SocketAddr {
        self.socket.local_addr().unwrap_or(self.wanted)
    }

    pub fn is_open(&self) -> bool {
        sockopt::socket_acceptconn(&self.socket).unwrap_or(false)
    }
}

#[derive(Default)]
pub struct Ports {
    pub clients: Vec<Port>,
    /// Where peers dial in. It is always open.
    pub mesh: Option<Port>,
    /// It is always open too.
    pub admin: Option<Port>,
}

impl Ports {
    /// The ports that `config` names. Those that this holds are shared and not bound again.
    pub fn successors(&self, config: &Config, open_to_clients: bool) -> anyhow::Result<Self> {
        let mut held: Vec<&Port> = self.clients.iter().collect();
        let mut ports = Self::default();
        for listen in &config.listen {
            let Listen { address: wanted, tls, web, proxy } = *listen;
            let old = held.iter().position(|port| port.wanted == wanted).map(|at| held.remove(at));
            let socket = obtain(wanted, old, open_to_clients)
                .map_err(|error| config.bind_error(listen.key(), wanted, error))?;
            ports.clients.push(Port { wanted, tls, web, proxy, socket });
        }
        let single = |key, wanted: Option<SocketAddr>, tls, held: &Option<Port>| {
            let Some(wanted) = wanted else { return Ok(None) };
            let socket = obtain(wanted, held.as_ref().filter(|old| old.wanted == wanted), true)
                .map_err(|error| config.bind_error(key, wanted, error))?;
            anyhow::Ok(Some(Port { wanted, tls, web: false, proxy: false, socket }))
        };
        ports.mesh = single("mesh.address", config.mesh_address, false, &self.mesh)?;
        ports.admin = single("admin.address", config.admin.address, config.admin.tls, &self.admin)?;
        Ok(ports)
    }

    /// Lets go of those that `config` does not name, so that their numbers can be used again.
    pub fn keep_named(&mut self, config: &Config) {
        self.clients.retain(|port| config.listen.iter().any(|to| to.address == port.wanted));
        self.mesh.take_if(|port| config.mesh_address != Some(port.wanted));
        self.admin.take_if(|port| config.admin.address != Some(port.wanted));
    }
}

impl Supervisor {
    pub fn tend_ports(&mut self) -> anyhow::Result<()> {
        let (open, shut): (Vec<_>, Vec<_>) = self.ports.clients.iter().partition(|it| it.is_open());
        match self.ircd.phase() {
            Some(Phase::Synced) if !shut.is_empty() && self.services.awaited.is_none() => {
                for port in &shut {
                    listen(&port.socket)
                        .with_context(|| format!("cannot listen on {}", port.wanted))?;
                }
                tracing::info!("{} is serving {}", program::version(), self.plan.name);
                shut.iter().for_each(|port| self.announce(port));
            }
            // On Linux this ends the listening and keeps the address.
            Some(Phase::Joining) => {
                open.iter().try_for_each(|port| net::shutdown(&port.socket, Shutdown::Read))?;
            }
            _ => {}
        }
        Ok(())
    }

    fn announce(&self, port: &Port) {
        let (address, kind) = (port.address(), if port.tls { "with TLS" } else { "in plain text" });
        let scheme = if port.tls { "https" } else { "http" };
        match (self.plan.has_file, port.web) {
            (true, false) => tracing::info!("listening on {address} {kind}"),
            (true, true) => {
                tracing::info!("listening on {address} for browsers, at {scheme}://{address}/")
            }
            // The server is of use even if nobody reads its output.
            (false, false) => {
                drop(writeln!(io::stdout(), "Connect an IRC client to {address} {kind}"))
            }
            (false, true) => {
                drop(writeln!(io::stdout(), "Open {scheme}://{address}/ in a browser to chat"))
            }
        }
    }
}

fn obtain(address: SocketAddr, held: Option<&Port>, open: bool) -> io::Result<TcpListener> {
    let socket = held.map_or_else(|| bind_once_free(address), |port| port.socket.try_clone())?;
    if open {
        listen(&socket)?;
    }
    Ok(socket)
}

fn bind_once_free(address: SocketAddr) -> io::Result<TcpListener> {
    let deadline = Instant::now() + BIND_PATIENCE;
    loop {
        match bind(address) {
            Err(error) if error.kind() == io::ErrorKind::AddrInUse && Instant::now() < deadline => {
                std::thread::sleep(BIND_PATIENCE / 20);
            }
            outcome => return outcome,
        }
    }
}

pub fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    let family = if address.is_ipv6() { AddressFamily::INET6 } else { AddressFamily::INET };
    let flags = SocketFlags::CLOEXEC | SocketFlags::NONBLOCK;
    let socket = net::socket_with(family, SocketType::STREAM, flags, None)?;
    sockopt::set_socket_reuseaddr(&socket, true)?;
    if address.is_ipv6() {
        // Otherwise [::] would also take the IPv4 port, which the file may not name.
        sockopt::set_ipv6_v6only(&socket, true)?;
    }
    net::bind(&socket, &address)?;
    Ok(socket.into())
}

fn listen(socket: &TcpListener) -> io::Result<()> {
    // The kernel cuts this to net.core.somaxconn.
    Ok(net::listen(socket, i32::MAX)?)
}
