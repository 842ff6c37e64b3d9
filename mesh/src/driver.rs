//! The mesh's thread: one loop over the caller's orders, the links, the port and the clock.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::future::poll_fn;
use std::io;
use std::net::TcpListener;
use std::sync::Arc;
use std::sync::mpsc::SyncSender;
use std::task::Poll;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use futures::FutureExt;
use tokio::sync::watch;
use tokio::time::{Instant, MissedTickBehavior, interval, sleep_until};

use crate::door::Door;
use crate::handshake::{Connection, Failure, Greeter};
use crate::mailbox::{Mailbox, Orders};
use crate::neighbour::{Neighbour, TICK};
use crate::packets::Queue;
use crate::protocols::{Event, Protocols};
use crate::{Key, Peer, PeerId};

/// A broadcast leaves at once unless another left this recently; then the batch grows meanwhile.
const BROADCAST_GAP: Duration = Duration::from_millis(1);
/// Each batch costs every node a wake-up, so the gap grows by itself for each of so many bytes.
const BYTES_PER_GAP: usize = 1 << 10;
const MAX_GAPS: usize = 8;
/// gossipsub bounds its queues by count, so this bounds their bytes, but for longer packets.
const BROADCAST_BATCH: usize = 64 << 10;

type Wake = Box<dyn Fn() + Send>;

pub(crate) fn spawn(
    key: &Key,
    listener: Option<TcpListener>,
    mailbox: Arc<Mailbox>,
    wake: Wake,
) -> io::Result<JoinHandle<()>> {
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_io().enable_time().build()?;
    let driver = {
        let _context = runtime.enter();
        Driver::new(key, listener, mailbox, wake)?
    };
    thread::Builder::new().name("mesh".into()).spawn(move || {
        runtime.block_on(driver.run());
        // Does not wait for a host name that is still being resolved.
        runtime.shutdown_background();
    })
}

struct Driver {
    mailbox: Arc<Mailbox>,
    wake: Wake,
    protocols: Protocols,
    greeter: Greeter,
    door: Door,
    allowed: watch::Sender<HashSet<PeerId>>,
    neighbours: HashMap<PeerId, Neighbour>,
    ids: BTreeMap<u32, PeerId>,
    broadcasts: Queue,
    next_broadcast: Instant,
    when_drained: Option<SyncSender<()>>,
}

impl Driver {
    fn new(
        key: &Key,
        listener: Option<TcpListener>,
        mailbox: Arc<Mailbox>,
        wake: Wake,
    ) -> io::Result<Driver> {
        // From the system, since a generator seeded by the clock could repeat after a restart.
        let random = ring::rand::generate(&ring::rand::SystemRandom::new());
        let random = random.map_err(|_| io::Error::other("the system gives no random bytes"))?;
        let incarnation = u64::from_be_bytes(random.expose());
        let allowed = watch::Sender::default();
        let greeter = Greeter::new(key, incarnation, allowed.subscribe())?;
        Ok(Driver {
            mailbox,
            wake,
            protocols: Protocols::new(key.id(), incarnation)?,
            door: Door::new(listener, greeter.clone())?,
            greeter,
            allowed,
            neighbours: HashMap::new(),
            ids: BTreeMap::new(),
            broadcasts: Queue::default(),
            next_broadcast: Instant::now(),
            when_drained: None,
        })
    }

