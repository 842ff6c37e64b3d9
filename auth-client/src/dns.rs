//! Forward-confirmed reverse DNS.
//!
//! Queries go straight to the name servers, which have a cache of their own. hickory's caching layer
//! would also answer for all of 127/8 by itself, whatever servers were configured. Each server has a
//! pool of its own, since a shared one asks only two, and gives up when either of them refuses.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use hickory_resolver::config::{NameServerConfig, ResolverOpts};
use hickory_resolver::net::DnsHandle;
use hickory_resolver::net::runtime::TokioRuntimeProvider;
use hickory_resolver::net::xfer::FirstAnswer;
use hickory_resolver::proto::op::{DnsRequestOptions, DnsResponse, Query};
use hickory_resolver::proto::rr::{Name, RData, RecordType};
use hickory_resolver::system_conf::read_system_conf;
use hickory_resolver::{NameServerPool, PoolContext, TlsConfig};
use tokio::task::JoinSet;

use crate::{Error, MAX_TIMEOUT};

/// The longest host that IRC clients expect in a mask.
const MAX_HOST_LEN: usize = 63;
/// Whoever owns an address chooses its names, and each costs a query to confirm.
const MAX_NAMES: usize = 3;
const MAX_ALIASES: usize = 8;
/// As many as the C library uses.
const MAX_SERVERS: usize = 3;
/// How long "no such name" from a later server waits for the first, which may know private zones.
const HEAD_START: Duration = Duration::from_millis(500);
/// hickory sends an unanswered query three times, each from a socket that stays open.
const SOCKETS_PER_SERVER: u32 = 3;

#[derive(Clone)]
pub struct Client {
    servers: Arc<[NameServerPool<TokioRuntimeProvider>]>,
    uses_system_servers: bool,
}

impl Client {
    pub fn new(nameservers: &[SocketAddr]) -> Result<Self, Error> {
        let servers = match nameservers {
            [] => system_servers(),
            _ => nameservers.iter().map(server_at).collect(),
        };
        // Each look-up has a time-out of its own, which hickory's five seconds would cut short.
        let mut options = ResolverOpts::default();
        options.timeout = MAX_TIMEOUT;
        let tls = TlsConfig::new().map_err(|error| Error::Dns(error.to_string()))?;
        let context = Arc::new(PoolContext::new(options, tls));
        let pool = |server| {
            NameServerPool::from_config([server], context.clone(), TokioRuntimeProvider::default())
        };
        Ok(Self {
            servers: servers.into_iter().take(MAX_SERVERS).map(pool).collect(),
            uses_system_servers: nameservers.is_empty(),
        })
    }

    pub fn descriptors_per_query(&self) -> u32 {
        SOCKETS_PER_SERVER * self.servers.len() as u32
    }

    /// A name of this address that resolves back to it.
    pub async fn confirmed_name(&self, address: IpAddr) -> Option<String> {
        let address = address.to_canonical();
        if self.uses_system_servers && address.is_loopback() {
            // RFC 6761 keeps these from name servers, and a machine may have none in reach.
            let is_localhost = address == Ipv4Addr::LOCALHOST || address == Ipv6Addr::LOCALHOST;
            return is_localhost.then(|| "localhost".to_owned());
        }
        let forward = if address.is_ipv4() { RecordType::A } else { RecordType::AAAA };
        let pointers = self.query(address.into(), RecordType::PTR).await;
        let names = pointers.into_iter().filter_map(|data| match data {
            RData::PTR(pointer) => Some((host_name(&pointer.0)?, pointer.0)),
            _ => None,
        });
        for (host, name) in names.take(MAX_NAMES) {
            let addresses = self.query(name, forward).await;
            if addresses.iter().any(|data| data.ip_addr() == Some(address)) {
                return Some(host);
            }
        }
        None
    }

    /// The records of `name`, or of what it is an alias for. A failure is the same as none.
    pub async fn query(&self, name: Name, kind: RecordType) -> Vec<RData> {
        let query = Query::query(name.clone(), kind);
        let Some(response) = self.first_answer(query).await else { return Vec::new() };
        let records_of = |owner: Name| {
            response.answers.iter().filter(move |record| record.name == owner).map(|it| &it.data)
        };
        let mut owner = name;
        for _ in 0..MAX_ALIASES {
            let alias = records_of(owner.clone()).find(|data| matches!(data, RData::CNAME(_)));
            let Some(RData::CNAME(target)) = alias else { break };
            owner = target.0.clone();
        }
        records_of(owner).cloned().collect()
    }

    /// Asks all servers at once. One that fails leaves the question to the others.
    async fn first_answer(&self, query: Query) -> Option<DnsResponse> {
        let requests = self.servers.iter().enumerate().map(|(place, server)| {
            let request = server.lookup(query.clone(), DnsRequestOptions::default()).first_answer();
            async move {
                let outcome = request.await;
                if place > 0 && outcome.as_ref().is_err_and(|error| error.is_no_records_found()) {
                    tokio::time::sleep(HEAD_START).await;
                }
                outcome
            }
        });
        let mut requests = JoinSet::from_iter(requests);
        loop {
            match requests.join_next().await? {
                Ok(Ok(response)) => return Some(response),
                Ok(Err(error)) if error.is_no_records_found() => return None,
                _ => {}
            }
        }
    }
}

fn system_servers() -> Vec<NameServerConfig> {
    match read_system_conf() {
        Ok((config, _)) => config.name_servers,
        Err(error) => {
            tracing::warn!(
                "clients will show addresses, not host names: /etc/resolv.conf is unusable \
                 ({error}); add a name server to it"
            );
            Vec::new()
        }
    }
}

fn server_at(address: &SocketAddr) -> NameServerConfig {
    let mut server = NameServerConfig::udp_and_tcp(address.ip());
    for connection in &mut server.connections {
        connection.port = address.port();
    }
    server
}

/// The name in lower case, if it is a host name by RFC 1123, and so cannot pass for an address.
fn host_name(name: &Name) -> Option<String> {
    let is_label = |label: &[u8]| {
        label.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'-')
            && !label.starts_with(b"-")
            && !label.ends_with(b"-")
    };
    let labels: Vec<&[u8]> = name.iter().collect();
    let is_valid = labels.iter().all(|label| is_label(label))
        && labels.last()?.first().is_some_and(u8::is_ascii_alphabetic);
    let host = String::from_utf8(labels.join(&b'.')).ok()?;
    (is_valid && host.len() <= MAX_HOST_LEN).then(|| host.to_ascii_lowercase())
}
