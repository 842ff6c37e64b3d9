//! Checkpoints beside a bystander. No command asks for one, so traffic fills the journal.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::Trial;
use crate::figures::{self, Figures};
use crate::traffic::flow;

/// At full scale this fills recent history, which is most of a checkpoint.
const MESSAGES_PER_CLIENT: usize = 20;
/// How long to wait for a checkpoint, as a multiple of the patience.
const PATIENCES: u32 = 6;
/// The bystander's figures cover this much before each checkpoint is whole, and this much after.
const MARGIN: Duration = Duration::from_millis(500);
const LOOK_EVERY: Duration = Duration::from_millis(10);

pub fn run(trial: &Trial<'_>) -> Result<Figures> {
    let (pace, timing) = (trial.scenario.pace, trial.timing);
    let mut swarm = trial.gather()?;
    trial.progress.phase("filling history");
    while swarm.messages_sent() < trial.scenario.clients * MESSAGES_PER_CLIENT {
        flow(&mut swarm, pace, |elapsed| elapsed >= MARGIN)?;
    }
    let checkpoints = trial.network()?.checkpoints()?;
    let mut seen: Vec<Instant> = Vec::new();
    let mut figures = trial.bystander()?.watch(|| {
        let (mut newest, mut looked) = (checkpoints.newest(), Duration::ZERO);
        flow(&mut swarm, pace, |elapsed| {
            if elapsed >= looked + LOOK_EVERY {
                looked = elapsed;
                let number = checkpoints.newest();
                seen.extend((number > newest).then(Instant::now));
                newest = newest.max(number);
            }
            let is_enough = seen.first().is_some_and(|first| first.elapsed() >= MARGIN);
            elapsed >= timing.duration && (is_enough || elapsed >= timing.patience * PATIENCES)
        })?;
        ensure!(!seen.is_empty(), "the ircd wrote no checkpoint; raise --patience");
        Ok(seen.iter().map(|&at| at - MARGIN..at + MARGIN).collect())
    })?;
    swarm.settle()?;
    figures.push((figures::CHECKPOINTS, seen.len() as f64));
    Ok(figures)
}
