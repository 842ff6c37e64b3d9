//! Which proxies are believed, and the PROXY header (version 1 or 2) that opens their connections.

use std::net::{IpAddr, SocketAddr};

use ipnet::IpNet;
use proxy_header::{ParseConfig, ProxyHeader};

use crate::Error;

const V1_START: &[u8] = b"PROXY ";
const MAX_V1_LEN: usize = 107;
/// The format allows 64 KiB, but senders keep a header within one TCP segment.
const MAX_V2_LEN: usize = 4096;

#[derive(Default)]
pub struct Trusted(Vec<IpNet>);

impl Trusted {
    pub fn new(ranges: &[String]) -> Result<Self, Error> {
        let parse = |range: &String| {
            let parsed = range.parse().or_else(|_| range.parse::<IpAddr>().map(IpNet::from));
            parsed.map_err(|_| Error::TrustedProxy(range.clone()))
        };
        ranges.iter().map(parse).collect::<Result<_, _>>().map(Self)
    }

    pub fn contains(&self, address: IpAddr) -> bool {
        self.0.iter().any(|range| range.contains(&address.to_canonical()))
    }
}

/// The client's own connection, to the proxy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Relayed {
    pub peer: SocketAddr,
    pub local: SocketAddr,
    /// The proxy ended the client's TLS.
    pub tls: bool,
}

#[derive(Debug, PartialEq, Eq)]
pub struct BadHeader;

#[derive(Debug, PartialEq, Eq)]
pub enum Header {
    /// Holds what has come of it.
    Awaited(Vec<u8>),
    /// With LOCAL or UNKNOWN it names no client.
    Read(Option<Relayed>),
}

impl Header {
    /// Returns how many of `bytes` belong to the header.
    pub fn receive(&mut self, bytes: &[u8]) -> Result<usize, BadHeader> {
        let Self::Awaited(held) = self else { return Ok(0) };
        let before = held.len();
        let is_v1 = held.first().or(bytes.first()) == V1_START.first();
        let limit = if is_v1 { MAX_V1_LEN } else { MAX_V2_LEN };
        held.extend(bytes.iter().take(limit - before));
        // The parser does not look at the space, and would wait for more after a short `PING`.
        if is_v1 && held.iter().zip(V1_START).any(|(found, wanted)| found != wanted) {
            return Err(BadHeader);
        }
        match ProxyHeader::parse(held, ParseConfig::default()) {
            Ok((header, len)) => {
                let tls = header.ssl().is_some_and(|ssl| ssl.client_ssl());
                let addresses = header.proxied_address();
                let relayed =
                    addresses.map(|it| Relayed { peer: it.source, local: it.destination, tls });
                *self = Self::Read(relayed);
                Ok(len.saturating_sub(before))
            }
            Err(proxy_header::Error::BufferTooShort) if held.len() < limit => Ok(bytes.len()),
            Err(_) => Err(BadHeader),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{BadHeader, Header};
    use crate::mangling::mangle;

    const HEADERS: [&[u8]; 5] = [
        b"PROXY TCP4 192.0.2.1 192.0.2.2 50000 6667\r\n",
        b"PROXY TCP6 2001:db8::1 ::2 1 2\r\n",
        b"PROXY UNKNOWN anything\r\n",
        b"\r\n\r\n\0\r\nQUIT\n\x20\0\0\0",
        b"\r\n\r\n\0\r\nQUIT\n\x21\x11\0\x14aaaabbbbccdd\x20\0\x05\x01\0\0\0\0",
    ];

    fn read(bytes: &[u8], packet_len: usize) -> Result<(Header, usize), BadHeader> {
        let mut header = Header::Awaited(Vec::new());
        let used: Result<usize, _> = bytes.chunks(packet_len).map(|it| header.receive(it)).sum();
        Ok((header, used?))
    }

    #[test]
    fn where_packets_are_cut_makes_no_difference() {
        let mut accepted = 0;
        for seed in 0..3000 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut bytes = [rng.choice(HEADERS).unwrap(), b"NICK ann\r\n"].concat();
            mangle(&mut bytes, &mut rng);
            let whole = read(&bytes, bytes.len());
            for packet_len in [1, rng.usize(2..50)] {
                assert_eq!(read(&bytes, packet_len), whole, "seed {seed}");
            }
            accepted += usize::from(matches!(whole, Ok((Header::Read(_), _))));
        }
        assert!((750..2250).contains(&accepted), "{accepted}");
    }
}
