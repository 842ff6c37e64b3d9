//! Nodes joined by faulty links, in virtual time. Node `n` has the id `n`.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::hash::{DefaultHasher, Hash};
use std::ops::{Index, IndexMut};
use std::rc::Rc;

use ermine_network::{Action, EventId, LogConfig, NodeId};
use fastrand::Rng;

use crate::node::{Ledger, Node};

pub const SPLIT_AFTER: u64 = 10_000;

pub fn config() -> LogConfig {
    let (max_bytes, max_age) = (8 << 20, 3_600_000);
    LogConfig { peers: Vec::new(), bootstrap: false, split_after: SPLIT_AFTER, max_bytes, max_age }
}

pub fn id(node: usize) -> NodeId {
    NodeId(node as u32)
}

pub fn full_mesh(size: usize) -> Vec<(usize, usize)> {
    (0..size).flat_map(|b| (0..b).map(move |a| (a, b))).collect()
}

/// What may happen to a packet on each link that it crosses.
#[derive(Clone, Copy, Default)]
pub struct Weather {
    pub loss: f32,
    pub duplication: f32,
    pub jitter: u64,
}

/// Packets with their senders.
pub type Tape = Vec<(usize, Vec<u8>)>;

struct Flight {
    from: usize,
    to: usize,
    packet: Rc<[u8]>,
}

#[derive(Default)]
pub struct Cluster {
    pub nodes: Vec<Node>,
    pub weather: Weather,
    /// Directions in which a link loses everything, unknown to its ends.
    pub blocked: BTreeSet<(usize, usize)>,
    /// Of every packet sent.
    pub traffic: DefaultHasher,
    pub tape: Option<Tape>,
    pub now: u64,
    links: BTreeSet<(usize, usize)>,
    flights: BTreeMap<(u64, u64), Flight>,
    launched: u64,
    ledger: Ledger,
    rng: Rng,
}

impl Index<usize> for Cluster {
    type Output = Node;

    fn index(&self, node: usize) -> &Node {
        &self.nodes[node]
    }
}

impl IndexMut<usize> for Cluster {
    fn index_mut(&mut self, node: usize) -> &mut Node {
        &mut self.nodes[node]
    }
}

impl Cluster {
    /// The ends of `pairs` list each other as peers. No link is up yet.
    pub fn new(seed: u64, size: usize, pairs: &[(usize, usize)], config: &LogConfig) -> Self {
        let nodes = (0..size).map(|node| {
            let ends = pairs.iter().flat_map(|&(a, b)| [(a, b), (b, a)]);
            let peers = ends.filter(|end| end.0 == node).map(|end| id(end.1)).collect();
            Node::new(id(node), LogConfig { peers, ..config.clone() })
        });
        let mut cluster = Self { nodes: nodes.collect(), ..Self::default() };
        cluster.rng.seed(seed);
        (0..size).for_each(|node| cluster.settle(node));
        cluster
    }

    /// A network that the last node founded and all have joined.
    pub fn formed(size: usize, pairs: &[(usize, usize)], config: &LogConfig) -> Self {
        let mut cluster = Self::new(0, size, pairs, config);
        cluster.form(pairs, size - 1);
        cluster
    }

    pub fn form(&mut self, pairs: &[(usize, usize)], founder: usize) {
        self.set_links(pairs, true);
        self.configure(founder, |config| config.bootstrap = true);
        self.converge();
        self.configure(founder, |config| config.bootstrap = false);
    }

    pub fn configure(&mut self, at: usize, change: impl FnOnce(&mut LogConfig)) {
        let node = &mut self[at];
        change(&mut node.config);
        node.log.configure(node.config.clone(), node.now);
        self.settle(at);
    }

    pub fn set_links(&mut self, pairs: &[(usize, usize)], up: bool) {
        let ends = pairs.iter().flat_map(|&(a, b)| [(a, b), (b, a)]);
        let links = &mut self.links;
        let changed: Vec<_> =
            ends.filter(|end| if up { links.insert(*end) } else { links.remove(end) }).collect();
        for (at, neighbour) in changed {
            let node = &mut self[at];
            node.log.link(node.now, id(neighbour), up, &mut node.outbox);
            self.settle(at);
        }
    }

    pub fn neighbours(&self, node: usize) -> Vec<(usize, usize)> {
        self.links.range((node, 0)..(node + 1, 0)).copied().collect()
    }

    pub fn restart(&mut self, at: usize) {
        self[at].start_cold();
        self.settle(at);
        let links = self.neighbours(at);
        self.set_links(&links, false);
        self.set_links(&links, true);
    }

    pub fn author(&mut self, at: usize, action: Action) -> EventId {
        assert!(self[at].log.is_synced());
        let event = self.nodes[at].author(action, &mut self.ledger);
        self.settle(at);
        event
    }

