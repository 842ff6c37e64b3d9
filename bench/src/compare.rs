//! Interleaved runs on servers that are started afresh for each.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, ensure};
use clap::{Args, value_parser};

use crate::Load;
use crate::figures::{self, Figures};
use crate::progress::Progress;
use crate::report::chart::Chart;
use crate::report::{Results, targets};
use crate::scenario::{Need, Scenario};
use crate::servers::{Kind, Network};
use crate::trial::{Target, Trial};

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
    /// Where to write the chart [default: bench.svg beside this program]
    #[arg(long, value_name = "FILE")]
    chart: Option<PathBuf>,
}

/// A failure costs only that scenario on that server, and the exit status.
pub fn run(options: &Options) -> Result<()> {
    let has_ermine = options.servers.contains(&Kind::Ermine);
    let scenarios =
        options.load.scenarios(if has_ermine { Need::OwnErmine } else { Need::OwnServer })?;
    let mut results = Results::new(options.servers.iter().map(|kind| kind.name().into()).collect());
    let plan = plan(&scenarios, &options.servers, options.rounds);
    let progress = Progress::new(plan.len());
    for (scenario, server) in plan {
        let kind = options.servers[server];
        progress.begin(format!("{} on {}", scenario.name, kind.name()));
        if results.has_failed(scenario.name, server) {
            progress.finish("skipped after its failure");
            continue;
        }
        match measure(options, scenario, kind, &progress) {
            Ok(figures) => {
                progress.finish(&figures::headline(&figures));
                results.add(scenario.name, server, &figures);
            }
            Err(error) => {
                progress.finish(&format!("failed: {error:#}"));
                results.fail(scenario.name, server);
            }
        }
    }
    report(options, &results)?;
    ensure!(results.failures() == 0, "{} of the runs failed; see above", results.failures());
    Ok(())
}

fn report(options: &Options, results: &Results) -> Result<()> {
    let chart = Chart::of(results);
    if let Some(chart) = &chart {
        print!("{}\n{chart}", results.table());
    }
    if let Some(targets) = targets::table(results) {
        print!("\n{targets}");
        if !options.load.is_full() || options.rounds < 3 {
            println!(
                "\nThese verdicts do not count: the targets are for the default scale, duration and rounds."
            );
        }
    }
    let Some(chart) = chart else { return Ok(()) };
    let path = given_or_beside(options.chart.as_ref(), "bench.svg")?;
    fs::write(&path, chart.to_svg()).with_context(|| format!("cannot write {}", path.display()))?;
    eprintln!("The chart is in {}", path.display());
    Ok(())
}

fn given_or_beside(given: Option<&PathBuf>, name: &str) -> Result<PathBuf> {
    given.map_or_else(|| Ok(std::env::current_exe()?.with_file_name(name)), |it| Ok(it.clone()))
}

/// Each run's scenario and server. The servers take turns to go first, so that a machine that
/// drifts favours neither.
fn plan(scenarios: &[Scenario], servers: &[Kind], rounds: u8) -> Vec<(Scenario, usize)> {
    let mut plan = Vec::new();
    for &scenario in scenarios {
        for round in 0..usize::from(rounds) {
            let turns = (0..servers.len()).map(|turn| (round + turn) % servers.len());
            let able = |&server: &usize| {
                scenario.need() < Need::OwnErmine || servers[server] == Kind::Ermine
            };
            plan.extend(turns.filter(able).map(|server| (scenario, server)));
        }
    }
    plan
}

fn measure(
    options: &Options,
    scenario: Scenario,
    kind: Kind,
    progress: &Progress,
) -> Result<Figures> {
    let program = match kind {
        Kind::Ermine => given_or_beside(options.ermine.as_ref(), "ermine")?,
        Kind::Inspircd => options.inspircd.clone(),
    };
    let timing = options.load.timing();
    progress.phase("starting");
    let mut network = Network::start(kind, &program, &scenario, timing.patience)?;
    let (routes, processes) = (network.routes(), network.processes());
    let target = Target { routes, processes, network: Some(&mut network) };
    let figures = Trial { scenario, target, timing, progress }.run();
    figures.map_err(|error| anyhow!("{error:#}{}", network.log_tails()))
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
        assert_eq!(servers("fanout-tls"), servers("fanout"));
        assert_eq!(servers("storm"), servers("fanout"));
        assert_eq!(servers("crash"), [0, 0, 0]);
        assert_eq!(servers("network-direct"), [0, 0, 0]);
    }
}
