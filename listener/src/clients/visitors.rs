//! The HTTP connections of each address, which the ircd's limits on connections never see.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv6Addr};

use ermine_ipc::clients::Token;

#[derive(Default)]
pub struct Visitors {
    by_site: BTreeMap<IpAddr, Vec<Token>>,
    sites: BTreeMap<Token, IpAddr>,
}

/// Whoever has one IPv6 address has its whole /64.
fn site(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V4(_) => address,
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
    }
}

impl Visitors {
    /// The oldest first.
    pub fn at(&self, address: IpAddr) -> &[Token] {
        self.by_site.get(&site(address)).map_or(&[], Vec::as_slice)
    }

    pub fn add(&mut self, token: Token, address: IpAddr) {
        self.sites.insert(token, site(address));
        self.by_site.entry(site(address)).or_default().push(token);
    }

    pub fn remove(&mut self, token: Token) {
        let Some(site) = self.sites.remove(&token) else { return };
        let tokens = self.by_site.entry(site).or_default();
        tokens.retain(|other| *other != token);
        if tokens.is_empty() {
            self.by_site.remove(&site);
        }
    }
}
