//! What a stretch of a run cost the server.

use std::time::{Duration, Instant};

use anyhow::Result;
use hdrhistogram::Histogram;

use super::Target;
use crate::figures::{self, Figure, Figures};
use crate::usage::ProcessTree;

pub struct Cost {
    pub seconds: f64,
    /// Of CPU time, if the server's processes are known.
    pub server_seconds: Option<f64>,
}

pub fn metered<T>(target: &Target<'_>, work: impl FnOnce() -> Result<T>) -> Result<(T, Cost)> {
    let (before, start) = (target.total(ProcessTree::cpu_time)?, Instant::now());
    let outcome = work()?;
    let seconds = start.elapsed().as_secs_f64();
    let server_seconds = (target.total(ProcessTree::cpu_time)?.zip(before))
        .map(|(after, before)| after.saturating_sub(before).as_secs_f64());
    Ok((outcome, Cost { seconds, server_seconds }))
}

impl Cost {
    pub fn server_share(&self) -> Option<f64> {
        self.server_seconds.map(|busy| 100.0 * busy / self.seconds)
    }

    /// `latencies` has one entry for each delivery.
    pub fn of_deliveries(&self, latencies: &Histogram<u64>, generator_time: Duration) -> Figures {
        let (deliveries, busy) = (latencies.len() as f64, self.server_seconds);
        let mut figures = Figures::new();
        figures.extend(busy.map(|busy| (figures::PER_CPU_SECOND, deliveries / busy)));
        figures.extend(busy.map(|busy| (figures::CPU_PER_DELIVERY, 1e6 * busy / deliveries)));
        figures.push((figures::PER_SECOND, deliveries / self.seconds));
        figures.extend(figures::percentiles(latencies));
        figures.extend(self.server_share().map(|share| (figures::SERVER_LOAD, share)));
        let generator_share = 100.0 * generator_time.as_secs_f64() / self.seconds;
        figures.push((figures::GENERATOR_LOAD, generator_share));
        figures
    }
}

/// From readings in bytes: with no clients, once they have joined, and after their traffic.
pub fn memory_per_client(readings: [Option<u64>; 3], clients: usize) -> Vec<Figure> {
    let [Some(empty), Some(joined), Some(used)] = readings else { return Vec::new() };
    let per_client = |bytes| (bytes as f64 - empty as f64) / 1024.0 / clients as f64;
    vec![(figures::MEMORY_JOINED, per_client(joined)), (figures::MEMORY_USED, per_client(used))]
}
