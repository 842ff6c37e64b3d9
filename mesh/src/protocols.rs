//! libp2p's swarm, with gossipsub and request-response set up for a few trusted nodes.

use std::collections::{HashSet, VecDeque};
use std::convert::Infallible;
use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use futures::future::BoxFuture;
use futures::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, FutureExt, StreamExt};
use libp2p_core::muxing::StreamMuxerBox;
use libp2p_core::transport::{DialOpts, ListenerId, TransportError, TransportEvent};
use libp2p_core::{Multiaddr, Transport, upgrade};
use libp2p_gossipsub as gossipsub;
use libp2p_request_response as request_response;
use libp2p_swarm::{NetworkBehaviour, StreamProtocol, Swarm, SwarmEvent};
use request_response::{OutboundRequestId, ProtocolSupport, ResponseChannel};
use ring::digest::{SHA256, digest};

use crate::handshake::Connection;
use crate::packets::MAX_BATCH;
use crate::{Packets, PeerId};

const GOSSIP_PROTOCOL: &str = "/ermine/gossip/1";
const DIRECT_PROTOCOL: StreamProtocol = StreamProtocol::new("/ermine/direct/1");
const TOPIC: &str = "ermine";
/// A broadcast begins with its origin's incarnation and a counter. Its id is its hash, so without
/// these a packet that is broadcast again on purpose would be dropped as a duplicate.
const SERIAL_BYTES: usize = 16;
/// Batches that wait for one slow neighbour. The size of a batch is chosen with this in mind.
const GOSSIP_QUEUE: usize = 512;
const GOSSIP_QUEUE_TIME: Duration = Duration::from_secs(5);
/// Many times the longest wait in a queue, so that no broadcast circles for ever.
const DUPLICATE_MEMORY: Duration = Duration::from_secs(60);
/// Lets the longest batch cross a slow link. Dead links are found sooner, by their silence.
const REQUEST_TIME: Duration = Duration::from_secs(60);
/// One batch each way, and keep-alives.
const MAX_REQUESTS: usize = 32;

type Gossip =
    gossipsub::Behaviour<gossipsub::IdentityTransform, gossipsub::WhitelistSubscriptionFilter>;

#[derive(NetworkBehaviour)]
#[behaviour(prelude = "libp2p_swarm::derive_prelude")]
struct Behaviour {
    gossip: Gossip,
    direct: request_response::Behaviour<DirectCodec>,
}

/// What happened on the connection to a peer.
pub(crate) enum Event {
    /// The peer now gets broadcasts.
    Subscribed,
    Broadcast(Packets),
    /// The peer sends its next batch once this one is acknowledged.
    Request(Packets, ResponseChannel<()>),
    Acknowledged(OutboundRequestId),
    Fault(&'static str),
    Closed,
}

pub(crate) struct Protocols {
    swarm: Swarm<Behaviour>,
    handover: Handover,
    incarnation: u64,
    published: u64,
}

impl Protocols {
    pub fn new(id: PeerId, incarnation: u64) -> io::Result<Protocols> {
        let direct = request_response::Behaviour::new(
            [(DIRECT_PROTOCOL, ProtocolSupport::Full)],
            request_response::Config::default()
                .with_request_timeout(REQUEST_TIME)
                .with_max_concurrent_streams(MAX_REQUESTS),
        );
        // Without an executor, connections run inside `next`, and so inside `unlogged`.
        let config = libp2p_swarm::Config::without_executor()
            .with_idle_connection_timeout(REQUEST_TIME)
            .with_max_negotiating_inbound_streams(MAX_REQUESTS)
            .with_substream_upgrade_protocol_override(upgrade::Version::V1Lazy);
        let behaviour = Behaviour { gossip: unlogged(gossip)?, direct };
        let handover = Handover::default();
        let swarm = unlogged(|| Swarm::new(handover.clone().boxed(), behaviour, id.0, config));
        Ok(Protocols { swarm, handover, incarnation, published: 0 })
    }

    /// The peer's previous connection must have been reported as closed.
    pub fn add(&mut self, connection: Connection) {
        self.handover.0.lock().expect("only one thread locks this").push_back(connection);
    }

    pub fn publish(&mut self, batch: &[u8]) {
        self.published += 1;
        let data = [&self.incarnation.to_be_bytes(), &self.published.to_be_bytes(), batch].concat();
        // Fails if there is no link or every queue is full; either way the batch is dropped.
        let _ = unlogged(|| self.swarm.behaviour_mut().gossip.publish(topic(), data));
    }

