//! Clients who say nothing but the answer to PING.

use std::time::Duration;

use anyhow::Result;

use super::Trial;
use super::meter::metered;
use crate::figures::{self, Figures};
use crate::swarm::Swarm;

/// By default two minutes, in which Ermine sends each client one PING.
const DURATIONS: u32 = 24;

pub fn run(trial: &Trial<'_>) -> Result<Figures> {
    let mut swarm = trial.gather()?;
    trial.progress.phase("waiting for quiet");
    keep_silent(&mut swarm, trial.timing.duration)?;
    trial.progress.phase("measuring");
    let silence = trial.timing.duration * DURATIONS;
    let ((), cost) = metered(&trial.target, || keep_silent(&mut swarm, silence))?;
    swarm.settle()?;
    Ok(Vec::from_iter(cost.server_share().map(|share| (figures::IDLE_LOAD, share))))
}

fn keep_silent(swarm: &mut Swarm, duration: Duration) -> Result<()> {
    let end = swarm.now() + duration;
    while swarm.now() < end {
        swarm.wait()?;
    }
    Ok(())
}
