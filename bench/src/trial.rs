//! One run of one scenario against one server.

use std::iter::Sum;
use std::net::SocketAddr;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};

use crate::figures::{self, Figures};
use crate::scenario::Scenario;
use crate::servers::Network;
use crate::swarm::Swarm;
use crate::traffic::flow;
use crate::usage::{ProcessTree, cpu_time_of};

pub struct Target<'a> {
    /// One for each node.
    pub addresses: Vec<SocketAddr>,
    /// Without them there are no figures for CPU time and memory.
    pub processes: Vec<ProcessTree>,
    /// If the server was started here.
    pub network: Option<&'a Network>,
}

impl Target<'_> {
    /// The sum over all nodes, if their processes are known.
    fn total<T: Sum>(&self, of: fn(ProcessTree) -> Result<T>) -> Result<Option<T>> {
        let sum = || self.processes.iter().copied().map(of).sum();
        (!self.processes.is_empty()).then(sum).transpose()
    }
}

#[derive(Clone, Copy)]
pub struct Timing {
    pub duration: Duration,
    pub patience: Duration,
}

pub fn run(scenario: &Scenario, target: &Target<'_>, timing: Timing) -> Result<Figures> {
    let memory = || target.total(ProcessTree::memory);
    let empty = memory()?;
    let converge = || target.network.map_or(Ok(()), Network::converge);
    let mut swarm = Swarm::gather(&target.addresses, converge, *scenario, timing.patience)?;
    let joined = memory()?;

    flow(&mut swarm, scenario.pace, |elapsed| elapsed >= timing.duration / 5)?;
    swarm.take_latencies();
    let mut figures = match scenario.disruption {
        None => steady(&mut swarm, scenario, target, timing.duration)?,
        Some(disruption) => {
            let network = target.network.context("this server cannot be disrupted")?;
            disrupted(&mut swarm, scenario, || network.disrupt(disruption), timing.duration)?
        }
    };
    let used = memory()?;
    // A repeat of one of the last messages may still be on its way.
    swarm.settle()?;

    if let (Some(empty), Some(joined), Some(used), None) =
        (empty, joined, used, scenario.disruption)
    {
        let per_client = |bytes| (bytes as f64 - empty as f64) / 1024.0 / scenario.clients as f64;
        figures.push((figures::MEMORY_JOINED, per_client(joined)));
        figures.push((figures::MEMORY_USED, per_client(used)));
    }
    Ok(figures)
}

/// Nothing is in flight at either reading of the clocks, so they cover exactly the deliveries
/// that are counted.
fn steady(
    swarm: &mut Swarm,
    scenario: &Scenario,
    target: &Target<'_>,
    duration: Duration,
) -> Result<Figures> {
    let server_time = || target.total(ProcessTree::cpu_time);
    let own_time = || cpu_time_of(std::process::id());
    let sent_before = swarm.messages_sent();
    let (server_before, own_before, start) = (server_time()?, own_time()?, Instant::now());
    flow(swarm, scenario.pace, |elapsed| elapsed >= duration)?;
    let (seconds, own_after) = (start.elapsed().as_secs_f64(), own_time()?);
    let server_seconds = server_time()?
        .zip(server_before)
        .map(|(after, before)| after.saturating_sub(before).as_secs_f64());

    let latencies = swarm.take_latencies();
    let deliveries = latencies.len() as f64;
    let mut figures = Figures::new();
    if scenario.nodes > 1 {
        figures.push((figures::MESSAGES, (swarm.messages_sent() - sent_before) as f64 / seconds));
    }
    figures.extend(server_seconds.map(|busy| (figures::PER_CPU_SECOND, deliveries / busy)));
    figures.push((figures::PER_SECOND, deliveries / seconds));
    figures.extend(figures::percentiles(&latencies));
    figures.extend(server_seconds.map(|busy| (figures::SERVER_LOAD, 100.0 * busy / seconds)));
    let own_seconds = (own_after - own_before).as_secs_f64();
    figures.push((figures::GENERATOR_LOAD, 100.0 * own_seconds / seconds));
    Ok(figures)
}

/// Disrupts a quarter of the way in. The traffic goes on for as long as that takes.
fn disrupted(
    swarm: &mut Swarm,
    scenario: &Scenario,
    disrupt: impl Fn() -> Result<()> + Sync,
    duration: Duration,
) -> Result<Figures> {
    thread::scope(|scope| {
        let mut disruptor = None;
        let flowed = flow(swarm, scenario.pace, |elapsed| {
            elapsed >= duration / 4
                && disruptor.get_or_insert_with(|| scope.spawn(&disrupt)).is_finished()
                && elapsed >= duration
        });
        if let Some(disruptor) = disruptor {
            disruptor.join().map_err(|_| anyhow!("the disruption panicked"))??;
        }
        flowed
    })?;
    Ok(vec![figures::silence(&swarm.take_latencies())])
}
