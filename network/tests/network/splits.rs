//! Lost links, partitions, bad clocks and logs that no longer cover an absence.

use ermine_network::{Action, ChannelId, LogConfig, MemberId, UserId};

use crate::actions::{connect, create, leave, rename, say};
use crate::cluster::{Cluster, SPLIT_AFTER, config, full_mesh, id};

const AROUND_0: [(usize, usize); 2] = [(0, 1), (0, 2)];

fn triangle(config: &LogConfig) -> Cluster {
    Cluster::formed(3, &full_mesh(3), config)
}

#[test]
fn a_short_split_only_delays() {
    let mut cluster = triangle(&config());
    cluster.set_links(&AROUND_0, false);
    cluster.author(0, say("one"));
    cluster.run(SPLIT_AFTER - 2_000);
    cluster.set_links(&AROUND_0, true);
    cluster.author(0, say("two"));
    cluster.converge();
    assert_eq!(cluster[1].diary.messages, ["one", "two"]);
    assert!(cluster.nodes.iter().all(|node| node.diary.hidden.is_empty()));
}

#[test]
fn a_long_split_hides_and_what_was_said_meanwhile_is_not_replayed() {
    let mut cluster = triangle(&config());
    cluster.set_links(&AROUND_0, false);
    cluster.run(SPLIT_AFTER + 1_000);
    assert_eq!(cluster[0].diary.hidden, [id(1), id(2)]);
    assert_eq!(cluster[1].diary.hidden, [id(0)]);
    cluster.author(0, say("apart"));
    cluster.author(0, connect("ann"));
    cluster.run(2_000);
    let status = cluster[0].log.peers(cluster[0].now)[0];
    assert_eq!((status.linked, status.reachable, status.lag), (false, false, 2));

    cluster.set_links(&AROUND_0, true);
    cluster.run_until("netjoin", 1_500, Cluster::has_converged);
    cluster.author(0, say("together"));
    cluster.run(100);
    assert_eq!(cluster[1].diary.messages, ["together"]);
    assert!(cluster[1].network.user_named("ann").is_some());
    assert_eq!(cluster[0].log.peers(cluster[0].now)[0].round_trip, Some(10));
}

#[test]
fn last_words_that_come_after_their_nodes_return_from_a_split_are_not_shown() {
    let mut cluster = triangle(&config());
    cluster.set_links(&AROUND_0, false);
    cluster.author(1, say("last words"));
    cluster.run(SPLIT_AFTER + 1_000);
    cluster.set_links(&[(1, 2)], false);
    cluster.restart(1);
    cluster.set_links(&[(0, 1)], true);
    cluster.run_until("its return", SPLIT_AFTER, |it| !it[0].network.is_hidden(id(1)));
    let checkpoint = minicbor::to_vec(&cluster[0].network).unwrap();
    cluster.nodes[0].network = minicbor::decode(&checkpoint).unwrap();

    cluster.set_links(&full_mesh(3), true);
    cluster.converge();
    cluster.author(1, say("anew"));
    cluster.run(100);
    assert_eq!(cluster[0].diary.messages, ["anew"]);
    assert!(cluster[1].diary.messages.is_empty());
    assert_eq!(cluster[2].diary.messages, ["last words", "anew"]);
}

#[test]
fn a_gap_is_repaired_by_a_third_node_when_the_origin_is_gone() {
    let mut cluster = Cluster::formed(4, &[(0, 1), (1, 2), (2, 3)], &config());
    cluster.blocked.insert((1, 2));
    cluster.author(0, say("last words"));
    cluster.run(100);
    cluster.set_links(&[(0, 1)], false);
    cluster.blocked.clear();
    cluster.run_until("repair", 3_000, |cluster| cluster[3].diary.messages == ["last words"]);
}

#[test]
fn a_ring_of_one_way_links_repairs_gaps_and_takes_a_newcomer() {
    let mut cluster = triangle(&config());
    cluster.blocked.extend([(1, 0), (2, 1), (0, 2), (0, 1)]);
    cluster.author(0, say("lost at first"));
    cluster.blocked.remove(&(0, 1));
    cluster.run(2 * SPLIT_AFTER);
    assert_eq!(cluster[1].diary.messages, ["lost at first"]);
    assert!(cluster.nodes.iter().all(|node| node.diary.hidden.is_empty()));
    cluster.restart(1);
    cluster.converge();
}

