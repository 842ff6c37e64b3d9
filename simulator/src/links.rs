//! The links between nodes, and what they do to packets.

use fastrand::Rng;

/// Milliseconds that a sound link takes at most.
pub const MAX_LATENCY: u64 = 20;

/// One direction of a link: from, and to.
pub type Way = (usize, usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Full,
    Line,
    Ring,
    Star,
    /// A random tree, with this many more links.
    Tangle(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Damage {
    /// Nothing passes, and both ends are told.
    Severed,
    /// Nothing passes, and nobody is told.
    Silent,
    /// Packets are lost, repeated and held up.
    Rough,
}

pub struct Links {
    neighbours: Vec<Vec<usize>>,
    /// For each way, how many faults of each kind lie on it.
    damage: Vec<Vec<[u32; 3]>>,
    /// The share of packets that a rough way loses.
    pub loss: f32,
    /// Milliseconds for which it holds up most of the others.
    pub delay: u64,
}

impl Links {
    pub fn new(nodes: usize, shape: Shape, rng: &mut Rng) -> Self {
        let mut order = Vec::from_iter(0..nodes);
        let mut pairs = Vec::new();
        for node in 1..nodes {
            match shape {
                Shape::Full => pairs.extend((0..node).map(|other| (other, node))),
                Shape::Line | Shape::Ring => pairs.push((node - 1, node)),
                Shape::Star => pairs.push((0, node)),
                Shape::Tangle(_) => pairs.push((rng.usize(..node), node)),
            }
        }
        match shape {
            Shape::Ring => pairs.push((0, nodes - 1)),
            Shape::Tangle(more) => {
                pairs.extend((0..more).map(|_| (rng.usize(..nodes), rng.usize(..nodes))));
                rng.shuffle(&mut order);
            }
            _ => {}
        }
        let mut neighbours = vec![Vec::new(); nodes];
        for (a, b) in pairs.into_iter().map(|(a, b)| (order[a], order[b])) {
            if a != b && !neighbours[a].contains(&b) {
                neighbours[a].push(b);
                neighbours[b].push(a);
            }
        }
        Self { neighbours, damage: vec![vec![[0; 3]; nodes]; nodes], loss: 0.3, delay: 500 }
    }

    pub fn neighbours(&self, node: usize) -> &[usize] {
        &self.neighbours[node]
    }

    pub fn ways(&self) -> impl Iterator<Item = Way> {
        let all = self.neighbours.iter().enumerate();
        all.flat_map(|(from, neighbours)| neighbours.iter().map(move |to| (from, *to)))
    }

    pub fn faults_mut(&mut self, (from, to): Way, kind: Damage) -> &mut u32 {
        &mut self.damage[from][to][kind as usize]
    }

    pub fn has(&self, (from, to): Way, kind: Damage) -> bool {
        self.damage[from][to][kind as usize] > 0
    }

    /// How long a packet takes, if it arrives.
    pub fn carry(&self, way: Way, rng: &mut Rng) -> Option<u64> {
        if self.has(way, Damage::Severed) || self.has(way, Damage::Silent) {
            None
        } else if !self.has(way, Damage::Rough) {
            Some(rng.u64(1..=MAX_LATENCY))
        } else if rng.f32() < self.loss {
            None
        } else {
            let longest = if rng.u8(..50) == 0 { 20 * self.delay } else { self.delay };
            Some(rng.u64(1..=longest))
        }
    }

    /// Gossip: each running node takes the first copy that reaches it, and passes it on. Returns the
    /// last way of each such copy, and how long after the start it arrives.
    pub fn flood(&self, origin: usize, runs: &[bool], rng: &mut Rng) -> Vec<(Way, u64)> {
        let mut first: Vec<Option<(u64, usize)>> = vec![None; runs.len()];
        let mut waiting = Vec::from_iter((0..runs.len()).filter(|n| runs[*n] && *n != origin));
        let mut arrivals = Vec::with_capacity(waiting.len());
        let (mut relay, mut elapsed) = (origin, 0);
        loop {
            for &to in self.neighbours[relay].iter().filter(|to| waiting.contains(to)) {
                let copy = self.carry((relay, to), rng).map(|delay| (elapsed + delay, relay));
                first[to] = first[to].into_iter().chain(copy).min();
            }
            let reached = waiting.iter().filter_map(|node| Some((first[*node]?, *node)));
            let Some(((time, from), next)) = reached.min() else { return arrivals };
            waiting.retain(|node| *node != next);
            arrivals.push(((from, next), time));
            (relay, elapsed) = (next, time);
        }
    }

    /// Which nodes a path of sound ways and running nodes leads to.
    pub fn sound_paths(&self, origin: usize, runs: &[bool]) -> Vec<bool> {
        let mut reached = vec![false; runs.len()];
        let mut frontier = vec![origin];
        while let Some(from) = frontier.pop() {
            if runs[from] && !std::mem::replace(&mut reached[from], true) {
                let is_sound = |to: &&usize| self.damage[from][**to] == [0; 3];
                frontier.extend(self.neighbours[from].iter().filter(is_sound));
            }
        }
        reached
    }
}
