//! The configuration in force, in the form in which the children are given it.

use std::io;
use std::net::{SocketAddr, TcpListener};
use std::path::PathBuf;

use anyhow::ensure;
use ermine_ipc::control::MAX_DESCRIPTORS;
use ermine_ipc::listener_control::{self, Identity, Setup};
use rustix::net::{self, AddressFamily, SocketFlags, SocketType, sockopt};
use serde::{Deserialize, Serialize};

use crate::config::Config;

/// Part of the hand-over: give a new field a default.
#[derive(Clone, Serialize, Deserialize)]
pub struct Plan {
    /// The core's, as JSON.
    pub settings: String,
    pub listener_processes: usize,
    pub nameservers: Vec<SocketAddr>,
    pub ident_port: u16,
    pub log_level: String,
    send_queue: u64,
    handshake_timeout_ms: u64,
    /// The certificate chain and its key, as PEM.
    identity: Option<(String, String)>,
}

impl Plan {
    pub fn new(config: &Config) -> anyhow::Result<Self> {
        let limits = &config.settings.limits;
        Ok(Self {
            settings: serde_json::to_string(&config.settings)?,
            listener_processes: config.listener_processes,
            nameservers: config.nameservers.clone(),
            ident_port: config.ident_port,
            log_level: config.log_level.to_string(),
            send_queue: limits.send_queue.0 as u64,
            handshake_timeout_ms: limits.registration_timeout.millis(),
            identity: config.identity()?.map(|identity| (identity.chain, identity.key)),
        })
    }

    pub fn setup(&self, ports: &[Port]) -> Setup {
        let port = |port: &Port| listener_control::Port {
            tls: self
                .identity
                .clone()
                .filter(|_| port.tls)
                .map(|(chain, key)| Identity { chain, key }),
        };
        Setup {
            ports: ports.iter().map(port).collect(),
            send_queue: self.send_queue,
            handshake_timeout_ms: self.handshake_timeout_ms,
        }
    }
}

/// The supervisor holds each accepting socket, so connections queue while no listener runs.
pub struct Port {
    /// As configured, so perhaps with port 0.
    pub wanted: SocketAddr,
    pub tls: bool,
    pub socket: TcpListener,
}

impl Port {
    pub fn address(&self) -> SocketAddr {
        self.socket.local_addr().unwrap_or(self.wanted)
    }
}

/// The ports that `config` names. Those in `held` are shared and not opened again.
pub fn open_ports(config: &Config, held: &[Port]) -> anyhow::Result<Vec<Port>> {
    ensure!(
        config.listen.len() <= MAX_DESCRIPTORS,
        "{}: there are over {MAX_DESCRIPTORS} [[listen]] sections; use a wildcard address",
        config.file.as_ref().unwrap_or(&PathBuf::from("the configuration")).display()
    );
    let mut held: Vec<&Port> = held.iter().collect();
    let ports = config.listen.iter().map(|listen| {
        let socket = match held.iter().position(|port| port.wanted == listen.address) {
            Some(index) => held.remove(index).socket.try_clone(),
            None => bind(listen.address),
        };
        let socket = socket.map_err(|error| config.bind_error(listen.address, error))?;
        Ok(Port { wanted: listen.address, tls: listen.tls, socket })
    });
    ports.collect()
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
    // The kernel cuts this to net.core.somaxconn.
    net::listen(&socket, i32::MAX)?;
    Ok(socket.into())
}
