//! Reverse DNS, ident and DNS blocklist look-ups, for the ircd.
//!
//! The invariant: every question gets one answer within its time-out, and nothing that a remote
//! server says is passed on unless it is safe to show in a `nick!user@host` mask.

mod blocklists;
mod dns;
mod ident;

use std::io::ErrorKind;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use ermine_ipc::frame;
use ermine_ipc::lookup::{Found, Lookup};
use rustix::process::{Resource, getrlimit};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::JoinSet;

/// For the fuzzer.
#[doc(hidden)]
pub mod parsers {
    pub use crate::ident::user_in;
}

const MAX_LOOKUPS: usize = 1024;
const MAX_TIMEOUT: Duration = Duration::from_secs(60);
const READ_LEN: usize = 16 << 10;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("the DNS client cannot start: {0}")]
    Dns(String),
    #[error("the look-up worker's link to the ircd failed: {0}")]
    Link(#[from] frame::Error),
}

#[derive(Clone, Debug)]
pub struct Config {
    /// With none, the system's are used.
    pub nameservers: Vec<SocketAddr>,
    pub ident_port: u16,
}

/// Clones share one bound on the look-ups in progress.
#[derive(Clone)]
pub struct Resolver {
    dns: dns::Client,
    ident_port: u16,
    lookups: Arc<Semaphore>,
    descriptors: Arc<Semaphore>,
}

/// One for ident, a query for the host name, and a query for each zone.
fn descriptors_for(dns: &dns::Client, zones: usize) -> u32 {
    1 + dns.descriptors_per_query() * (1 + zones.min(blocklists::MAX_ZONES) as u32)
}

impl Resolver {
    /// It runs as many look-ups at once as the present limit on open files allows, up to 1024.
    pub fn new(config: Config) -> Result<Self, Error> {
        let descriptors = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
        let dns = dns::Client::new(&config.nameservers)?;
        let largest = descriptors_for(&dns, blocklists::MAX_ZONES);
        let descriptors = descriptors.clamp(largest.into(), 1 << 20);
        Ok(Self {
            dns,
            ident_port: config.ident_port,
            lookups: Arc::new(Semaphore::new(MAX_LOOKUPS)),
            descriptors: Arc::new(Semaphore::new(descriptors as usize)),
        })
    }

    /// Room for all of its queries, so that those to a silent zone never keep the others waiting.
    fn reserve(&self, lookup: &Lookup) -> Option<[OwnedSemaphorePermit; 2]> {
        let descriptors = descriptors_for(&self.dns, lookup.blocklists.len());
        Some([
            self.lookups.clone().try_acquire_owned().ok()?,
            self.descriptors.clone().try_acquire_many_owned(descriptors).ok()?,
        ])
    }

    async fn look_up(&self, lookup: Lookup) -> Found {
        let timeout = Duration::from_millis(lookup.timeout_ms).min(MAX_TIMEOUT);
        let (host, ident, listings) = tokio::join!(
            attempt(lookup.dns, timeout, self.dns.confirmed_name(lookup.peer.ip())),
            attempt(lookup.ident, timeout, ident::ask(lookup.peer, lookup.local, self.ident_port)),
            blocklists::listings(&self.dns, lookup.peer.ip(), &lookup.blocklists, timeout),
        );
        Found { id: lookup.id, host, ident, listings }
    }
}

async fn attempt(
    wanted: bool,
    timeout: Duration,
    search: impl Future<Output = Option<String>>,
) -> Option<String> {
    if wanted { tokio::time::timeout(timeout, search).await.ok()? } else { None }
}

/// Answers the questions on `link` until it closes, which abandons those in progress.
pub async fn serve(resolver: Resolver, link: UnixStream) -> Result<(), Error> {
    match answer_all(resolver, link).await {
        Err(frame::Error::Io(error))
            if matches!(error.kind(), ErrorKind::BrokenPipe | ErrorKind::ConnectionReset) =>
        {
            Ok(())
        }
        outcome => Ok(outcome?),
    }
}

async fn answer_all(resolver: Resolver, mut link: UnixStream) -> Result<(), frame::Error> {
    let (mut inbox, mut outbox) = (Vec::new(), Vec::new());
    let mut running = JoinSet::new();
    loop {
        inbox.reserve(READ_LEN);
        let mut finished = tokio::select! {
            Some(finished) = running.join_next() => Some(finished),
            read = link.read_buf(&mut inbox) => match read? {
                0 => return Ok(()),
                _ => None,
            },
        };
        while let Some(outcome) = finished.take().or_else(|| running.try_join_next()) {
            match outcome {
                Ok(found) => frame::write(&found, &mut outbox),
                // The ircd has a time-out of its own.
                Err(error) => tracing::error!("a look-up failed: {error}"),
            }
        }
        let mut unread = &inbox[..];
        while let Some(body) = frame::take(&mut unread)? {
            let Some(lookup) = frame::decode::<Lookup>(body)? else { continue };
            let Some(room) = resolver.reserve(&lookup) else {
                frame::write(&Found::nothing(lookup.id), &mut outbox);
                continue;
            };
            let resolver = resolver.clone();
            running.spawn(async move {
                let _room = room;
                resolver.look_up(lookup).await
            });
        }
        inbox.drain(..inbox.len() - unread.len());
        // Nothing is read meanwhile, which bounds the answers that can pile up.
        link.write_all(&outbox).await?;
        outbox.clear();
    }
}
