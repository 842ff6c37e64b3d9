//! Ermine, with its defaults apart from look-ups and limits.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use rustix::process::{Pid, Signal, kill_process};
use serde::Deserialize;

use super::server::{Ports, Server, Site};
use super::{CERTIFICATE, KEY};
use crate::scenario::{Dialect, Scenario};

pub const ARGUMENTS: &[&str] = &["run"];
/// How long a node with peers waits for a network before it founds one.
pub const FOUNDING: Duration = Duration::from_secs(5);

/// With several sites, each links to all the others, and the first founds the network.
pub fn configure(sites: &[Site], scenario: &Scenario) -> Result<()> {
    if let [site] = sites {
        return Ok(site.configure(&config(0, site.ports, scenario))?);
    }
    let mut peers = String::new();
    for (node, site) in sites.iter().enumerate() {
        site.configure(&config(node, site.ports, scenario))?;
        let (id, link) = (site.command(&["id"])?, site.ports.link);
        peers += &format!("[[mesh.peer]]\nid = \"{}\"\naddress = \"{link}\"\n", id.trim());
    }
    for (node, site) in sites.iter().enumerate() {
        let mesh =
            format!("[mesh]\naddress = \"{}\"\nbootstrap = {}\n", site.ports.link, node == 0);
        site.configure(&(config(node, site.ports, scenario) + &mesh + &peers))?;
    }
    Ok(())
}

fn config(node: usize, ports: Ports, scenario: &Scenario) -> String {
    let Ports { plain, tls, admin, .. } = ports;
    let listeners = if node < scenario.nodes { scenario.processes } else { 1 };
    let tls = match scenario.dialect {
        Dialect::Tls => format!(
            "[[listen]]\naddress = \"{tls}\"\ntls = true\n\
             [tls]\ncertificate = \"{CERTIFICATE}\"\nkey = \"{KEY}\""
        ),
        Dialect::Plain | Dialect::MixedCapabilities => String::new(),
    };
    // A network has one home for services.
    let roles = if node == 0 { "" } else { r#"roles = ["ircd"]"# };
    let suffix = if node == 0 { String::new() } else { node.to_string() };
    format!(
        r#"[server]
name = "bench{suffix}.example.net"
data_dir = "data"
listener_processes = {listeners}
{roles}

[[listen]]
address = "{plain}"
{tls}

[admin]
address = "{admin}"

[lookup]
dns = false
ident = false

[limits]
exempt = ["127.0.0.0/8"]
connections = 2000000
"#
    )
}

#[derive(Deserialize)]
struct Status {
    processes: Vec<Process>,
    state_digest: Option<String>,
    peers: Vec<Peer>,
}

#[derive(Deserialize)]
struct Process {
    role: String,
    pid: u32,
    connections: Option<usize>,
}

#[derive(Deserialize)]
struct Peer {
    linked: bool,
    reachable: bool,
}

fn status(server: &Server) -> Result<Status> {
    serde_json::from_str(&server.site.command(&["status", "--json"])?)
        .context("cannot read the output of `ermine status --json`")
}

/// Whether each node has its own link to every other, so that no message takes a detour.
pub fn are_linked(nodes: &[Server]) -> Result<bool> {
    let links = |status: Status| status.peers.iter().filter(|it| it.linked && it.reachable).count();
    nodes.iter().try_fold(true, |all, node| Ok(all && links(status(node)?) == nodes.len() - 1))
}

pub fn agree(nodes: &[Server]) -> Result<bool> {
    let digests = nodes.iter().map(|node| Ok(status(node)?.state_digest));
    let digests = digests.collect::<Result<Vec<_>>>()?;
    Ok(digests.iter().all(|digest| digest.is_some() && *digest == digests[0]))
}

pub fn upgrade(server: &Server) -> Result<()> {
    server.site.command(&["upgrade"]).map(drop)
}

pub fn busiest_listener(server: &Server) -> Result<usize> {
    let connections = status(server)?.processes.into_iter().filter_map(|it| it.connections);
    connections.max().context("`ermine status` lists no listener")
}

pub fn ircd(server: &Server) -> Result<u32> {
    let status = status(server)?;
    let ircd = status.processes.iter().find(|process| process.role == "ircd");
    let pid = ircd.context("`ermine status` lists no ircd")?.pid;
    ensure!(server.processes().contains(pid)?, "process {pid} is not of the server started here");
    Ok(pid)
}

pub fn crash(server: &Server) -> Result<()> {
    let pid = Pid::from_raw(ircd(server)?.cast_signed()).context("the ircd has no process id")?;
    kill_process(pid, Signal::KILL).context("cannot kill the ircd")
}
