//! `[mesh]` and its peers, and this machine's key.

use std::fs::DirBuilder;
use std::net::SocketAddr;
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;
use std::time::Duration;

use ermine_mesh::{Key, Peer};
use ermine_settings::{Size, Span};
use serde::{Deserialize, Deserializer, Serialize};

use super::Error;
use super::error::Fault;
use super::validate::require;

pub const KEY_FILE: &str = "mesh.key";
const MAX_PEERS: usize = 255;
/// Heartbeats come eight times in this span, so a shorter one would take any hiccup for a split.
const MIN_SPLIT_AFTER: Duration = Duration::from_millis(500);
const MIN_LOG_SIZE: usize = 4 << 10;

#[derive(Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Section {
    #[serde(deserialize_with = "some_address")]
    pub address: Option<SocketAddr>,
    pub bootstrap: bool,
    pub split_after: Span,
    pub log_size: Size,
    pub log_age: Span,
    pub peer: Vec<Entry>,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Entry {
    id: String,
    #[serde(default)]
    address: Option<String>,
}

fn some_address<'de, D: Deserializer<'de>>(from: D) -> Result<Option<SocketAddr>, D::Error> {
    super::schema::address_like(from, 7067).map(Some)
}

impl Default for Section {
    fn default() -> Self {
        let ermine_settings::Mesh { bootstrap, split_after, log_size, log_age, .. } =
            Default::default();
        Self { address: None, bootstrap, split_after, log_size, log_age, peer: Vec::new() }
    }
}

impl Section {
    /// Validates the section, and gives its peers. This machine may be among them.
    pub fn check(&self) -> Result<Vec<Peer>, Fault> {
        require(
            self.split_after.0 >= MIN_SPLIT_AFTER,
            "mesh.split_after",
            r#"it is too short; use at least "500ms""#,
        )?;
        require(
            self.log_size.0 >= MIN_LOG_SIZE,
            "mesh.log_size",
            r#"it is too small; use at least "4KiB""#,
        )?;
        require(
            self.log_age.0 >= self.split_after.0,
            "mesh.log_age",
            "the log must outlast a split that users do not see; use at least mesh.split_after",
        )?;
        require(
            self.peer.len() <= MAX_PEERS,
            "mesh.peer",
            format!("keep to {MAX_PEERS} sections"),
        )?;
        let mut peers: Vec<Peer> = Vec::new();
        for (number, Entry { id, address }) in (1..).zip(&self.peer) {
            let key = |name| format!("mesh.peer[{number}].{name}");
            let blame =
                |name| move |error: ermine_mesh::Error| Fault::new(key(name), error.to_string());
            let peer = Peer { id: id.parse().map_err(blame("id"))?, address: address.clone() };
            peers
                .iter()
                .try_for_each(|other| peer.id.check_against(other.id))
                .map_err(blame("id"))?;
            peer.check_address().map_err(blame("address"))?;
            require(
                address.is_some() || self.address.is_some(),
                &key("address"),
                "neither side could dial the other; add this key, or set mesh.address",
            )?;
            peers.push(peer);
        }
        Ok(peers)
    }

    /// The core's part, but for the peers: to tell this machine from them takes its key.
    pub fn settings(&self) -> ermine_settings::Mesh {
        let Self { bootstrap, split_after, log_size, log_age, .. } = *self;
        ermine_settings::Mesh { peers: Vec::new(), bootstrap, split_after, log_size, log_age }
    }
}

/// This machine's key. It and its folder are made if they are missing.
pub fn key(data_dir: &Path) -> Result<Key, Error> {
    DirBuilder::new().recursive(true).mode(0o700).create(data_dir).map_err(|cause| {
        let place = data_dir.display();
        Error(format!("cannot use {place}: {cause}; set server.data_dir to a folder you can write"))
    })?;
    Key::load_or_create(&data_dir.join(KEY_FILE)).map_err(|error| Error(error.to_string()))
}

impl super::Config {
    /// The listed peers other than the machine with this key, so that all can share one list.
    pub fn peers_of(&self, key: &Key) -> Result<Vec<Peer>, Error> {
        let own = key.id();
        let others = self.peers.iter().filter(|peer| peer.id != own);
        let checked = others.map(|peer| peer.id.check_against(own).map(|()| peer.clone()));
        checked
            .collect::<Result<_, _>>()
            .map_err(|error| self.origins.error("mesh.peer", error.to_string()))
    }
}
