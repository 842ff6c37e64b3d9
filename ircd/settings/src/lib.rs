//! The settings that the protocol core obeys.
//!
//! They reach the core as an input and are kept in checkpoints by key name, so a key that a later
//! release adds takes its default. Nothing here reads a file.

mod abuse;
mod limits;
mod units;

use ermine_proto::CaseMapping;
use serde::{Deserialize, Serialize};

pub use abuse::{Blocklist, BlocklistAction, Cloaks, Gateway, Oper, OperClass};
pub use limits::Limits;
pub use units::{AddressRange, Charset, Secret, Size, Span};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    pub name: String,
    pub network: String,
    pub description: String,
    /// What clients must give in PASS.
    pub password: Option<Secret>,
    /// Fixed when the network starts: names that differ under one mapping may clash under another.
    pub case_mapping: CaseMapping,
    /// How to read lines that are not UTF-8. Without it they are refused.
    pub fallback_encoding: Option<Charset>,
    pub motd: Option<Vec<String>>,
    pub rules: Option<Vec<String>>,
    pub contact: Contact,
    pub lookup: Lookups,
    pub channels: Channels,
    pub history: History,
    pub limits: Limits,
    pub opers: Vec<Oper>,
    pub mesh: Mesh,
    pub sts: Option<Sts>,
    pub oper_classes: Vec<OperClass>,
    pub cloaks: Cloaks,
    pub blocklists: Vec<Blocklist>,
    pub gateways: Vec<Gateway>,
    /// Keys the cloaks and session tokens of a network that this node founds.
    pub secret: Secret,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            name: "irc.localhost".into(),
            network: "Ermine".into(),
            description: "An Ermine IRC server".into(),
            password: None,
            case_mapping: CaseMapping::Ascii,
            fallback_encoding: None,
            motd: None,
            rules: None,
            contact: Contact::default(),
            lookup: Lookups::default(),
            channels: Channels::default(),
            history: History::default(),
            limits: Limits::default(),
            opers: Vec::new(),
            mesh: Mesh::default(),
            sts: None,
            oper_classes: Vec::new(),
            cloaks: Cloaks::default(),
            blocklists: Vec::new(),
            gateways: Vec::new(),
            secret: Secret(String::new()),
        }
    }
}

/// Strict transport security: clients are told to use only TLS.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sts {
    pub port: u16,
    /// How long they are to remember it.
    pub duration: Span,
    pub preload: bool,
}

/// What ADMIN shows.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Contact {
    pub location: Option<String>,
    pub organisation: Option<String>,
    pub email: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Lookups {
    pub dns: bool,
    pub ident: bool,
    /// The core waits one second longer, in case the worker itself is gone.
    pub timeout: Span,
}

impl Default for Lookups {
    fn default() -> Self {
        Self { dns: true, ident: true, timeout: Span::seconds(3) }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Channels {
    /// The modes of a new channel, from those that take no parameter.
    pub default_modes: String,
}

impl Default for Channels {
    fn default() -> Self {
        Self { default_modes: "nt".into() }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct History {
    /// Nothing older is shown or stored.
    pub max_age: Span,
    /// What each node keeps in memory: in all, and of one conversation.
    pub recent_size: Size,
    pub recent_size_each: Size,
    /// What services store: in all, and of one conversation.
    pub stored_size: Size,
    pub stored_size_each: Size,
    /// What may wait for services to store it.
    pub backlog_size: Size,
    /// How many missed messages are sent to a client that cannot ask for them.
    pub replay_messages: usize,
}

impl Default for History {
    fn default() -> Self {
        Self {
            max_age: Span::seconds(90 * 24 * 3600),
            recent_size: Size(16 << 20),
            recent_size_each: Size(256 << 10),
            stored_size: Size(1 << 30),
            stored_size_each: Size(64 << 20),
            backlog_size: Size(32 << 20),
            replay_messages: 500,
        }
    }
}

/// How this node keeps in step with the others.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Mesh {
    /// The node numbers of its neighbours.
    pub peers: Vec<u32>,
    /// Whether to found a network if no neighbour offers one.
    pub bootstrap: bool,
    /// Silence after which a node's users are shown as split off.
    pub split_after: Span,
    /// How much is kept for nodes that are away.
    pub log_size: Size,
    pub log_age: Span,
}

impl Default for Mesh {
    fn default() -> Self {
        Self {
            peers: Vec::new(),
            bootstrap: false,
            split_after: Span::seconds(60),
            log_size: Size(64 << 20),
            log_age: Span::seconds(24 * 3600),
        }
    }
}
