//! Who may operate the network, and who is let in.

use std::net::Ipv4Addr;

use serde::{Deserialize, Serialize};

use crate::{AddressRange, Secret};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Oper {
    pub name: String,
    /// Argon2, as a PHC string.
    pub password_hash: Secret,
    /// If set, the client's certificate must also have this SHA-256, in lower-case hex.
    #[serde(default)]
    pub fingerprint: Option<String>,
    /// The name of an [`OperClass`]. Without one, the operator has every privilege.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub class: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct OperClass {
    pub name: String,
    /// By name, so that a release can read those that a later one adds. The core knows which exist.
    #[serde(default)]
    pub privileges: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Cloaks {
    pub enabled: bool,
    /// The last label of every cloak.
    pub suffix: String,
}

impl Default for Cloaks {
    fn default() -> Self {
        Self { enabled: true, suffix: "ip".into() }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Blocklist {
    pub zone: String,
    #[serde(default)]
    pub action: BlocklistAction,
    /// The answers that count. If there are none, any in 127.0.0.0/24 does.
    #[serde(default)]
    pub replies: Vec<Ipv4Addr>,
    /// Shown to those who are listed.
    #[serde(default)]
    pub reason: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum BlocklistAction {
    RequireSasl,
    #[default]
    Refuse,
}

/// A gateway that may name its users' addresses with WEBIRC.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Gateway {
    pub password: Secret,
    /// Where it connects from.
    pub from: Vec<AddressRange>,
}
