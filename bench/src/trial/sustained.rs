//! A long, heavy flow across a network, while the nodes' queues are watched.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};

use super::{Trial, chat};
use crate::figures::{self, Figures, Metric, metric};
use crate::scenario::Pace;
use crate::servers::Admin;

/// By default a minute.
const DURATIONS: u32 = 12;
const SAMPLES: u32 = 60;
/// A queue that ends this many seconds of traffic deep has backed up, even if a limit stopped it
/// from growing.
const BACKED_UP: f64 = 2.0;
/// Roughly what a message takes in a queue of bytes.
const MESSAGE_LEN: f64 = 200.0;

struct Queue {
    family: &'static str,
    peak: Metric,
    /// In the family's unit.
    per_message: f64,
    /// The seconds of traffic by which it varies on a node that keeps up.
    noise: f64,
}

const fn queue(family: &'static str, peak: &'static str, per_message: f64, noise: f64) -> Queue {
    Queue { family, peak: metric(peak, 0), per_message, noise }
}

/// `ermine_log_bytes` is not among them, since the log keeps confirmed events for a minute.
const QUEUES: [Queue; 5] = [
    queue("ermine_send_queue_bytes", "peak send queue, bytes", MESSAGE_LEN, 0.1),
    queue("ermine_listener_queue_bytes", "peak listener queue, bytes", MESSAGE_LEN, 0.1),
    queue("ermine_history_backlog_bytes", "peak history backlog, bytes", MESSAGE_LEN, 0.1),
    queue("ermine_pending_events", "peak pending events", 1.0, 0.1),
    // It is known only from heartbeats, which are a second apart.
    queue("ermine_peer_lag_events", "peak lag of a peer, events", 1.0, 1.0),
];

impl Queue {
    /// Compares the medians of the first and the last third, which one spike does not move.
    fn grew(&self, depths: &[f64], rate: usize) -> bool {
        let third = depths.len().div_ceil(3);
        let [early, late] = [&depths[..third], &depths[depths.len() - third..]]
            .map(|part| figures::median(part).unwrap_or(0.0) / self.per_message / rate as f64);
        late - early > self.noise || late > BACKED_UP
    }
}

pub fn run(trial: &Trial<'_>) -> Result<Figures> {
    let Pace::PerSecond(rate) = trial.scenario.pace else { bail!("this flow needs a rate") };
    let (network, duration) = (trial.network()?, trial.timing.duration * DURATIONS);
    let nodes = (0..trial.scenario.nodes).map(|node| network.admin(node));
    let nodes = nodes.collect::<Result<Vec<_>>>()?;
    let mut swarm = trial.gather()?;
    chat::warm_up(trial, &mut swarm)?;
    let (mut figures, depths) = thread::scope(|scope| {
        let (flowing, ended) = mpsc::channel();
        let watcher = scope.spawn(move || watch(&nodes, duration / SAMPLES, &ended));
        let figures = chat::measure(trial, &mut swarm, duration);
        drop(flowing);
        let depths = watcher.join().map_err(|_| anyhow!("the watcher of queues panicked"))?;
        anyhow::Ok((figures?, depths?))
    })?;
    swarm.settle()?;

    let carried = figures.iter().find(|figure| figure.0 == figures::MESSAGES);
    figures.push((figures::CARRIED, 100.0 * carried.context("no messages")?.1 / rate as f64));
    let mut growing = 0.0;
    for (queue, depths) in QUEUES.iter().zip(&depths) {
        figures.push((queue.peak, depths.iter().copied().fold(0.0, f64::max)));
        if queue.grew(depths, rate) {
            trial.progress.note(&format!("{} grew", queue.family));
            growing += 1.0;
        }
    }
    figures.push((figures::GROWING_QUEUES, growing));
    Ok(figures)
}

/// Each queue's depth over time, on whichever node it is deepest.
fn watch(nodes: &[Admin], interval: Duration, ended: &Receiver<()>) -> Result<Vec<Vec<f64>>> {
    let mut depths = vec![Vec::new(); QUEUES.len()];
    loop {
        let scrapes = nodes.iter().map(Admin::metrics).collect::<Result<Vec<_>>>()?;
        for (queue, depths) in QUEUES.iter().zip(&mut depths) {
            let values = scrapes.iter().map(|scrape| scrape.values(queue.family));
            depths
                .push(values.collect::<Result<Vec<_>>>()?.concat().into_iter().fold(0.0, f64::max));
        }
        if ended.recv_timeout(interval) != Err(RecvTimeoutError::Timeout) {
            return Ok(depths);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::queue;

    fn grew(depth: impl Fn(u32) -> u32) -> bool {
        let depths: Vec<_> = (0..60).map(|second| depth(second).into()).collect();
        queue("events", "peak", 1.0, 0.1).grew(&depths, 1000)
    }

    #[test]
    fn a_queue_that_creeps_up_or_stays_full_grew() {
        assert!(grew(|second| second * 5));
        assert!(grew(|second| (second * 1000).min(3000)));
    }

    #[test]
    fn a_queue_that_drains_did_not_grow() {
        assert!(!grew(|second| second % 4 * 200));
        assert!(!grew(|second| if second > 56 { 50_000 } else { 10 }));
    }
}