#[test]
fn a_flood_of_messages_is_given_up_before_any_state_event() {
    let mut cluster = triangle(&LogConfig { max_bytes: 10_000, ..config() });
    cluster.set_links(&AROUND_0, false);
    cluster.author(1, connect("ann"));
    (0..300).for_each(|n| _ = cluster.author(1, say(&format!("{n:0200}"))));
    cluster.run(100);
    cluster.author(2, connect("bob"));
    assert!(cluster.nodes.iter().all(|node| node.log_size() < 12_000));
    cluster.set_links(&AROUND_0, true);
    cluster.converge();
    assert_eq!((cluster[0].network.user_count(), cluster.fresh_starts()), (2, vec![0; 3]));
    let heard = &cluster[0].diary.messages;
    assert!((10..50).contains(&heard.len()) && cluster[2].diary.messages.ends_with(heard));
}

#[test]
fn events_that_wait_for_a_gap_are_bounded_and_fetched_again() {
    let mut cluster = Cluster::formed(2, &[(0, 1)], &config());
    cluster.configure(1, |config| config.max_bytes = 0);
    cluster.blocked.extend([(0, 1), (1, 0)]);
    cluster.author(0, say("gap"));
    cluster.blocked.remove(&(0, 1));
    (0..40).for_each(|_| _ = cluster.author(0, say(&"x".repeat(100_000))));
    cluster.run(100);
    assert!((1 << 20..=2 << 20).contains(&cluster[1].log_size()));
    cluster.blocked.clear();
    cluster.converge();
    assert_eq!(cluster[1].diary.messages.len(), 41);
}

#[test]
fn past_what_the_log_covers_the_side_without_the_lowest_node_starts_afresh() {
    for (apart, fresh_starts) in [(0, [0, 1, 1]), (2, [0, 0, 1])] {
        for writer in [apart, 1] {
            let mut cluster = triangle(&LogConfig { max_age: 5_000, ..config() });
            cluster.author(0, connect("kept"));
            cluster.converge();
            let links = cluster.neighbours(apart);
            cluster.set_links(&links, false);
            cluster.author(writer, connect("ann"));
            cluster.run(2 * SPLIT_AFTER);
            cluster.set_links(&links, true);
            cluster.converge();
            assert_eq!(cluster.fresh_starts(), fresh_starts);
            assert!(cluster[2].diary.fresh_starts[0].contains("longer than its log covers"));
            assert!(cluster[2].network.user_named("kept").is_some());
        }
    }
}

#[test]
fn a_lowest_node_that_joins_one_side_of_a_rift_decides_it() {
    let mut cluster = triangle(&LogConfig { max_age: 5_000, ..config() });
    cluster.set_links(&[(0, 2), (1, 2)], false);
    cluster.author(2, connect("ann"));
    cluster.run(2 * SPLIT_AFTER);
    cluster.restart(0);
    cluster.run_until("sync", 2_000, |cluster| cluster[0].log.is_synced());
    cluster.set_links(&full_mesh(3), true);
    cluster.converge();
    assert_eq!(cluster.fresh_starts(), [0, 0, 1]);
}

#[test]
fn a_lowest_node_whose_snapshot_was_stale_takes_another() {
    let mut cluster = triangle(&config());
    cluster.restart(0);
    cluster.run_until("sync", 2_000, |cluster| cluster[0].log.is_synced());
    cluster.blocked.extend([(1, 0), (2, 0)]);
    cluster.author(1, connect("ann"));
    cluster.run(100);
    for at in [1, 2] {
        cluster.configure(at, |config| config.max_bytes = 0);
        cluster.configure(at, |config| config.max_bytes = 1 << 20);
    }
    cluster.blocked.clear();
    cluster.converge();
    assert_eq!(cluster.fresh_starts(), [1, 0, 0]);
}

#[test]
fn a_message_whose_cause_died_with_its_node_holds_nothing_up() {
    let mut cluster = Cluster::formed(4, &[(0, 1), (0, 2), (1, 2), (2, 3)], &config());
    // Only node 2 learns of node 3's user, and only node 0 gets what node 2 then says.
    cluster.blocked.extend([(2, 0), (2, 1), (0, 2), (0, 1), (1, 0)]);
    cluster.author(3, connect("ann"));
    cluster.run(20);
    cluster.set_links(&[(2, 3)], false);
    cluster.configure(2, |config| config.max_bytes = 0);
    cluster.blocked.remove(&(2, 0));
    cluster.author(2, say("stranded"));
    cluster.blocked.remove(&(2, 1));
    cluster.run(3_000);
    [2, 3].into_iter().for_each(|at| cluster.restart(at));
    cluster.author(1, connect("bob"));
    cluster.blocked.clear();
    cluster.set_links(&[(2, 3)], true);
    cluster.run_until("bob", 8_000, |cluster| cluster[0].network.user_named("bob").is_some());
    cluster.converge();
    assert_eq!(cluster.fresh_starts(), [0; 4]);
}

