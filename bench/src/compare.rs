//! Interleaved runs on servers that are started afresh for each.

use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};
use clap::{Args, value_parser};

use crate::Load;
use crate::figures::{self, Figures, Table};
use crate::scenario::Scenario;
use crate::servers::{Kind, Network};
use crate::trial::{self, Target};

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    load: Load,
    /// Runs of each scenario on each server, of which the median is shown
    #[arg(long, default_value = "3", value_parser = value_parser!(u8).range(1..))]
    rounds: u8,
    /// Servers to start, separated by commas
    #[arg(long, value_delimiter = ',', default_value = "ermine,inspircd", value_name = "NAMES")]
    servers: Vec<Kind>,
    /// Ermine's binary [default: the one beside this program]
    #[arg(long, value_name = "FILE")]
    ermine: Option<PathBuf>,
    /// InspIRCd's binary
    #[arg(long, default_value = "/usr/sbin/inspircd", value_name = "FILE")]
    inspircd: PathBuf,
}

/// Prints the figures gathered so far even if a run fails.
pub fn run(options: &Options) -> Result<()> {
    let scenarios = options.load.scenarios(options.servers.contains(&Kind::Ermine))?;
    let mut table = Table::new(options.servers.iter().map(|kind| kind.name().into()).collect());
    let plan = plan(&scenarios, &options.servers, options.rounds);
    let outcome = plan.iter().zip(1..).try_for_each(|(&(scenario, server), number)| {
        let kind = options.servers[server];
        let title = format!("{} on {}", scenario.name, kind.name());
        let figures =
            measure(options, &scenario, kind).with_context(|| format!("{title} failed"))?;
        let headline = figures.first().copied().map(figures::describe).unwrap_or_default();
        eprintln!("[{number}/{}] {title}, {headline}", plan.len());
        table.add(scenario.name, server, &figures);
        Ok(())
    });
    print!("{table}");
    outcome
}

/// Each run's scenario and server. The servers take turns to go first, so that a machine that
/// drifts favours neither.
fn plan(scenarios: &[Scenario], servers: &[Kind], rounds: u8) -> Vec<(Scenario, usize)> {
    let mut plan = Vec::new();
    for &scenario in scenarios {
        for round in 0..usize::from(rounds) {
            let turns = (0..servers.len()).map(|turn| (round + turn) % servers.len());
            let able =
                |&server: &usize| !scenario.needs_ermine() || servers[server] == Kind::Ermine;
            plan.extend(turns.filter(able).map(|server| (scenario, server)));
        }
    }
    plan
}

fn measure(options: &Options, scenario: &Scenario, kind: Kind) -> Result<Figures> {
    let program = match (kind, &options.ermine) {
        (Kind::Ermine, Some(program)) => program.clone(),
        (Kind::Ermine, None) => std::env::current_exe()?.with_file_name("ermine"),
        (Kind::Inspircd, _) => options.inspircd.clone(),
    };
    let timing = options.load.timing();
    let network = Network::start(kind, &program, scenario.nodes, timing.patience)?;
    let target = Target {
        addresses: network.addresses(),
        processes: network.processes(),
        network: Some(&network),
    };
    trial::run(scenario, &target, timing)
        .map_err(|error| anyhow!("{error:#}{}", network.log_tails()))
}

#[cfg(test)]
mod tests {
    use super::{Kind, plan};
    use crate::scenario::ALL;

    #[test]
    fn servers_alternate_and_only_ermine_is_disrupted_or_networked() {
        let plan = plan(ALL, &[Kind::Ermine, Kind::Inspircd], 3);
        let servers = |name| -> Vec<_> {
            plan.iter().filter(|run| run.0.name == name).map(|run| run.1).collect()
        };
        assert_eq!(servers("fanout"), [0, 1, 1, 0, 0, 1]);
        assert_eq!(servers("crash"), [0, 0, 0]);
        assert_eq!(servers("network-direct"), [0, 0, 0]);
    }
}