    pub fn request(&mut self, peer: PeerId, batch: Bytes) -> OutboundRequestId {
        self.swarm.behaviour_mut().direct.send_request(&peer.0, batch)
    }

    pub fn acknowledge(&mut self, channel: ResponseChannel<()>) {
        // Fails only if the connection has ended, which is reported anyway.
        let _ = self.swarm.behaviour_mut().direct.send_response(channel, ());
    }

    /// Does all the links' I/O. The other methods only queue work for the next call of this one.
    pub async fn next(&mut self) -> (PeerId, Event) {
        poll_fn(|cx| {
            unlogged(|| {
                while let Poll::Ready(Some(event)) = self.swarm.poll_next_unpin(cx) {
                    if let Some((peer, event)) = self.translate(event) {
                        return Poll::Ready((PeerId(peer), event));
                    }
                }
                Poll::Pending
            })
        })
        .await
    }

    fn translate(&mut self, event: SwarmEvent<BehaviourEvent>) -> Option<(RemoteId, Event)> {
        let gossip = &mut self.swarm.behaviour_mut().gossip;
        match event {
            // An explicit peer is sent every message, with no grafting, degree or back-off.
            SwarmEvent::ConnectionEstablished { peer_id, .. } => {
                gossip.add_explicit_peer(&peer_id);
                None
            }
            SwarmEvent::ConnectionClosed { peer_id, .. } => {
                gossip.remove_explicit_peer(&peer_id);
                Some((peer_id, Event::Closed))
            }
            SwarmEvent::Behaviour(BehaviourEvent::Gossip(event)) => from_gossip(gossip, event),
            SwarmEvent::Behaviour(BehaviourEvent::Direct(event)) => from_direct(event),
            _ => None,
        }
    }
}

type RemoteId = libp2p_identity::PeerId;
const UNDECODABLE: Event = Event::Fault("it sent an undecodable batch");

fn from_gossip(gossip: &mut Gossip, event: gossipsub::Event) -> Option<(RemoteId, Event)> {
    match event {
        gossipsub::Event::Subscribed { peer_id, .. } => Some((peer_id, Event::Subscribed)),
        gossipsub::Event::Message { propagation_source: peer, message_id, message } => {
            let data = Bytes::from(message.data);
            let batch = (data.len() >= SERIAL_BYTES).then(|| data.slice(SERIAL_BYTES..));
            // Relaying a bad batch would cost the links of nodes that did nothing wrong.
            let (verdict, event) = match batch.and_then(Packets::decode) {
                Some(packets) => (gossipsub::MessageAcceptance::Accept, Event::Broadcast(packets)),
                None => (gossipsub::MessageAcceptance::Reject, UNDECODABLE),
            };
            gossip.report_message_validation_result(&message_id, &peer, verdict);
            Some((peer, event))
        }
        _ => None,
    }
}

fn from_direct(event: request_response::Event<Bytes, ()>) -> Option<(RemoteId, Event)> {
    use request_response::{Event as Direct, Message, OutboundFailure};
    match event {
        Direct::Message { peer, message: Message::Request { request, channel, .. }, .. } => {
            let packets = Packets::decode(request);
            Some((peer, packets.map_or(UNDECODABLE, |packets| Event::Request(packets, channel))))
        }
        Direct::Message { peer, message: Message::Response { request_id, .. }, .. } => {
            Some((peer, Event::Acknowledged(request_id)))
        }
        // These come after `Closed`, when the peer may have a new connection.
        Direct::OutboundFailure {
            error: OutboundFailure::ConnectionClosed | OutboundFailure::DialFailure,
            ..
        } => None,
        Direct::OutboundFailure { peer, .. } => {
            Some((peer, Event::Fault("it did not acknowledge a batch")))
        }
        Direct::InboundFailure { .. } | Direct::ResponseSent { .. } => None,
    }
}

fn topic() -> gossipsub::IdentTopic {
    gossipsub::IdentTopic::new(TOPIC)
}

fn gossip() -> io::Result<Gossip> {
    let config = gossipsub::ConfigBuilder::default()
        .protocol_id(GOSSIP_PROTOCOL, gossipsub::Version::V1_1)
        .validation_mode(gossipsub::ValidationMode::Anonymous)
        .validate_messages()
        .message_id_fn(|message| gossipsub::MessageId::new(digest(&SHA256, &message.data).as_ref()))
        .max_transmit_size(MAX_BATCH)
        .flood_publish(true)
        .connection_handler_queue_len(GOSSIP_QUEUE)
        .publish_queue_duration(GOSSIP_QUEUE_TIME)
        .forward_queue_duration(GOSSIP_QUEUE_TIME)
        .duplicate_cache_time(DUPLICATE_MEMORY)
        // Explicit peers get no IHAVE gossip, so a message is kept only until it is validated.
        .heartbeat_initial_delay(Duration::from_millis(500))
        .heartbeat_interval(Duration::from_millis(500))
        .history_length(2)
        .history_gossip(0)
        .build()
        .map_err(io::Error::other)?;
    let filter = gossipsub::WhitelistSubscriptionFilter(HashSet::from([topic().hash()]));
    let authenticity = gossipsub::MessageAuthenticity::Anonymous;
    let mut gossip = Gossip::new_with_subscription_filter(authenticity, config, filter)
        .map_err(io::Error::other)?;
    gossip.subscribe(&topic()).map_err(io::Error::other)?;
    Ok(gossip)
}

/// gossipsub logs whole messages, even at the warning level, and those hold users' lines.
fn unlogged<T>(work: impl FnOnce() -> T) -> T {
    tracing::dispatcher::with_default(&tracing::Dispatch::none(), work)
}

/// A request is one batch, ended by the end of its stream. The response is one byte.
#[derive(Clone, Default)]
struct DirectCodec;

impl request_response::Codec for DirectCodec {
    type Protocol = StreamProtocol;
    type Request = Bytes;
    type Response = ();

