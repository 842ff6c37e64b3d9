//! The state and the log, tested through the crate's public interface.

mod actions;
mod blobs;
mod cluster;
mod conflicts;
mod joining;
mod markers;
mod node;
mod orders;
mod packets;
mod registry;
mod replica;
mod samples;
mod splits;
mod storms;
mod table;

/// Runs a test for each of the first `default` seeds, or for those in `ERMINE_SEEDS=FROM..TO`.
fn for_each_seed(default: u64, test: impl Fn(u64) + std::panic::RefUnwindSafe) {
    let seeds = std::env::var("ERMINE_SEEDS").map_or(0..default, |range| {
        let (from, to) = range.split_once("..").expect("ERMINE_SEEDS is FROM..TO");
        from.parse().unwrap()..to.parse().unwrap()
    });
    let fails = |seed: &u64| std::panic::catch_unwind(|| test(*seed)).is_err();
    let failed: Vec<_> =
        seeds.filter(fails).inspect(|seed| eprintln!("seed {seed} failed")).take(10).collect();
    assert!(failed.is_empty(), "seeds {failed:?} failed; repeat one with ERMINE_SEEDS=FROM..TO");
}
