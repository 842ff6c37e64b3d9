//! Many clients at the door at once.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::Trial;
use super::meter::metered;
use crate::bystander::{Span, seconds, timed};
use crate::figures::{self, Figures};
use crate::surge::{Errand, PASSWORD, Surge};

/// For work that a server puts off until it has closed the connections.
const AFTERMATH: Duration = Duration::from_millis(200);
/// Few enough that services turn none away, however slowly they hash.
const REGISTRATIONS_AT_ONCE: usize = 8;

pub fn connect_and_quit(trial: &Trial<'_>) -> Result<Figures> {
    let mut bystander = trial.bystander()?;
    let mut figures = Figures::new();
    let (delays, cost) = metered(&trial.target, || {
        let delays = bystander.watch(|| {
            let (mut surge, arrival) = arrive(trial, Errand::Join(trial.scenario.group_size()))?;
            let departure = timed(|| surge.leave())?;
            figures = outcome(trial, &surge, &arrival)?;
            figures.push((figures::DEPARTURE, seconds(&departure)));
            Ok(vec![arrival, departure])
        });
        thread::sleep(AFTERMATH);
        delays
    })?;
    let cpu_time = cost.server_seconds.map(|busy| (figures::SERVER_TIME, 1000.0 * busy));
    Ok(cpu_time.into_iter().chain(delays).chain(figures).collect())
}

pub fn log_in(trial: &Trial<'_>) -> Result<Figures> {
    let accounts = register_accounts(trial)?;
    let mut figures = Figures::new();
    let delays = trial.bystander()?.watch(|| {
        let (surge, arrival) = arrive(trial, Errand::LogIn(&accounts))?;
        figures = outcome(trial, &surge, &arrival)?;
        Ok(vec![arrival])
    })?;
    Ok([delays, figures].concat())
}

fn register_accounts(trial: &Trial<'_>) -> Result<Vec<String>> {
    let mut swarm = trial.gather()?;
    trial.progress.phase("registering accounts");
    let clients = Vec::from_iter(0..trial.scenario.clients);
    for some in clients.chunks(REGISTRATIONS_AT_ONCE) {
        swarm.ask_each(some.iter().copied(), "get an account", "REGISTER", |_, _| {
            format!("REGISTER * * {PASSWORD}")
        })?;
    }
    Ok(clients.iter().map(|&client| swarm.nick(client)).collect())
}

fn arrive<'a>(trial: &Trial<'_>, errand: Errand<'a>) -> Result<(Surge<'a>, Span)> {
    let start = Instant::now();
    let surge =
        Surge::arrive(trial.route(), trial.scenario.clients, errand, trial.timing.patience)?;
    Ok((surge, start..Instant::now()))
}

fn outcome(trial: &Trial<'_>, surge: &Surge<'_>, arrival: &Span) -> Result<Figures> {
    if let Some(cause) = &surge.first_refusal {
        ensure!(surge.refused < trial.scenario.clients, "every client was refused: {cause:#}");
        trial.progress.note(&format!("{} refused, the first because {cause:#}", surge.refused));
    }
    Ok(vec![(figures::REFUSED, surge.refused as f64), (figures::ARRIVAL, seconds(arrival))])
}
