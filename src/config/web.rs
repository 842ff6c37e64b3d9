//! `[web]`: the port for IRC over WebSocket.

use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};

use serde::{Deserialize, Deserializer, Serialize};

use super::Listen;
use super::error::Fault;
use super::validate::require;

/// Opened when there is no file.
pub(super) const DEFAULT_ADDRESS: SocketAddr =
    SocketAddr::V4(SocketAddrV4::new(Ipv4Addr::LOCALHOST, 8067));
const MAX_ORIGINS: usize = 100;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Section {
    #[serde(deserialize_with = "some_address")]
    pub address: Option<SocketAddr>,
    pub tls: bool,
    pub proxy: bool,
    pub origins: Vec<String>,
}

fn some_address<'de, D: Deserializer<'de>>(from: D) -> Result<Option<SocketAddr>, D::Error> {
    super::schema::address_like(from, DEFAULT_ADDRESS.port()).map(Some)
}

impl Section {
    pub fn check(&self, warnings: &mut Vec<String>) -> Result<(), Fault> {
        let Self { address, tls, proxy, origins } = self;
        require(origins.len() <= MAX_ORIGINS, "web.origins", format!("keep to {MAX_ORIGINS}"))?;
        for (number, origin) in (1..).zip(origins) {
            ermine_listener::check_origin(origin)
                .map_err(|error| Fault::new(format!("web.origins[{number}]"), error.to_string()))?;
        }
        if address.is_none() && (*tls || *proxy || !origins.is_empty()) {
            warnings.push("[web] has no effect without web.address".into());
        }
        Ok(())
    }

    pub fn port(&self) -> Option<Listen> {
        self.address.map(|address| Listen { address, tls: self.tls, proxy: self.proxy, web: true })
    }
}
