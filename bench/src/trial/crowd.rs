//! One node that holds a crowd.

use std::thread::sleep;

use anyhow::{Context, Result, ensure};

use super::meter::{memory_per_client, metered};
use super::{NOT_OURS, Trial};
use crate::crowd::Crowd;
use crate::figures::{self, Figures};
use crate::scenario::Disruption;

fn gather(trial: &Trial<'_>) -> Result<Crowd> {
    Crowd::gather(trial.route().address, &trial.scenario, trial.timing.patience, trial.progress)
}

/// As `paced` and then as `upgrade`, on one crowd, since gathering it takes longer than both.
pub fn talk_and_upgrade(trial: &Trial<'_>) -> Result<Figures> {
    let (network, duration) = (trial.network()?, trial.timing.duration);
    let pass = |time| {
        sleep(time);
        Ok(())
    };
    let empty = trial.target.memory()?;
    let mut crowd = gather(trial)?;
    let joined = trial.target.memory()?;
    trial.progress.phase("warming up");
    crowd.talk(|| pass(duration / 5))?;
    trial.progress.phase("measuring");
    let (heard, cost) = metered(&trial.target, || crowd.talk(|| pass(duration)))?;
    let mut figures = cost.of_deliveries(&heard.latencies, heard.generator_time);
    figures.sort_by_key(|figure| figure.0 != figures::CPU_PER_DELIVERY);
    let readings = [empty, joined, trial.target.memory()?];
    figures.extend(memory_per_client(readings, trial.scenario.clients));
    figures.push((figures::BUSIEST_LISTENER, network.busiest_listener()? as f64));

    trial.progress.phase("upgrading");
    let heard = crowd.talk(|| {
        sleep(duration / 4);
        network.disrupt(Disruption::Upgrade)?;
        pass(duration / 4)
    })?;
    crowd.settle()?;
    figures.push(figures::silence(&heard.latencies));
    let pause = network.admin(0)?.metrics()?.sum("ermine_upgrade_pause_seconds")?;
    figures.push((figures::REPORTED_PAUSE, 1000.0 * pause));
    Ok(figures)
}

/// A node opens its ports once it has the network's state, so its first answer ends the sync.
pub fn sync(trial: &mut Trial<'_>) -> Result<Figures> {
    let mut crowd = gather(trial)?;
    trial.progress.phase("starting a new node");
    let network = trial.target.network.as_deref_mut().context(NOT_OURS)?;
    let took = network.start_latecomer()?;
    let users = network.admin(trial.scenario.nodes)?.metrics()?.sum("ermine_users")?;
    let clients = trial.scenario.clients;
    ensure!(users >= clients as f64, "the new node answered with {users} of {clients} users");
    network.converge()?;
    crowd.settle()?;
    Ok(vec![(figures::SYNC, took.as_secs_f64())])
}
