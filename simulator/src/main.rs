//! Runs a range of seeds, and prints those that fail.

use std::process::ExitCode;

use clap::Parser;
use ermine_simulator::{Storm, Tally};

/// Runs Ermine's cores as a network in virtual time, under faults.
#[derive(Parser)]
struct Options {
    /// The first seed.
    #[arg(long, default_value_t = 0)]
    from: u64,
    /// How many seeds to run.
    #[arg(long, default_value_t = 1)]
    seeds: u64,
    /// The size of the network. Without it, each seed chooses from 3 to 7.
    #[arg(long, value_parser = clap::value_parser!(u8).range(2..=100))]
    nodes: Option<u8>,
    /// Print every fault, command, line and log entry.
    #[arg(long)]
    trace: bool,
}

fn main() -> ExitCode {
    let Options { from, seeds, nodes, trace } = Options::parse();
    let (mut total, mut failures) = (Tally::default(), 0);
    for seed in from..from.saturating_add(seeds) {
        match (Storm { seed, nodes: nodes.map(usize::from), traces: trace }).run() {
            Ok(tally) => tally.0.into_iter().for_each(|(what, count)| total.add(what, count)),
            Err(failure) => {
                eprintln!("{failure}");
                failures += 1;
            }
        }
    }
    total.0.iter().for_each(|(what, count)| println!("{count:>10} {what}"));
    println!("{failures} of {seeds} seeds failed");
    if failures == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