#[test]
fn an_event_whose_cause_died_with_its_node_is_never_applied() {
    let mut cluster = triangle(&config());
    cluster.blocked.extend([(1, 0), (2, 0)]);
    cluster.author(2, connect("ann"));
    cluster.run(20);
    cluster.blocked.clear();
    let orphan = cluster.author(1, connect("bob"));
    cluster.set_links(&full_mesh(3), false);
    [1, 2].into_iter().for_each(|at| cluster.restart(at));
    cluster.set_links(&[(0, 2)], true);
    cluster.run(SPLIT_AFTER - 2_000);
    cluster.set_links(&full_mesh(3), true);
    cluster.run(3 * SPLIT_AFTER);
    cluster.converge();
    assert!(!cluster[0].diary.applied.contains(&orphan));
    assert_eq!(cluster.fresh_starts(), [0; 3]);
}

#[test]
fn an_absence_in_which_only_messages_expired_costs_nobody_their_clients() {
    let mut cluster = triangle(&LogConfig { max_age: 5_000, ..config() });
    cluster.set_links(&AROUND_0, false);
    cluster.author(1, say("gone"));
    cluster.run(4 * SPLIT_AFTER);
    cluster.set_links(&AROUND_0, true);
    cluster.converge();
    assert_eq!(cluster.fresh_starts(), [0; 3]);
}

/// Node 0 has left a channel that it does not know node 1's user to have joined.
fn crossed_part_and_join() -> (Cluster, ChannelId) {
    let mut cluster = Cluster::formed(2, &[(0, 1)], &config());
    let [ann, bob] = [0, 1].map(|at| UserId(cluster.author(at, connect(["ann", "bob"][at]))));
    let made = cluster.author(0, create("#a", ann));
    cluster.converge();
    cluster.blocked.insert((1, 0));
    cluster.author(1, Action::Join { channel: ChannelId(made), user: bob });
    cluster.author(0, leave(ChannelId(made), ann, MemberId(made)));
    cluster.run(100);
    (cluster, ChannelId(made))
}

#[test]
fn an_empty_channel_is_kept_until_every_node_has_spoken() {
    let (mut cluster, channel) = crossed_part_and_join();
    cluster.run(3 * SPLIT_AFTER);
    cluster.blocked.clear();
    cluster.converge();
    assert_eq!(cluster[0].network.channel(channel).unwrap().member_count(), 1);
}

#[test]
fn a_node_that_swept_while_it_had_no_peers_does_not_diverge_when_they_return() {
    let (mut cluster, channel) = crossed_part_and_join();
    cluster.configure(0, |config| config.peers.clear());
    assert_eq!(cluster[0].diary.hidden, [id(1)]);
    assert!(cluster[0].network.channel(channel).is_none());
    cluster.configure(0, |config| config.peers.push(id(1)));
    cluster.blocked.clear();
    cluster.converge();
    assert_eq!(cluster.fresh_starts(), [0, 1]);
}

#[test]
fn a_node_that_was_paused_hides_nobody() {
    let mut cluster = triangle(&config());
    cluster[0].now.steady += 10 * SPLIT_AFTER;
    cluster.run(3_000);
    assert_eq!(cluster[0].diary.hidden, []);
}

#[test]
fn a_clock_that_steps_back_raises_one_warning_and_later_writes_still_win() {
    let mut cluster = triangle(&config());
    let ann = UserId(cluster.author(0, connect("ann")));
    cluster[1].now.wall -= 300_000;
    cluster.run(5_000);
    cluster.author(1, rename(ann, "anna"));
    cluster.converge();
    assert!(cluster[0].network.user_named("anna").is_some());
    let [skew] = &cluster[0].diary.warnings[..] else { panic!("not one warning") };
    assert!(skew.contains("node 00000001 differs from this one's by 300 s"));
    assert!(cluster[1].diary.warnings[0].contains("stepped back by 29"));
}
