//! Founding a network, and joining one.

use ermine_network::{LogConfig, UserId};

use crate::actions::{away, connect, create, quit, say};
use crate::cluster::{Cluster, Weather, config, full_mesh, id};

fn foundings(cluster: &Cluster) -> Vec<usize> {
    cluster.nodes.iter().map(|node| node.diary.founded).collect()
}

#[test]
fn a_lone_node_founds_at_once_and_sends_and_keeps_nothing() {
    let mut cluster = Cluster::new(0, 1, &[], &config());
    assert_eq!(cluster[0].log.next_deadline(), None);
    let size = cluster[0].log_size();
    for _ in 0..100 {
        let user = UserId(cluster.author(0, connect("ann")));
        for action in [create("#a", user), say("hi"), quit(user)] {
            cluster.author(0, action);
        }
    }
    assert!(cluster[0].log_size() < size + 16, "only counters grow");
    assert!(!cluster[0].network.has_garbage());
    let node = &mut cluster[0];
    node.log.author(node.now, say("hi"), &mut node.outbox);
    assert!(node.outbox.0.is_empty());
}

#[test]
fn without_bootstrap_nodes_wait_and_say_what_for() {
    let mut cluster = Cluster::new(0, 2, &[(0, 1)], &config());
    cluster.set_links(&[(0, 1)], true);
    cluster.run(25_000);
    assert_eq!(foundings(&cluster), [0, 0]);
    let notes = &cluster[0].diary.notes;
    assert_eq!(notes.len(), 3);
    assert!(notes[0].starts_with("waiting for a peer to answer"));
    assert!(notes[2].starts_with("waiting for a network") && notes[2].contains("--bootstrap"));
}

#[test]
fn bootstrap_founds_after_five_seconds() {
    let mut cluster = Cluster::new(0, 2, &[(0, 1)], &LogConfig { bootstrap: true, ..config() });
    cluster.run(4_999);
    assert_eq!(foundings(&cluster), [0, 0]);
    cluster.run(1);
    assert_eq!(foundings(&cluster), [1, 1]);
}

#[test]
fn of_several_that_bootstrap_together_one_founds() {
    let mut cluster = Cluster::new(0, 3, &full_mesh(3), &LogConfig { bootstrap: true, ..config() });
    cluster.set_links(&full_mesh(3), true);
    cluster.run_until("network", 6_500, Cluster::has_converged);
    cluster.restart(0);
    cluster.converge();
    assert_eq!((foundings(&cluster), cluster.fresh_starts()), (vec![1, 0, 0], vec![0; 3]));
}

#[test]
fn the_younger_of_two_networks_starts_afresh() {
    let mut cluster = Cluster::new(0, 4, &full_mesh(4), &config());
    cluster.set_links(&[(0, 1), (2, 3)], true);
    for (founder, nick) in [(3, "old"), (0, "young")] {
        cluster.configure(founder, |config| config.bootstrap = true);
        cluster.run(7_000);
        cluster.author(founder, connect(nick));
    }
    cluster.set_links(&[(1, 2)], true);
    cluster.converge();
    assert_eq!(cluster.fresh_starts(), [1, 1, 0, 0]);
    assert!(cluster[0].diary.fresh_starts[0].contains("older network"));
    assert!(cluster[0].network.user_named("old").is_some());
    assert_eq!(cluster[0].network.user_count(), 1);
}

#[test]
fn one_machine_grows_to_three_by_a_reload() {
    let mut cluster = Cluster::new(0, 3, &full_mesh(3), &config());
    cluster.configure(2, |config| config.peers.clear());
    let ann = UserId(cluster.author(2, connect("ann")));
    cluster.author(2, create("#a", ann));
    cluster.run(60_000);
    cluster.configure(2, |config| config.peers = vec![id(0), id(1)]);
    cluster.set_links(&full_mesh(3), true);
    cluster.run_until("growth", 1_500, Cluster::has_converged);
    cluster.author(2, say("welcome"));
    cluster.run(100);
    assert!(cluster[0].network.channel_named("#a").unwrap().member(ann).is_some());
    assert_eq!(cluster[1].diary.messages, ["welcome"]);
    assert_eq!(cluster.fresh_starts(), [0; 3]);
}

#[test]
fn a_large_snapshot_crosses_a_lossy_link_while_the_state_changes() {
    let mut cluster = Cluster::formed(2, &[(0, 1)], &config());
    for n in 0..20 {
        let user = UserId(cluster.author(1, connect(&format!("u{n}"))));
        cluster.author(1, away(user, &"x".repeat(40_000)));
    }
    cluster.run(3_000);
    cluster.weather = Weather { loss: 0.3, duplication: 0.1, jitter: 100 };
    cluster.restart(0);
    let mut users = 20;
    while !cluster[0].log.is_synced() && users < 200 {
        cluster.author(1, connect(&format!("u{users}")));
        cluster.run(200);
        users += 1;
    }
    assert!(cluster[0].log.is_synced());
    cluster.converge();
    assert_eq!((cluster[0].network.user_count(), cluster.fresh_starts()), (users, vec![0, 0]));
}

#[test]
fn a_node_that_has_lost_count_of_its_epochs_reuses_no_id() {
    let mut cluster = Cluster::formed(2, &[(0, 1)], &config());
    cluster.restart(0);
    cluster.converge();
    let before = cluster.author(0, connect("ann"));
    cluster.converge();
    cluster[0].epoch = 0;
    cluster.restart(0);
    cluster.converge();
    assert!(cluster.author(0, connect("bob")).epoch > before.epoch);
    assert!(cluster[1].network.user_named("ann").is_none());
}

#[test]
fn a_node_rolled_back_to_an_old_checkpoint_starts_afresh() {
    let mut cluster = Cluster::formed(2, &[(0, 1)], &config());
    let old = cluster[0].checkpoint();
    cluster.author(0, connect("ann"));
    cluster.converge();
    cluster[0].restore(&old);
    cluster.converge();
    assert_eq!(cluster.fresh_starts(), [1, 0]);
}

#[test]
fn a_node_that_restarts_over_and_over_leaves_nothing_behind() {
    let mut cluster = Cluster::formed(2, &[(0, 1)], &config());
    for _ in 0..80 {
        cluster.restart(0);
        cluster.run_until("sync", 5_000, |cluster| cluster[0].log.is_synced());
        cluster.author(0, connect("ann"));
    }
    cluster.run_until("clean-up", 30_000, |cluster| cluster[1].log_size() < 1_000);
    cluster.converge();
    assert_eq!((cluster[1].network.user_count(), cluster.fresh_starts()), (1, vec![0, 0]));
}
