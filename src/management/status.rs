//! What `ermine status` shows.

use std::net::SocketAddr;

use ermine_ipc::ircd_control::{PeerStatus, ServicesState};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// The counts and the digest are null while the ircd is down.
#[derive(Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct Status {
    pub version: String,
    /// The supervisor's.
    pub pid: i32,
    pub processes: Vec<Process>,
    pub listen: Vec<Listening>,
    pub admin: Option<AdminPort>,
    pub connections: Option<u64>,
    pub users: Option<u64>,
    pub channels: Option<u64>,
    /// Equal on nodes that have converged.
    pub state_digest: Option<String>,
    /// This machine's, as `ermine id` prints it.
    pub id: String,
    #[schema(value_type = Option<String>)]
    pub mesh_address: Option<SocketAddr>,
    /// Whether it has the network's state, and so serves clients.
    pub synced: bool,
    pub peers: Vec<Peer>,
    /// The network-wide keys in which this machine's file differs from what is in force.
    pub differing_settings: Vec<String>,
    /// This machine's, if they are among its roles.
    pub services: Option<ServicesState>,
    pub services_failure: Option<String>,
}

/// The id and the address are null for a node that is known only through others.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct Peer {
    pub id: Option<String>,
    pub address: Option<String>,
    #[serde(flatten)]
    pub status: PeerStatus,
}

/// Only a listener has more than a role and a process id.
#[derive(Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Process {
    pub role: String,
    pub pid: i32,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub generation: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub connections: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accepting: Option<bool>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct Listening {
    #[schema(value_type = String)]
    pub address: SocketAddr,
    pub tls: bool,
    #[serde(default)]
    pub web: bool,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct AdminPort {
    #[schema(value_type = String)]
    pub address: SocketAddr,
    pub tls: bool,
    /// Of the process that serves it.
    pub pid: Option<i32>,
}