    async fn read_request<T>(&mut self, _: &StreamProtocol, io: &mut T) -> io::Result<Bytes>
    where
        T: AsyncRead + Unpin + Send,
    {
        // One byte too many makes the batch undecodable.
        let mut batch = Vec::new();
        io.take(MAX_BATCH as u64 + 1).read_to_end(&mut batch).await?;
        batch.shrink_to_fit();
        Ok(batch.into())
    }

    async fn read_response<T>(&mut self, _: &StreamProtocol, io: &mut T) -> io::Result<()>
    where
        T: AsyncRead + Unpin + Send,
    {
        io.read_exact(&mut [0]).await
    }

    async fn write_request<T>(
        &mut self,
        _: &StreamProtocol,
        io: &mut T,
        batch: Bytes,
    ) -> io::Result<()>
    where
        T: AsyncWrite + Unpin + Send,
    {
        io.write_all(&batch).await
    }

    async fn write_response<T>(&mut self, _: &StreamProtocol, io: &mut T, (): ()) -> io::Result<()>
    where
        T: AsyncWrite + Unpin + Send,
    {
        io.write_all(&[0]).await
    }
}

/// The swarm's transport: connections whose handshake is done, at most one for each peer.
#[derive(Clone, Default)]
struct Handover(Arc<Mutex<VecDeque<Connection>>>);

type Upgrade = BoxFuture<'static, Result<(RemoteId, StreamMuxerBox), Infallible>>;

impl Transport for Handover {
    type Output = (RemoteId, StreamMuxerBox);
    type Error = Infallible;
    type ListenerUpgrade = Upgrade;
    type Dial = Upgrade;

    fn listen_on(
        &mut self,
        _: ListenerId,
        at: Multiaddr,
    ) -> Result<(), TransportError<Infallible>> {
        Err(TransportError::MultiaddrNotSupported(at))
    }

    fn remove_listener(&mut self, _: ListenerId) -> bool {
        false
    }

    fn dial(&mut self, at: Multiaddr, _: DialOpts) -> Result<Upgrade, TransportError<Infallible>> {
        Err(TransportError::MultiaddrNotSupported(at))
    }

    // Needs no waker: the task that adds a connection polls the swarm next.
    fn poll(self: Pin<&mut Self>, _: &mut Context) -> Poll<TransportEvent<Upgrade, Infallible>> {
        let Some(connection) = self.0.lock().expect("only one thread locks this").pop_front()
        else {
            return Poll::Pending;
        };
        Poll::Ready(TransportEvent::Incoming {
            listener_id: ListenerId::next(),
            upgrade: async { Ok((connection.peer.0, connection.take().await)) }.boxed(),
            local_addr: Multiaddr::empty(),
            send_back_addr: Multiaddr::empty(),
        })
    }
}
