//! A few hundred seeds. `make simulate` runs many more.

use std::ops::Range;

use ermine_simulator::{Storm, Tally};

fn run(seed: u64) -> Tally {
    Storm { seed, ..Storm::default() }.run().unwrap_or_else(|failure| panic!("{failure}"))
}

/// Also fails if the storms have become too mild to prove anything.
fn weather(seeds: Range<u64>) {
    let mut total = Tally::default();
    seeds.flat_map(|seed| run(seed).0).for_each(|(what, count)| total.add(what, count));
    let faults = ["partitions", "one-way partitions", "rough spells", "lost links", "clock steps"];
    let ends = ["crashes", "upgrades", "power cuts", "restarts", "fresh starts", "late joiners"];
    let effects = ["netsplits", "nicks lost", "channel merges seen", "messages delivered"];
    let accounts = ["logins", "user merges seen", "stays seen", "modes from ChanServ"];
    for what in faults.into_iter().chain(ends).chain(effects).chain(accounts) {
        assert!(total.of(what) >= 10, "too few {what} in {total:?}");
    }
}

#[test]
fn the_first_seeds_pass() {
    weather(0..150);
}

#[test]
fn the_next_seeds_pass() {
    weather(150..300);
}

#[test]
fn a_seed_decides_everything() {
    assert_eq!(run(7), run(7));
    assert_ne!(run(7), run(8));
}
