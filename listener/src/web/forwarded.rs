//! What a reverse proxy says about the client behind one request.
//!
//! `Forwarded` and `X-Real-IP` are never read. A proxy passes on the headers that it does not set,
//! so each further header that we believed would be one for a client to forge.

use std::net::{IpAddr, SocketAddr};

use ermine_ipc::clients::Endpoint;

use super::request::Request;
use crate::proxies::Trusted;

/// Anyone can send these headers, so apply them only to a trusted peer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Forwarded {
    peer: Option<SocketAddr>,
    tls: Option<bool>,
}

fn hop(item: &[u8]) -> Option<SocketAddr> {
    let text = str::from_utf8(item).ok()?;
    let bare = text.strip_prefix('[').and_then(|it| it.strip_suffix(']')).unwrap_or(text);
    let at = bare.parse::<IpAddr>().map(|ip| (ip, 0).into()).or_else(|_| text.parse());
    at.ok().map(crate::stream::canonical)
}

impl Forwarded {
    pub fn read(request: &Request<'_>, trusted: &Trusted) -> Self {
        // Each proxy appends its own peer, so all to the left of a stranger is the stranger's word.
        let hops = Vec::from_iter(request.list("X-Forwarded-For").filter(|it| !it.is_empty()));
        let mut peer = None;
        for at in hops.into_iter().rev().map_while(hop) {
            peer = Some(at);
            if !trusted.contains(at.ip()) {
                break;
            }
        }
        let tls = request.list("X-Forwarded-Proto").last().map(|scheme| {
            scheme.eq_ignore_ascii_case(b"https") || scheme.eq_ignore_ascii_case(b"wss")
        });
        Self { peer, tls }
    }

    pub fn apply(self, endpoint: &mut Endpoint) {
        endpoint.peer = self.peer.unwrap_or(endpoint.peer);
        endpoint.is_proxied |= self.peer.is_some();
        endpoint.tls = self.tls.unwrap_or(endpoint.tls);
    }
}