    async fn run(mut self) {
        let mut ticks = interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            tokio::select! {
                orders = self.mailbox.next_orders() => {
                    if orders.stop {
                        return;
                    }
                    self.obey(orders);
                }
                (peer, event) = self.protocols.next() => self.handle(peer, event),
                connection = self.door.next() => self.offer(connection),
                (peer, outcome) = next_dial(&mut self.neighbours) => self.dialled(peer, outcome),
                () = sleep_until(self.next_broadcast), if !self.broadcasts.is_empty() => {}
                _ = ticks.tick() => {
                    self.neighbours.values_mut().for_each(|one| one.tick(&mut self.protocols));
                }
            }
            self.publish_if_due();
            let is_drained = |_: &mut _| self.neighbours.values().all(Neighbour::is_drained);
            if let Some(waiter) = self.when_drained.take_if(is_drained) {
                // It may have given up.
                let _ = waiter.try_send(());
            }
        }
    }

    fn obey(&mut self, orders: Orders) {
        if let Some(peers) = orders.peers {
            self.relist(peers);
        }
        for id in orders.dropped_links.iter().filter_map(|node| self.ids.get(node)) {
            if let Some(neighbour) = self.neighbours.get(id) {
                neighbour.cut("this node dropped it");
            }
        }
        self.when_drained = orders.when_drained.or(self.when_drained.take());
        self.broadcasts.append(orders.outgoing.broadcasts);
        for (node, packets) in orders.outgoing.direct {
            if let Some(neighbour) = self.ids.get(&node).and_then(|id| self.neighbours.get_mut(id))
            {
                neighbour.send(packets, &mut self.protocols);
            }
        }
    }

    fn relist(&mut self, peers: BTreeMap<u32, Peer>) {
        self.ids = peers.iter().map(|(node, peer)| (*node, peer.id)).collect();
        self.allowed.send_replace(self.ids.values().copied().collect());
        for (id, neighbour) in &mut self.neighbours {
            neighbour.relist(peers.get(&id.node_number()).filter(|peer| peer.id == *id));
        }
        for peer in peers.into_values() {
            self.neighbours.entry(peer.id).or_insert_with(|| Neighbour::new(peer));
        }
        self.redial();
    }

    fn redial(&mut self) {
        self.neighbours.retain(|_, neighbour| neighbour.is_needed());
        self.neighbours.values_mut().for_each(|one| one.dial_if_unlinked(&self.greeter));
    }

    fn dialled(&mut self, peer: PeerId, outcome: Result<Connection, Failure>) {
        match (outcome, self.neighbours.get_mut(&peer)) {
            (Ok(connection), _) => self.offer(connection),
            (Err(failure), Some(neighbour)) => neighbour.complain(&failure),
            (Err(_), None) => {}
        }
        self.redial();
    }

    fn offer(&mut self, connection: Connection) {
        if let Some(neighbour) = self.neighbours.get_mut(&connection.peer)
            && neighbour.listed
            && self.mailbox.has_room_for_a_link()
        {
            neighbour.offer(connection, &mut self.protocols);
        }
    }

    fn handle(&mut self, peer: PeerId, event: Event) {
        let Some(neighbour) = self.neighbours.get_mut(&peer) else { return };
        let closed = matches!(event, Event::Closed);
        neighbour.handle(event, &mut self.protocols, &|news| {
            if self.mailbox.deliver(news) {
                (self.wake)();
            }
        });
        if closed {
            self.redial();
        }
    }

    fn publish_if_due(&mut self) {
        if !self.broadcasts.is_empty() && Instant::now() >= self.next_broadcast {
            let mut size = 0;
            while let Some(batch) = self.broadcasts.take_batch(BROADCAST_BATCH) {
                size += batch.len();
                self.protocols.publish(&batch);
            }
            let gaps = MAX_GAPS.min(1 + size / BYTES_PER_GAP) as u32;
            self.next_broadcast = Instant::now() + BROADCAST_GAP * gaps;
        }
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        if thread::panicking() {
            self.mailbox.report_panic();
            (self.wake)();
        }
    }
}

async fn next_dial(
    neighbours: &mut HashMap<PeerId, Neighbour>,
) -> (PeerId, Result<Connection, Failure>) {
    poll_fn(|cx| {
        for (id, neighbour) in neighbours.iter_mut() {
            if let Some(Poll::Ready(outcome)) =
                neighbour.dial.as_mut().map(|dial| dial.poll_unpin(cx))
            {
                neighbour.dial = None;
                return Poll::Ready((*id, outcome));
            }
        }
        Poll::Pending
    })
    .await
}
