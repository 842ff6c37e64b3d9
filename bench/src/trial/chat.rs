//! Messages among one swarm's clients, in peace or through a disruption.

use std::thread;
use std::time::Duration;

use anyhow::{Result, anyhow};

use super::Trial;
use super::meter::{memory_per_client, metered};
use crate::figures::{self, Figures};
use crate::scenario::Disruption;
use crate::swarm::Swarm;
use crate::traffic::flow;
use crate::usage::cpu_time_of;

pub fn steady(trial: &Trial<'_>) -> Result<Figures> {
    let empty = trial.target.memory()?;
    let mut swarm = trial.gather()?;
    let joined = trial.target.memory()?;
    warm_up(trial, &mut swarm)?;
    let mut figures = measure(trial, &mut swarm, trial.timing.duration)?;
    let used = trial.target.memory()?;
    // A repeat of one of the last messages may still be on its way.
    swarm.settle()?;
    figures.extend(memory_per_client([empty, joined, used], trial.scenario.clients));
    Ok(figures)
}

pub fn warm_up(trial: &Trial<'_>, swarm: &mut Swarm) -> Result<()> {
    trial.progress.phase("warming up");
    flow(swarm, trial.scenario.pace, |elapsed| elapsed >= trial.timing.duration / 5)?;
    swarm.take_latencies();
    trial.progress.phase("measuring");
    Ok(())
}

/// Nothing is in flight at either reading of the clocks, so they cover exactly the deliveries
/// that are counted.
pub fn measure(trial: &Trial<'_>, swarm: &mut Swarm, duration: Duration) -> Result<Figures> {
    let sent_before = swarm.messages_sent();
    let (own_time, cost) = metered(&trial.target, || {
        let before = cpu_time_of(std::process::id())?;
        flow(swarm, trial.scenario.pace, |elapsed| elapsed >= duration)?;
        Ok(cpu_time_of(std::process::id())? - before)
    })?;
    let mut figures = Figures::new();
    if trial.scenario.nodes > 1 {
        let messages = swarm.messages_sent() - sent_before;
        figures.push((figures::MESSAGES, messages as f64 / cost.seconds));
    }
    figures.extend(cost.of_deliveries(&swarm.take_latencies(), own_time));
    Ok(figures)
}

/// Disrupts a quarter of the way in. The traffic goes on for as long as that takes.
pub fn disrupted(trial: &Trial<'_>, disruption: Disruption) -> Result<Figures> {
    let (network, duration) = (trial.network()?, trial.timing.duration);
    let mut swarm = trial.gather()?;
    warm_up(trial, &mut swarm)?;
    thread::scope(|scope| {
        let mut disruptor = None;
        let start = || scope.spawn(move || network.disrupt(disruption));
        let flowed = flow(&mut swarm, trial.scenario.pace, |elapsed| {
            elapsed >= duration / 4
                && disruptor.get_or_insert_with(start).is_finished()
                && elapsed >= duration
        });
        if let Some(disruptor) = disruptor {
            disruptor.join().map_err(|_| anyhow!("the disruption panicked"))??;
        }
        flowed
    })?;
    swarm.settle()?;
    Ok(vec![figures::silence(&swarm.take_latencies())])
}
