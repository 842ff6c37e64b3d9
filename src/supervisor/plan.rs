//! The configuration in force, in the form in which the children are given it.

use std::ffi::OsString;
use std::net::SocketAddr;

use anyhow::ensure;
use ermine_ipc::admin_control;
use ermine_ipc::ircd_control::{ListenerLimits, MeshSetup};
use ermine_ipc::listener_control::{self, Identity, Setup};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::network_secret;
use super::ports::Port;
use crate::config::{self, Config, Roles};
use crate::program::{LogFormat, Logging};

/// Part of the hand-over: give a new field a default.
#[derive(Clone, Serialize, Deserialize)]
pub struct Plan {
    pub name: String,
    pub has_file: bool,
    /// The core's, as JSON, but for the secret.
    settings: String,
    #[serde(default)]
    pub secret: String,
    pub listener_processes: usize,
    pub nameservers: Vec<SocketAddr>,
    pub ident_port: u16,
    log_level: String,
    #[serde(default)]
    log_format: LogFormat,
    /// The certificate chain and its key, as PEM.
    identity: Option<(String, String)>,
    /// Where those were read from, if they are to be watched.
    pub certificate_files: Option<[OsString; 2]>,
    client_authorities: Option<String>,
    /// `--bootstrap-network` was given, which holds until the server stops.
    pub bootstrap_network: bool,
    key: Vec<u8>,
    pub own: Node,
    pub peers: Vec<Node>,
    /// None if the release that started the server had only the one.
    roles: Option<Roles>,
    /// Their settings, as JSON, if they are among the roles.
    pub services: Option<String>,
    storage_url: Option<String>,
    #[serde(default)]
    web_origins: Vec<String>,
    #[serde(default)]
    trusted_proxies: Vec<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Node {
    pub number: u32,
    pub id: String,
    /// Where it is dialled or, for this machine, where it listens.
    pub address: Option<String>,
}

impl Node {
    fn new(id: ermine_mesh::PeerId, address: Option<String>) -> Self {
        Self { number: id.node_number(), id: id.to_string(), address }
    }
}

impl Plan {
    pub fn new(config: &Config, bootstrap_network: bool) -> anyhow::Result<Self> {
        Self::with_secret(config, bootstrap_network, None)
    }

    fn with_secret(
        config: &Config,
        bootstrap_network: bool,
        secret: Option<String>,
    ) -> anyhow::Result<Self> {
        let key = config::key(&config.data_dir)?;
        let peers = config.peers_of(&key)?.into_iter();
        let peers = Vec::from_iter(peers.map(|peer| Node::new(peer.id, peer.address)));
        let mut settings = config.settings.clone();
        settings.mesh.peers = peers.iter().map(|peer| peer.number).collect();
        settings.mesh.bootstrap |= bootstrap_network;
        let services = Some(&config.services).filter(|_| config.roles.services);
        let identity = config.identity()?;
        let files = config.certificate_files().filter(|_| identity.is_some());
        Ok(Self {
            settings: serde_json::to_string(&settings)?,
            secret: secret.map_or_else(|| network_secret::load(&config.data_dir), Ok)?,
            name: settings.name,
            has_file: config.file.is_some(),
            listener_processes: config.listener_processes,
            nameservers: config.nameservers.clone(),
            ident_port: config.ident_port,
            log_level: config.logging.level.to_string(),
            log_format: config.logging.format,
            identity: identity.map(|identity| (identity.chain, identity.key)),
            certificate_files: files.map(|files| files.map(OsString::from)),
            client_authorities: config.client_authorities()?,
            bootstrap_network,
            key: key.to_bytes(),
            own: Node::new(key.id(), config.mesh_address.map(|address| address.to_string())),
            peers,
            web_origins: config.web_origins.clone(),
            trusted_proxies: config
                .trusted_proxies
                .iter()
                .map(|range| range.0.to_string())
                .collect(),
            roles: Some(config.roles),
            services: services.map(serde_json::to_string).transpose()?,
            storage_url: services.map(|services| services.storage_url.0.clone()),
        })
    }

    /// The plan that follows this one. Only a cold start can take on another key or secret, other
    /// roles or another store.
    pub fn successor(&self, config: &Config, cold: bool) -> anyhow::Result<Self> {
        let secret = Some(self.secret.clone()).filter(|secret| !cold && !secret.is_empty());
        let plan = Self::with_secret(config, self.bootstrap_network, secret)?;
        ensure!(
            cold || plan.own.id == self.own.id,
            "{} no longer holds the key of {}, as which the server runs; \
             put that key back, or use `ermine restart` and give the new id to the peers",
            config.data_dir.join(config::KEY_FILE).display(),
            self.own.id
        );
        if !cold && self.roles.is_some() {
            let remedy = "change it back, or use `ermine restart`, which closes every client";
            ensure!(plan.roles == self.roles, "a change of server.roles needs a restart; {remedy}");
            ensure!(plan.has_store_of(self), "a change of storage.url needs a restart; {remedy}");
        }
        Ok(plan)
    }

    fn has_store_of(&self, other: &Self) -> bool {
        self.storage_url == other.storage_url
    }

    /// The core's, as JSON.
    pub fn settings(&self) -> String {
        let mut settings: Map<_, _> = serde_json::from_str(&self.settings).unwrap_or_default();
        settings.insert("secret".into(), self.secret.as_str().into());
        Value::Object(settings).to_string()
    }

    pub fn identity(&self) -> Option<Identity> {
        self.identity.clone().map(|(chain, key)| Identity { chain, key })
    }

    pub fn set_identity(&mut self, identity: Option<Identity>) {
        self.identity = identity.map(|identity| (identity.chain, identity.key));
    }

    pub fn admin_tls(&self, port: &Port) -> Option<admin_control::Tls> {
        let identity = self.identity().filter(|_| port.tls)?;
        Some(admin_control::Tls { identity, client_authorities: self.client_authorities.clone() })
    }

    pub fn logging(&self) -> Logging {
        let level = self.log_level.parse().unwrap_or(tracing::Level::INFO);
        Logging { level, format: self.log_format }
    }

    pub fn serves_clients(&self) -> bool {
        self.roles.is_none_or(|roles| roles.ircd)
    }

    pub fn setup(&self, ports: &[Port], limits: ListenerLimits) -> Setup {
        let port = |port: &Port| listener_control::Port {
            tls: self.identity().filter(|_| port.tls),
            web: port.web.then(|| listener_control::Web { origins: self.web_origins.clone() }),
            proxy: port.proxy,
        };
        let ListenerLimits { send_queue, handshake_timeout_ms } = limits;
        Setup {
            ports: ports.iter().map(port).collect(),
            send_queue,
            handshake_timeout_ms,
            trusted_proxies: self.trusted_proxies.clone(),
        }
    }

    /// None if there is nobody to dial and no port for others to dial.
    pub fn mesh(&self) -> Option<MeshSetup> {
        let peers = self.peers.iter().map(|peer| (peer.id.clone(), peer.address.clone()));
        (self.own.address.is_some() || !self.peers.is_empty())
            .then(|| MeshSetup { key: self.key.clone(), peers: peers.collect() })
    }
}
