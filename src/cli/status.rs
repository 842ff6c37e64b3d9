//! `ermine status`, for people and for scripts.

use std::io::{self, Write};

use ermine_ipc::ircd_control::ServicesState;

use super::output::{self, Output};
use super::remote::Remote;
use crate::management::Request;
use crate::management::status::{Peer, Process, Status};

pub fn run(remote: &Remote, format: &Output) -> anyhow::Result<()> {
    let (status, mut text) = (remote.ask(Request::Status)?, Vec::new());
    if !format.json {
        describe(&mut text, serde_json::from_value(status.clone())?)?;
    }
    format.show(&status, |_| output::safe_json(&String::from_utf8_lossy(&text)))
}

fn describe(out: &mut impl Write, status: Status) -> io::Result<()> {
    writeln!(out, "{}, supervised by process {}", status.version, status.pid)?;
    match (status.connections, status.users, status.channels, status.state_digest) {
        (Some(_), ..) if !status.synced => {
            writeln!(out, "waiting to join the network; client ports open once it has")?;
        }
        (Some(connections), Some(users), Some(channels), Some(digest)) => {
            writeln!(out, "connections {connections}, users {users}, channels {channels}")?;
            writeln!(out, "state digest {digest}")?;
        }
        _ => writeln!(out, "the ircd is down and will be started again; see the server's log")?,
    }
    match (status.services, status.services_failure) {
        (None, _) => {}
        (Some(ServicesState::Serving), _) => writeln!(out, "services are serving")?,
        (Some(ServicesState::StandingBy), _) => {
            writeln!(out, "services stand by; the server's log says why")?;
        }
        (Some(ServicesState::Away), None) => writeln!(out, "services have yet to answer")?,
        (Some(ServicesState::Away), Some(reason)) => {
            writeln!(out, "services are down and will be started again: {reason}")?;
        }
    }
    for port in status.listen {
        let web = if port.web { " for browsers" } else { "" };
        writeln!(
            out,
            "listening on {}{web}{}",
            port.address,
            if port.tls { " with TLS" } else { "" }
        )?;
    }
    if let Some(admin) = status.admin {
        let kind = if admin.tls { " with TLS" } else { "" };
        writeln!(out, "listening on {} for management{kind}", admin.address)?;
    }
    if status.mesh_address.is_some() || !status.peers.is_empty() {
        let place = status.mesh_address.map(|address| format!(" on {address}"));
        writeln!(out, "mesh id {}{}", status.id, place.unwrap_or_default())?;
    }
    if !status.differing_settings.is_empty() {
        let keys = status.differing_settings.join(", ");
        writeln!(out, "the file differs from the network's settings in {keys}")?;
    }
    writeln!(out, "\n{:<9} {:>7}  GENERATION  CONNECTIONS", "ROLE", "PID")?;
    for process in status.processes {
        write!(out, "{:<9} {:>7}", process.role, process.pid)?;
        if let Process { generation: Some(generation), connections: Some(count), .. } = process {
            let note = if process.accepting == Some(false) { "  (retiring)" } else { "" };
            write!(out, "  {generation:>10}  {count:>11}{note}")?;
        }
        writeln!(out)?;
    }
    write_peers(out, &status.peers)
}

fn write_peers(out: &mut impl Write, peers: &[Peer]) -> io::Result<()> {
    let name = |peer: &Peer| {
        let known = peer.status.name.as_ref().or(peer.address.as_ref()).or(peer.id.as_ref());
        known.map_or_else(|| "unknown".into(), |name| name.escape_debug().to_string())
    };
    let Some(width) = peers.iter().map(|peer| name(peer).len().max(4)).max() else { return Ok(()) };
    writeln!(out, "\n{:<width$}  NODE      STATE      USERS  ROUND TRIP     LAG", "PEER")?;
    for peer in peers {
        let status = &peer.status;
        let state = match (status.reachable, status.linked) {
            (true, true) => "linked",
            (true, false) => "indirect",
            (false, true) => "joining",
            (false, false) => "away",
        };
        let round_trip = status.round_trip_ms.map_or_else(|| "-".into(), |ms| format!("{ms} ms"));
        let (name, node, users, lag) = (name(peer), status.node, status.users, status.lag);
        writeln!(
            out,
            "{name:<width$}  {node:08x}  {state:<8}  {users:>6}  {round_trip:>10}  {lag:>6}"
        )?;
    }
    Ok(())
}
