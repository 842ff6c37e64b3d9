//! `[admin]`: the port for metrics and the management API.

use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};
use std::path::PathBuf;

use serde::{Deserialize, Deserializer, Serialize};

use super::error::Fault;
use super::validate::require;

/// Opened when there is no file.
pub(super) const DEFAULT_ADDRESS: SocketAddr =
    SocketAddr::V4(SocketAddrV4::new(Ipv4Addr::LOCALHOST, 8068));

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Section {
    #[serde(deserialize_with = "some_address")]
    pub address: Option<SocketAddr>,
    pub tls: bool,
    pub(super) client_ca: Option<PathBuf>,
    allow_plain_text: bool,
}

fn some_address<'de, D: Deserializer<'de>>(from: D) -> Result<Option<SocketAddr>, D::Error> {
    super::schema::address_like(from, DEFAULT_ADDRESS.port()).map(Some)
}

impl Section {
    pub(super) fn check(&self, warnings: &mut Vec<String>) -> Result<(), Fault> {
        require(
            self.tls || self.client_ca.is_none(),
            "admin.client_ca",
            "client certificates need TLS; set admin.tls = true",
        )?;
        let Some(address) = self.address else {
            warnings.extend(self.tls.then(|| "[admin] has no effect without admin.address".into()));
            return Ok(());
        };
        require(
            self.tls || self.allow_plain_text || address.ip().is_loopback(),
            "admin.address",
            format!(
                "on {address}, tokens would cross the network in plain text; set admin.tls = true, \
                 use a loopback address, or set admin.allow_plain_text = true"
            ),
        )
    }

    pub(super) fn speaks_tls(&self) -> bool {
        self.tls && self.address.is_some()
    }
}
