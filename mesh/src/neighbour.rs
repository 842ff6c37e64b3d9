//! One peer: its link, if it has one, and the redialling if not.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures::FutureExt;
use futures::future::BoxFuture;
use libp2p_request_response::{OutboundRequestId, ResponseChannel};

use crate::handshake::{Connection, Failure, Greeter};
use crate::packets::{MAX_BATCH, Queue};
use crate::protocols::{Event, Protocols};
use crate::watched::Wire;
use crate::{Incoming, Packets, Peer};

/// How often a link is checked and sent a keep-alive.
pub(crate) const TICK: Duration = Duration::from_secs(1);
/// Silence is counted in ticks, so that a stall of this process is not blamed on the peer.
const MAX_SILENT_TICKS: u32 = 5;
/// A link that lasts this long resets the back-off.
const STABLE_TICKS: u32 = 2;
const FIRST_BACKOFF: Duration = Duration::from_millis(50);
const MAX_BACKOFF: Duration = Duration::from_secs(3);

pub(crate) struct Neighbour {
    pub peer: Peer,
    /// A removed peer is remembered until its link has closed.
    pub listed: bool,
    pub dial: Option<BoxFuture<'static, Result<Connection, Failure>>>,
    node: u32,
    link: Option<Link>,
    /// Becomes the link once the swarm has let go of the old one.
    successor: Option<Connection>,
    backoff: Duration,
    last_complaint: String,
}

struct Link {
    wire: Arc<Wire>,
    incarnation: Option<u64>,
    up: bool,
    ticks: u32,
    silent_ticks: u32,
    queue: Queue,
    /// One batch at a time keeps packets in order, and makes batches grow under load.
    in_flight: Option<OutboundRequestId>,
    /// A batch that overtook the peer's subscription waits here, to come after `Up`.
    early: Option<(Packets, ResponseChannel<()>)>,
}

impl Neighbour {
    pub fn new(peer: Peer) -> Neighbour {
        Neighbour {
            node: peer.id.node_number(),
            peer,
            listed: true,
            dial: None,
            link: None,
            successor: None,
            backoff: Duration::ZERO,
            last_complaint: String::new(),
        }
    }

    pub fn is_needed(&self) -> bool {
        self.listed || self.link.is_some()
    }

    /// Whether all that was sent to it is acknowledged, or lost with its link.
    pub fn is_drained(&self) -> bool {
        self.link.as_ref().is_none_or(|link| link.in_flight.is_none())
    }

    /// Takes the peer's entry in a new allow-list.
    pub fn relist(&mut self, entry: Option<&Peer>) {
        self.listed = entry.is_some();
        match entry {
            Some(peer) if *peer == self.peer => return,
            Some(peer) => self.peer = peer.clone(),
            None => {
                self.successor = None;
                self.cut("it is no longer listed as a peer");
            }
        }
        self.dial = None;
        self.backoff = Duration::ZERO;
    }

    pub fn dial_if_unlinked(&mut self, greeter: &Greeter) {
        let (None, None, Some(address)) = (&self.link, &self.dial, &self.peer.address) else {
            return;
        };
        let wait = self.backoff.mul_f32(0.75 + fastrand::f32() / 2.0);
        self.backoff = (self.backoff * 2).clamp(FIRST_BACKOFF, MAX_BACKOFF);
        let dial = greeter.clone().dial(self.peer.id, address.clone());
        self.dial = Some(tokio::time::sleep(wait).then(|()| dial).boxed());
    }

    /// Logs each new cause once. An early failure is routine, as when both sides dial at once.
    pub fn complain(&mut self, failure: &Failure) {
        let complaint = failure.to_string();
        if self.link.is_none()
            && self.backoff > FIRST_BACKOFF * 2
            && complaint != self.last_complaint
        {
            let address = self.peer.address.as_deref().unwrap_or_default();
            tracing::warn!("cannot link to {} at {address}: {complaint}", self.peer.id);
            self.last_complaint = complaint;
        }
    }

    pub fn offer(&mut self, connection: Connection, protocols: &mut Protocols) {
        let Some(link) = &self.link else {
            self.link = Some(Link::new(&connection));
            return protocols.add(connection);
        };
        // The same incarnation means that both sides dialled at once; another, a restart.
        if connection.incarnation.is_none() || connection.incarnation != link.incarnation {
            link.wire.cut("a new connection replaces it");
            self.successor = Some(connection);
        }
    }

    pub fn cut(&self, reason: &'static str) {
        if let Some(link) = &self.link {
            link.wire.cut(reason);
        }
    }

    pub fn send(&mut self, packets: Queue, protocols: &mut Protocols) {
        let Some(link) = self.link.as_mut().filter(|link| link.up) else { return };
        link.queue.append(packets);
        if link.in_flight.is_none() {
            let batch = link.queue.take_batch(MAX_BATCH);
            link.in_flight = batch.map(|batch| protocols.request(self.peer.id, batch));
        }
    }

    pub fn tick(&mut self, protocols: &mut Protocols) {
        let Some(link) = &mut self.link else { return };
        link.ticks = link.ticks.saturating_add(1);
        link.silent_ticks =
            if link.up && link.wire.take_heard() { 0 } else { link.silent_ticks + 1 };
        if link.silent_ticks >= MAX_SILENT_TICKS {
            link.wire.cut("it has gone silent");
        } else if link.up {
            protocols.request(self.peer.id, Bytes::new());
        }
        if link.up && link.ticks == STABLE_TICKS {
            self.backoff = FIRST_BACKOFF;
        }
    }

    pub fn handle(&mut self, event: Event, protocols: &mut Protocols, tell: &impl Fn(Incoming)) {
        let Some(link) = &mut self.link else { return };
        match event {
            Event::Subscribed if !link.up => {
                link.up = true;
                // A dial that is still under way must not replace this link.
                self.dial = None;
                self.last_complaint.clear();
                tracing::info!("linked to {}", self.peer.id);
                tell(Incoming::Up(self.node));
                if let Some((packets, channel)) = link.early.take() {
                    self.handle(Event::Request(packets, channel), protocols, tell);
                }
            }
            Event::Broadcast(packets) if link.up => tell(Incoming::Packets(self.node, packets)),
            Event::Request(packets, channel) if packets.size() == 0 => {
                protocols.acknowledge(channel)
            }
            Event::Request(packets, channel) if link.up => {
                protocols.acknowledge(channel);
                tell(Incoming::Packets(self.node, packets));
            }
            Event::Request(packets, channel) => link.early = Some((packets, channel)),
            Event::Acknowledged(request) if link.in_flight == Some(request) => {
                link.in_flight = None;
                self.send(Queue::default(), protocols);
            }
            Event::Fault(reason) => link.wire.cut(reason),
            Event::Closed => {
                if link.up {
                    let reason = link.wire.cut_because().unwrap_or("the connection ended");
                    tracing::warn!("lost the link to {}: {reason}", self.peer.id);
                    tell(Incoming::Down(self.node));
                }
                self.link = None;
                if let Some(connection) = self.successor.take() {
                    self.offer(connection, protocols);
                }
            }
            Event::Subscribed | Event::Broadcast(_) | Event::Acknowledged(_) => {}
        }
    }
}

impl Link {
    fn new(connection: &Connection) -> Link {
        Link {
            wire: connection.wire.clone(),
            incarnation: connection.incarnation,
            up: false,
            ticks: 0,
            silent_ticks: 0,
            queue: Queue::default(),
            in_flight: None,
            early: None,
        }
    }
}
