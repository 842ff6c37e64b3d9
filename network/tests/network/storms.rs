//! Random work under random faults. Each node checks the order of its events as it applies them.

use std::collections::BTreeSet;
use std::hash::Hasher;

use ermine_network::{EventId, LogConfig};
use fastrand::Rng;

use crate::actions::{plausible, say};
use crate::cluster::{Cluster, SPLIT_AFTER, Weather, config, full_mesh};
use crate::for_each_seed;
use crate::replica::view;

struct Storm {
    cluster: Cluster,
    pairs: Vec<(usize, usize)>,
    rng: Rng,
    authored: Vec<EventId>,
    restores: bool,
}

impl Storm {
    fn new(seed: u64, config: &LogConfig) -> Self {
        let mut rng = Rng::with_seed(seed);
        let size = 3 + rng.usize(..5).min(rng.usize(..5));
        let mut pairs: Vec<_> = (1..size).map(|node| (rng.usize(..node), node)).collect();
        pairs.extend(full_mesh(size).into_iter().filter(|_| rng.bool()));
        let mut cluster = Cluster::new(seed, size, &pairs, config);
        cluster.form(&pairs, rng.usize(..size));
        Self { cluster, pairs, rng, authored: Vec::new(), restores: true }
    }

    fn any_node(&mut self) -> usize {
        self.rng.usize(..self.cluster.nodes.len())
    }

    fn blow(&mut self, fault: fn(&mut Self)) {
        for _ in 0..24 {
            fault(self);
            let (at, pause) = (self.any_node(), self.rng.u64(..SPLIT_AFTER / 16));
            if self.restores {
                let checkpoint = self.cluster[at].checkpoint();
                self.cluster[at].restore(&checkpoint);
            }
            for _ in 0..8 {
                self.work();
                self.cluster.run(self.rng.u64(..=2 * pause));
            }
        }
    }

    fn work(&mut self) {
        let at = self.any_node();
        let node = &self.cluster[at];
        let action = match self.rng.u8(..3) {
            0 => Some(say(&"x".repeat(self.rng.usize(..400)))),
            _ => plausible(&mut self.rng, &node.network, node.id),
        };
        if let Some(action) = action.filter(|_| node.log.is_synced()) {
            self.authored.push(self.cluster.author(at, action));
        }
    }

    fn upset_packets_and_clocks(&mut self) {
        let (at, rng) = (self.any_node(), &mut self.rng);
        let jitter = [0, 50, 600][rng.usize(..3)];
        self.cluster.weather =
            Weather { loss: rng.f32() / 8.0, duplication: rng.f32() / 8.0, jitter };
        if rng.u8(..4) == 0 {
            self.cluster[at].now.wall += rng.u64(..600_000);
            self.cluster[at].now.wall -= 300_000;
        }
    }

    fn upset_links(&mut self) {
        self.upset_packets_and_clocks();
        let side = self.rng.u8(..);
        let ends = self.pairs.iter().flat_map(|&(a, b)| [(a, b), (b, a)]);
        let across: Vec<_> = ends.filter(|(a, b)| side >> a & 1 > side >> b & 1).collect();
        match self.rng.u8(..12) {
            0 => self.cluster.set_links(&across, false),
            1 => self.cluster.blocked.extend(across),
            2 => self.cluster.blocked.extend(across.iter().flat_map(|&(a, b)| [(a, b), (b, a)])),
            3 => self.cluster.blocked.extend(self.rng.choice(across)),
            4 => self.cluster.weather.loss = 0.6,
            5 | 6 => self.mend_links(),
            _ => {}
        }
    }

    fn upset_nodes(&mut self) {
        self.upset_links();
        let at = self.any_node();
        let nodes = &self.cluster.nodes;
        let synced: Vec<_> = (0..nodes.len()).filter(|at| nodes[*at].log.is_synced()).collect();
        // A network dies with its last node, or with the one in whose favour the rest start afresh.
        let is_vital = synced.first() == Some(&at)
            && (synced.len() == 1 || nodes[at].config.max_age < config().max_age)
            && !nodes.iter().any(|node| node.config.bootstrap);
        if self.rng.u8(..5) == 0 && !is_vital {
            self.cluster.restart(at);
        }
    }

    fn mend_links(&mut self) {
        self.cluster.blocked.clear();
        self.cluster.set_links(&self.pairs, true);
    }

    /// Afterwards all agree, and have forgotten whatever they no longer need.
    fn calm(&mut self) {
        self.mend_links();
        self.cluster.weather = Weather::default();
        let idle_size = 900 * self.cluster.nodes.len() + 80 * self.cluster.nodes.len().pow(2);
        self.cluster.converge();
        self.cluster.run_until("clean-up", 20 * SPLIT_AFTER, |cluster| {
            cluster.nodes.iter().all(|it| !it.network.has_garbage() && it.log_size() < idle_size)
        });
        self.cluster.converge();
        let views: BTreeSet<_> = self.cluster.nodes.iter().map(|it| view(&it.network)).collect();
        assert_eq!(views.len(), 1);
    }

    fn assert_nothing_was_lost(&self) {
        for node in &self.cluster.nodes {
            let applied: BTreeSet<_> = node.diary.applied.iter().collect();
            let lost = self.authored.iter().find(|it| it.node != node.id && !applied.contains(it));
            assert_eq!(lost, None, "on {:?}", node.id);
        }
    }
}

#[test]
fn loss_repeats_reordering_and_bad_clocks_hide_nobody_and_lose_nothing() {
    for_each_seed(8, |seed| {
        let mut storm = Storm::new(seed, &config());
        storm.blow(Storm::upset_packets_and_clocks);
        storm.calm();
        storm.assert_nothing_was_lost();
        assert!(storm.cluster.nodes.iter().all(|node| node.diary.hidden.is_empty()));
    });
}

#[test]
fn partitions_that_the_log_covers_lose_nothing() {
    for_each_seed(12, |seed| {
        let mut storm = Storm::new(seed, &config());
        storm.blow(Storm::upset_links);
        storm.calm();
        storm.assert_nothing_was_lost();
    });
}

#[test]
fn cold_restarts_cost_no_other_node_its_clients() {
    for_each_seed(12, |seed| {
        let mut storm = Storm::new(seed, &config());
        storm.blow(Storm::upset_nodes);
        storm.calm();
        assert_eq!(storm.cluster.fresh_starts().iter().sum::<usize>(), 0);
    });
}

#[test]
fn nodes_with_small_logs_and_rival_founders_converge_in_bounded_memory() {
    for_each_seed(30, |seed| {
        let max_bytes = [500, 3_000, 50_000][seed as usize % 3];
        let max_age = [4_000, 20_000][seed as usize % 2];
        let mut storm = Storm::new(seed, &LogConfig { max_bytes, max_age, ..config() });
        if seed % 5 < 2 {
            for node in [storm.any_node(), storm.any_node()] {
                storm.cluster.configure(node, |config| config.bootstrap = true);
            }
        }
        storm.blow(Storm::upset_nodes);
        storm.calm();
    });
}

#[test]
fn restoring_a_checkpoint_changes_no_packet() {
    for_each_seed(3, |seed| {
        let [with, without] = [true, false].map(|restores| {
            let config = LogConfig { max_bytes: 3_000, ..config() };
            let mut storm = Storm { restores, ..Storm::new(seed, &config) };
            storm.blow(Storm::upset_nodes);
            storm.cluster.traffic.finish()
        });
        assert_eq!(with, without);
    });
}
