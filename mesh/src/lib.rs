//! Moves opaque packets between nodes, over libp2p, and knows nothing of what they mean.
//!
//! The invariant: only allow-listed keys are heard or spoken to, a packet arrives whole or not at
//! all, and nothing that a peer does or fails to do costs more than its link. Every queue is
//! bounded and drops packets when it is full, so the caller must repair gaps.
//!
//! Packets sent to a neighbour keep their order. Broadcasts keep theirs on each path, but may
//! overtake each other where there are several, and have no order relative to sent packets.

mod door;
mod driver;
mod error;
mod handshake;
mod identity;
mod mailbox;
mod neighbour;
mod packets;
mod protocols;
mod watched;

use std::collections::BTreeMap;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::sync::mpsc::sync_channel;
use std::thread::JoinHandle;
use std::time::Duration;

pub use error::Error;
pub use identity::{Key, PeerId};
use mailbox::{Mailbox, Outgoing};
pub use packets::{MAX_PACKET, Packets};

/// What a [`Mesh`] starts with.
#[derive(Debug)]
pub struct Config {
    pub key: Key,
    /// Where peers dial in. Without it this node only dials.
    pub listener: Option<TcpListener>,
    /// The allow-list. This node's own id is ignored, so every machine can have the same list.
    pub peers: Vec<Peer>,
}

/// A node that may link to this one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Peer {
    pub id: PeerId,
    /// `host:port`, resolved at each dial. Without an address the peer has to dial in.
    pub address: Option<String>,
}

impl Peer {
    pub fn check_address(&self) -> Result<(), Error> {
        match &self.address {
            Some(address) if !is_host_and_port(address) => Err(Error::PeerAddress(address.clone())),
            _ => Ok(()),
        }
    }
}

/// News from the mesh. Neighbours are named by [`PeerId::node_number`].
///
/// For each neighbour `Up` and `Down` alternate and are never lost, and `Packets` come only
/// between the two.
#[derive(Debug, PartialEq, Eq)]
pub enum Incoming {
    /// From now on the neighbour gets what is sent to it, and every broadcast.
    Up(u32),
    /// The link is gone, with whatever was queued for it. It is redialled if the peer is listed.
    Down(u32),
    /// Packets that this neighbour sent, broadcast or relayed.
    Packets(u32, Packets),
}

/// The handle of the mesh's thread. Only [`Mesh::flush_and_wait`] waits for the network.
///
/// Dropping it closes its listener and every link, and discards the packets still queued.
pub struct Mesh {
    id: PeerId,
    address: Option<SocketAddr>,
    peers: BTreeMap<u32, Peer>,
    unflushed: Outgoing,
    mailbox: Arc<Mailbox>,
    thread: Option<JoinHandle<()>>,
}

impl Mesh {
    /// Starts to accept and to dial.
    ///
    /// `wake` is called on the mesh's thread when news arrives and none was waiting, so call
    /// [`Mesh::try_next`] until it returns `None` before relying on another call.
    pub fn start(config: Config, wake: impl Fn() + Send + 'static) -> Result<Mesh, Error> {
        let id = config.key.id();
        let peers = by_node_number(id, config.peers)?;
        let listener = config.listener;
        let address =
            listener.as_ref().map(TcpListener::local_addr).transpose().map_err(Error::Start)?;
        let mailbox = Arc::new(Mailbox::default());
        mailbox.order(|orders| orders.peers = Some(peers.clone()));
        let thread = driver::spawn(&config.key, listener, mailbox.clone(), Box::new(wake))
            .map_err(Error::Start)?;
        let unflushed = Outgoing::default();
        Ok(Mesh { id, address, peers, unflushed, mailbox, thread: Some(thread) })
    }

    /// The listener's address.
    pub fn address(&self) -> Option<SocketAddr> {
        self.address
    }

    /// Replaces the allow-list, or on an error leaves it as it was. Links to removed peers close;
    /// a changed address takes effect at the next dial.
    pub fn set_peers(&mut self, peers: Vec<Peer>) -> Result<(), Error> {
        self.peers = by_node_number(self.id, peers)?;
        self.mailbox.order(|orders| orders.peers = Some(self.peers.clone()));
        Ok(())
    }

    /// Queues a packet for every other node that can be reached, by any path.
    ///
    /// It is dropped if it is longer than [`MAX_PACKET`], or if 16 MiB are waiting.
    pub fn broadcast(&mut self, packet: &[u8]) {
        self.unflushed.broadcasts.push(packet);
    }

    /// Queues a packet for one neighbour.
    ///
    /// It is dropped if it is longer than [`MAX_PACKET`], if 16 MiB are waiting for that
    /// neighbour, or if the link is not up.
    pub fn send(&mut self, node: u32, packet: &[u8]) {
        if self.peers.contains_key(&node) {
            self.unflushed.direct.entry(node).or_default().push(packet);
        }
    }

    /// Hands the queued packets to the mesh's thread. Costs nothing if there are none.
    pub fn flush(&mut self) {
        if !self.unflushed.is_empty() {
            let outgoing = std::mem::take(&mut self.unflushed);
            self.mailbox.order(|orders| orders.outgoing.append(outgoing));
        }
    }

    /// Like [`Mesh::flush`], and says whether every linked neighbour took the packets in time.
    ///
    /// Gossip is not acknowledged, so each neighbour is also sent a copy of the broadcasts.
    pub fn flush_and_wait(&mut self, timeout: Duration) -> bool {
        let Outgoing { broadcasts, direct } = &mut self.unflushed;
        for node in self.peers.keys() {
            direct.entry(*node).or_default().append(broadcasts.clone());
        }
        self.flush();
        let (tell, told) = sync_channel(1);
        self.mailbox.order(|orders| orders.when_drained = Some(tell));
        told.recv_timeout(timeout).is_ok()
    }

    /// Closes the link to a neighbour, which is then redialled.
    pub fn drop_link(&mut self, node: u32) {
        if self.peers.contains_key(&node) {
            self.mailbox.order(|orders| orders.dropped_links.extend([node]));
        }
    }

    /// Takes the oldest news. While 64 MiB are waiting to be taken, further packets are dropped.
    ///
    /// # Panics
    ///
    /// If the mesh's thread has panicked, since the node would otherwise stay cut off for good.
    pub fn try_next(&mut self) -> Option<Incoming> {
        self.mailbox.collect()
    }
}

impl Drop for Mesh {
    fn drop(&mut self) {
        self.mailbox.order(|orders| orders.stop = true);
        if let Some(thread) = self.thread.take() {
            // A panic there has been printed already.
            let _ = thread.join();
        }
    }
}

fn by_node_number(own: PeerId, peers: Vec<Peer>) -> Result<BTreeMap<u32, Peer>, Error> {
    let mut numbered = BTreeMap::new();
    for peer in peers.into_iter().filter(|peer| peer.id != own) {
        peer.check_address()?;
        peer.id.check_against(own)?;
        let id = peer.id;
        if let Some(other) = numbered.insert(id.node_number(), peer) {
            id.check_against(other.id)?;
        }
    }
    Ok(numbered)
}

fn is_host_and_port(address: &str) -> bool {
    let is_name = |host: &str| {
        !host.is_empty() && host.bytes().all(|b| b.is_ascii_alphanumeric() || b"-._".contains(&b))
    };
    address.rsplit_once(':').is_some_and(|(host, port)| {
        (is_name(host) || address.parse::<SocketAddr>().is_ok())
            && port.parse::<std::num::NonZeroU16>().is_ok()
    })
}
