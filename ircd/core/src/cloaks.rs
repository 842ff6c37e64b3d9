//! Hosts that hide an address, and still show which addresses share a range.

use std::net::IpAddr;

use ermine_proto::names::Host;
use hmac::{Hmac, KeyInit, Mac};
use ipnet::IpNet;
use sha2::Sha256;

use crate::Core;

/// Without the letters that pass for digits.
const ALPHABET: &[u8; 32] = b"0123456789abcdefghjkmnpqrstvwxyz";
/// Three such labels and a short suffix fit a [`Host`] with no allocation.
const LABEL_LEN: usize = 6;

impl Core {
    /// Keyed by the network's secret. No result for one purpose is of use for another.
    pub(crate) fn mac(&self, purpose: &str, text: impl std::fmt::Display) -> [u8; 32] {
        let mac = Hmac::<Sha256>::new_from_slice(self.network.secret().as_bytes());
        let mac = mac.expect("HMAC takes a key of any length");
        mac.chain_update(format!("{purpose} {text}")).finalize().into_bytes().into()
    }

    /// One label for each of three ranges that hold the address, the narrowest first.
    pub(crate) fn cloak(&self, address: IpAddr) -> Option<Host> {
        let cloaks = Some(&self.local.settings.cloaks).filter(|cloaks| cloaks.enabled)?;
        let mut cloak = String::new();
        for len in if address.is_ipv4() { [32, 24, 16] } else { [64, 48, 32] } {
            let mac = self.mac("cloak", IpNet::new_assert(address, len).trunc());
            let label = mac[..LABEL_LEN].iter().map(|byte| ALPHABET[usize::from(byte % 32)]);
            cloak.extend(label.map(char::from).chain(['.']));
        }
        // A suffix that is unfit must not bare the address.
        Host::new(&format!("{cloak}{}", cloaks.suffix)).or_else(|| Host::new(&(cloak + "ip")))
    }
}
