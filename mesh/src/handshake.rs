//! From a TCP socket to an authenticated connection, before libp2p's swarm sees it.
//!
//! gossipsub shares one queue among all connections to a peer and announces its topic only on the
//! first, so a dead connection beside a live one would swallow messages. Each pair of nodes
//! therefore agrees on one connection. After Noise, the node with the higher id sends the link
//! version and its incarnation, which is random for each start. The other chooses: it answers with
//! its own version to take the connection, or closes it.

use std::collections::HashSet;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use futures::{AsyncReadExt, AsyncWriteExt};
use libp2p_core::muxing::StreamMuxerBox;
use libp2p_core::upgrade::{InboundConnectionUpgrade, OutboundConnectionUpgrade};
use tokio::net::{TcpStream, lookup_host};
use tokio::sync::watch;
use tokio::time::timeout;
use tokio_util::compat::{Compat, TokioAsyncReadCompatExt};

use crate::watched::{WatchedMuxer, Wire};
use crate::{Key, PeerId};

/// Any version is accepted: a later one has to speak the lower of the two.
const LINK_VERSION: u8 = 1;
/// Keeps a handshake made for some other libp2p application from being accepted here.
const PROLOGUE: &[u8] = b"ermine-mesh";
const CONNECT_TIME: Duration = Duration::from_secs(3);
const HANDSHAKE_TIME: Duration = Duration::from_secs(4);
const MAX_ADDRESSES: usize = 8;
/// Well above what a link uses. yamux's 1 GiB of credit is granted only as streams are read.
const MAX_STREAMS: usize = 64;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    #[error("its id {0} is not listed as a peer")]
    Stranger(PeerId),
    #[error("it has the id {0}; correct the peer's id or its address")]
    WrongId(PeerId),
    #[error("it closed the connection; check that it lists this machine's id as a peer")]
    Refused,
    #[error("it did not answer in time")]
    TimedOut(#[from] tokio::time::error::Elapsed),
    #[error("the handshake failed: {0}")]
    Noise(#[from] libp2p_noise::Error),
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// This node's side of every handshake.
#[derive(Clone)]
pub(crate) struct Greeter {
    id: PeerId,
    incarnation: u64,
    noise: libp2p_noise::Config,
    allowed: watch::Receiver<HashSet<PeerId>>,
}

impl Greeter {
    pub fn new(
        key: &Key,
        incarnation: u64,
        allowed: watch::Receiver<HashSet<PeerId>>,
    ) -> io::Result<Greeter> {
        let noise = libp2p_noise::Config::new(&key.0).map_err(io::Error::other)?;
        let noise = noise.with_prologue(PROLOGUE.into());
        Ok(Greeter { id: key.id(), incarnation, noise, allowed })
    }

    pub async fn dial(self, peer: PeerId, address: String) -> Result<Connection, Failure> {
        let mut failure = Failure::Io(io::Error::other("the host name has no address"));
        // The resolver has its own time-out; another here would let its threads pile up.
        for address in lookup_host(address).await?.take(MAX_ADDRESSES) {
            match self.clone().dial_address(peer, address).await {
                Ok(connection) => return Ok(connection),
                Err(latest) => failure = latest,
            }
        }
        Err(failure)
    }

    async fn dial_address(self, peer: PeerId, address: SocketAddr) -> Result<Connection, Failure> {
        let socket = timeout(CONNECT_TIME, TcpStream::connect(address)).await??;
        timeout(HANDSHAKE_TIME, self.greet(socket, Some(peer))).await?
    }

    pub async fn answer(self, socket: TcpStream) -> Result<Connection, Failure> {
        timeout(HANDSHAKE_TIME, self.greet(socket, None)).await?
    }

    async fn greet(
        self,
        socket: TcpStream,
        dialled: Option<PeerId>,
    ) -> Result<Connection, Failure> {
        socket.set_nodelay(true)?;
        let socket = socket.into_std()?;
        let wire = Wire::new(socket.try_clone()?);
        let socket = TcpStream::from_std(socket)?.compat();
        let (peer, mut stream) = match dialled {
            Some(_) => self.noise.upgrade_outbound(socket, "/noise").await?,
            None => self.noise.upgrade_inbound(socket, "/noise").await?,
        };
        let peer = PeerId(peer);
        if dialled.is_some_and(|dialled| dialled != peer) {
            return Err(Failure::WrongId(peer));
        }
        if !self.allowed.borrow().contains(&peer) {
            return Err(Failure::Stranger(peer));
        }
        let incarnation = if self.id.0.to_bytes() < peer.0.to_bytes() {
            let mut hello = [0; 9];
            stream.read_exact(&mut hello).await.map_err(|_| Failure::Refused)?;
            let [_version, incarnation @ ..] = hello;
            Some(u64::from_be_bytes(incarnation))
        } else {
            stream.write_all(&[LINK_VERSION]).await?;
            stream.write_all(&self.incarnation.to_be_bytes()).await?;
            stream.flush().await?;
            stream.read_exact(&mut [0]).await.map_err(|_| Failure::Refused)?;
            None
        };
        Ok(Connection { peer, incarnation, wire, stream })
    }
}

/// An authenticated connection to a listed peer.
pub(crate) struct Connection {
    pub peer: PeerId,
    /// The peer's incarnation if this node has to choose, or `None` if the peer has chosen.
    pub incarnation: Option<u64>,
    pub wire: Arc<Wire>,
    stream: libp2p_noise::Output<Compat<TcpStream>>,
}

impl Connection {
    /// Makes this the pair's connection. It cannot fail, so the swarm reports every connection
    /// that it is given as established, and later as closed.
    pub async fn take(mut self) -> StreamMuxerBox {
        if self.incarnation.is_some()
            && (self.stream.write_all(&[LINK_VERSION]).await.is_err()
                || self.stream.flush().await.is_err())
        {
            self.wire.cut("the connection ended");
        }
        let mut yamux = libp2p_yamux::Config::default();
        yamux.set_max_num_streams(MAX_STREAMS);
        let muxer = match self.incarnation {
            Some(_) => yamux.upgrade_inbound(self.stream, "/yamux/1.0.0"),
            None => yamux.upgrade_outbound(self.stream, "/yamux/1.0.0"),
        };
        let muxer = StreamMuxerBox::new(muxer.await.expect("starting yamux does no I/O"));
        StreamMuxerBox::new(WatchedMuxer { muxer, wire: self.wire })
    }
}