    /// To be called after anything is done to a node's log.
    pub fn settle(&mut self, at: usize) {
        let has_ended = self.nodes[at].follow_log(&mut self.ledger);
        for (receiver, packet) in std::mem::take(&mut self[at].outbox.0) {
            packet.hash(&mut self.traffic);
            if let Some(tape) = &mut self.tape {
                tape.push((at, packet.to_vec()));
            }
            match receiver {
                Some(to) => _ = self.cross(at, to.0 as usize, self.now, &packet),
                None => self.gossip(at, &packet),
            }
        }
        if has_ended {
            self.restart(at);
        }
    }

    fn gossip(&mut self, origin: usize, packet: &Rc<[u8]>) {
        let mut reached = BTreeSet::from([origin]);
        let mut relays = VecDeque::from([(origin, self.now)]);
        while let Some((relay, time)) = relays.pop_front() {
            for (_, to) in self.neighbours(relay) {
                if !reached.contains(&to)
                    && let Some(arrival) = self.cross(relay, to, time, packet)
                {
                    reached.insert(to);
                    relays.push_back((to, arrival));
                }
            }
        }
    }

    /// Returns when the packet arrives, if it does.
    fn cross(&mut self, from: usize, to: usize, time: u64, packet: &Rc<[u8]>) -> Option<u64> {
        assert!(packet.len() <= 512 << 10, "the mesh does not carry {} bytes", packet.len());
        let is_open = self.links.contains(&(from, to)) && !self.blocked.contains(&(from, to));
        if !is_open || self.rng.f32() < self.weather.loss {
            return None;
        }
        let arrival = time + 5 + self.rng.u64(..=self.weather.jitter);
        let is_repeated = self.rng.f32() < self.weather.duplication;
        let repeat = is_repeated.then(|| arrival + self.rng.u64(..2 * SPLIT_AFTER));
        for time in repeat.into_iter().chain([arrival]) {
            self.launched += 1;
            self.flights.insert((time, self.launched), Flight { from, to, packet: packet.clone() });
        }
        Some(arrival)
    }

    pub fn run(&mut self, duration: u64) {
        let end = self.now + duration;
        for _ in 0..10_000 + 100 * duration {
            let timers = self.nodes.iter().enumerate().filter_map(|(at, node)| {
                let wait = node.log.next_deadline()?.saturating_sub(node.now.steady);
                Some((self.now + wait, Some(at)))
            });
            let landing = self.flights.first_key_value().map(|(key, _)| (key.0, None));
            let next = timers.chain(landing).min().filter(|next| next.0 <= end);
            self.advance_to(next.map_or(end, |next| next.0));
            match next {
                None => return,
                Some((_, Some(at))) => {
                    let node = &mut self[at];
                    node.log.tick(node.now, &mut node.network, &mut node.outbox);
                    self.settle(at);
                }
                Some((_, None)) => {
                    let (_, Flight { from, to, packet }) = self.flights.pop_first().unwrap();
                    self[to].receive(id(from), &packet).unwrap();
                    self.settle(to);
                }
            }
        }
        panic!("the logs never come to rest");
    }

    fn advance_to(&mut self, time: u64) {
        let step = time - std::mem::replace(&mut self.now, time);
        for node in &mut self.nodes {
            node.now.wall += step;
            node.now.steady += step;
        }
    }

    #[track_caller]
    pub fn run_until(&mut self, what: &str, limit: u64, is_done: impl Fn(&Self) -> bool) {
        let deadline = self.now + limit;
        while !is_done(self) {
            assert!(self.now < deadline, "no {what} within {limit} ms:\n{}", self.describe());
            self.run(500);
        }
    }

    fn describe(&self) -> String {
        let describe = |node: &Node| {
            let lags: Vec<_> = node.log.peers(node.now).iter().map(|peer| peer.lag).collect();
            let (synced, digest) = (node.log.is_synced(), node.network.digest()[0]);
            format!(
                "{:?}: epoch {}, synced {synced}, digest {digest:02x}, lags {lags:?}, {} bytes\n",
                node.id,
                node.epoch,
                node.log_size()
            )
        };
        self.nodes.iter().map(describe).collect()
    }

    /// Whether all are synced, hide nobody, owe each other nothing and hold one state.
    pub fn has_converged(&self) -> bool {
        let is_in_step = |node: &Node| {
            let peers = node.log.peers(node.now);
            node.log.is_synced()
                && peers.len() == self.nodes.len() - 1
                && peers.iter().all(|it| it.reachable && it.lag == 0)
                && peers.iter().all(|it| !node.network.is_hidden(it.node))
        };
        self.nodes.iter().all(is_in_step)
            && self.nodes.iter().map(|it| it.network.digest()).collect::<BTreeSet<_>>().len() == 1
    }

    #[track_caller]
    pub fn converge(&mut self) {
        self.run_until("convergence", 12 * SPLIT_AFTER, Self::has_converged);
    }

    /// How often each node has started afresh.
    pub fn fresh_starts(&self) -> Vec<usize> {
        self.nodes.iter().map(|node| node.diary.fresh_starts.len()).collect()
    }
}
