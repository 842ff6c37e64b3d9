//! A load generator for any IRC server on this machine.
//!
//! The invariant: a figure is reported only for a run in which every message reached each of its
//! receivers exactly once and in its sender's order.

mod bystander;
mod compare;
mod connection;
mod crowd;
mod figures;
mod ledger;
mod progress;
mod report;
mod scenario;
mod servers;
mod surge;
mod swarm;
mod tls;
mod traffic;
mod trial;
mod usage;

use std::net::SocketAddr;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use clap::{Args, Parser};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::connection::Route;
use crate::progress::Progress;
use crate::report::Results;
use crate::scenario::{Need, Scenario};
use crate::trial::{Target, Timing, Trial};
use crate::usage::ProcessTree;

/// Descriptors that a process needs besides those of its clients.
const SPARE_DESCRIPTORS: u64 = 64;

/// A load generator for any IRC server on this machine
#[derive(Parser)]
#[command(version, args_override_self = true)]
enum Command {
    /// Start Ermine and InspIRCd, load them in turn and print the medians
    Compare(compare::Options),
    /// Load a server that is already running, with its flood and connection limits off
    Run(RunOptions),
    /// Be one of the processes that `compare` starts for a crowd
    #[command(hide = true)]
    Generate(crowd::generator::Options),
}

#[derive(Args)]
struct RunOptions {
    /// The server's loopback address and port, such as 127.0.0.1:6667
    #[arg(value_parser = loopback)]
    address: SocketAddr,
    /// The server's topmost process, for CPU time and memory
    #[arg(long)]
    pid: Option<u32>,
    #[command(flatten)]
    load: Load,
}

#[derive(Args)]
struct Load {
    /// Scenarios to run, separated by commas [default: all that apply]
    #[arg(long, value_delimiter = ',', value_name = "NAMES")]
    scenarios: Vec<Scenario>,
    /// Seconds of measured traffic in each run
    #[arg(long, default_value = "5", value_parser = seconds, value_name = "SECONDS")]
    duration: Duration,
    /// Seconds after which a message counts as lost, or a silent server as stuck
    #[arg(long, default_value = "20", value_parser = seconds, value_name = "SECONDS")]
    patience: Duration,
    /// Multiplies the clients, the messages in flight, the rate and the bans
    #[arg(long, default_value = "1", value_parser = |text: &str| number(text, 0.001, 10.0))]
    scale: f64,
}

impl Load {
    /// The scenarios asked for, at their scale. None may need more than is `offered`.
    fn scenarios(&self, offered: Need) -> Result<Vec<Scenario>> {
        let applies = |scenario: &&Scenario| scenario.need() <= offered;
        if let Some(scenario) = self.scenarios.iter().find(|scenario| !applies(scenario)) {
            let server = if scenario.need() == Need::OwnErmine { "an Ermine" } else { "a server" };
            let name = scenario.name;
            bail!("the {name} scenario needs {server} of its own; use `compare` with that server");
        }
        let chosen = if self.scenarios.is_empty() { scenario::ALL } else { &self.scenarios };
        let chosen: Vec<_> = chosen.iter().filter(applies).map(|s| s.scaled(self.scale)).collect();
        allow_descriptors(chosen.iter().map(|it| it.clients / it.processes).max().unwrap_or(0))?;
        Ok(chosen)
    }

    /// Whether the load is as large and as long as the targets assume.
    fn is_full(&self) -> bool {
        self.scale == 1.0 && self.duration >= Duration::from_secs(5)
    }

    fn timing(&self) -> Timing {
        Timing { duration: self.duration, patience: self.patience }
    }
}

fn loopback(text: &str) -> Result<SocketAddr> {
    let address: SocketAddr = text.parse().context("expected an IP address and a port")?;
    ensure!(address.ip().is_loopback(), "only loopback addresses may be loaded");
    Ok(address)
}

fn number(text: &str, least: f64, most: f64) -> Result<f64> {
    let number = text.parse().ok().filter(|number| (least..=most).contains(number));
    number.with_context(|| format!("expected a number from {least} to {most}"))
}

fn seconds(text: &str) -> Result<Duration> {
    number(text, 0.1, 600.0).map(Duration::from_secs_f64)
}

/// Raises the limit on open files. Servers started from here inherit it.
fn allow_descriptors(clients: usize) -> Result<()> {
    let maximum = getrlimit(Resource::Nofile).maximum;
    ensure!(
        maximum.is_none_or(|maximum| maximum >= clients as u64 + SPARE_DESCRIPTORS),
        "{clients} clients need more open files than `ulimit -Hn` allows; raise it or lower --scale"
    );
    setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum })
        .context("cannot raise the limit on open files")
}

fn run(options: &RunOptions) -> Result<()> {
    let scenarios = options.load.scenarios(Need::AnyServer)?;
    let mut results = Results::new(vec![options.address.to_string()]);
    let progress = Progress::new(scenarios.len());
    for scenario in scenarios {
        progress.begin(scenario.name.into());
        let processes = options.pid.map(ProcessTree).into_iter().collect();
        let target =
            Target { routes: vec![Route::plain(options.address)], processes, network: None };
        let figures =
            Trial { scenario, target, timing: options.load.timing(), progress: &progress }.run();
        progress.finish(&figures.as_deref().map_or("failed".into(), figures::headline));
        results.add(
            scenario.name,
            0,
            &figures.with_context(|| format!("{} failed", scenario.name))?,
        );
    }
    print!("{}", results.table());
    Ok(())
}

fn main() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Compare(options) => compare::run(&options),
        Command::Run(options) => run(&options),
        Command::Generate(options) => crowd::generator::run(&options),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("ermine-bench: {error:#}");
            ExitCode::FAILURE
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{loopback, seconds};

    #[test]
    fn only_loopback_addresses_are_accepted() {
        for address in ["127.0.0.1:6667", "127.8.9.1:1", "[::1]:6667"] {
            assert!(loopback(address).is_ok(), "{address}");
        }
        for address in ["192.0.2.1:6667", "0.0.0.0:6667", "[2001:db8::1]:6667", "localhost:6667"] {
            assert!(loopback(address).is_err(), "{address}");
        }
    }

    #[test]
    fn a_run_cannot_be_endless() {
        for text in ["inf", "NaN", "-1", "0", "601"] {
            assert!(seconds(text).is_err(), "{text}");
        }
    }
}
