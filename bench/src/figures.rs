//! What is measured.

use hdrhistogram::Histogram;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Metric {
    pub label: &'static str,
    pub is_more_better: bool,
    decimals: usize,
}

impl Metric {
    pub fn show(self, value: f64) -> String {
        grouped(value, self.decimals)
    }
}

pub const fn metric(label: &'static str, decimals: usize) -> Metric {
    Metric { label, is_more_better: false, decimals }
}

const fn rate(label: &'static str, decimals: usize) -> Metric {
    Metric { is_more_better: true, ..metric(label, decimals) }
}

pub const PER_CPU_SECOND: Metric = rate("deliveries per CPU-second", 0);
pub const PER_SECOND: Metric = rate("deliveries per second", 0);
pub const MESSAGES: Metric = rate("messages per second", 0);
pub const CARRIED: Metric = rate("% of the offered rate carried", 1);
pub const CPU_PER_DELIVERY: Metric = metric("CPU per delivery, microseconds", 2);
pub const SERVER_TIME: Metric = metric("server CPU, ms", 0);
pub const SERVER_LOAD: Metric = metric("server CPU, % of a core", 0);
pub const IDLE_LOAD: Metric = metric("idle server CPU, % of a core", 2);
pub const GENERATOR_LOAD: Metric = metric("generator CPU, % of a core", 0);
pub const MEMORY_JOINED: Metric = metric("KiB per client, joined", 2);
pub const MEMORY_USED: Metric = metric("KiB per client, after traffic", 2);
const P50: Metric = metric("p50 latency, ms", 2);
pub const P99: Metric = metric("p99 latency, ms", 2);
pub const SILENCE: Metric = metric("longest silence, ms", 0);
pub const REPORTED_PAUSE: Metric = metric("pause that the server reports, ms", 0);
pub const BYSTANDER_P99: Metric = metric("bystander's p99, ms", 2);
const BYSTANDER_WORST: Metric = metric("bystander's worst delay, ms", 2);
pub const REQUEST: Metric = metric("time for one request, ms", 2);
pub const REFUSED: Metric = metric("clients refused", 0);
pub const ARRIVAL: Metric = metric("time until all are in, s", 2);
pub const DEPARTURE: Metric = metric("time until all have quit, s", 2);
pub const CHECKPOINTS: Metric = metric("checkpoints", 0);
pub const BUSIEST_LISTENER: Metric = metric("clients of the busiest listener", 0);
pub const GROWING_QUEUES: Metric = metric("queues that grew", 0);
pub const SYNC: Metric = metric("time to sync, s", 2);

pub type Figure = (Metric, f64);
/// The result of one run, the most telling figure first.
pub type Figures = Vec<Figure>;

pub fn percentiles(micros: &Histogram<u64>) -> [Figure; 2] {
    in_millis(micros, [(P50, 0.5), (P99, 0.99)])
}

pub fn bystander(micros: &Histogram<u64>) -> [Figure; 2] {
    in_millis(micros, [(BYSTANDER_P99, 0.99), (BYSTANDER_WORST, 1.0)])
}

fn in_millis(micros: &Histogram<u64>, quantiles: [(Metric, f64); 2]) -> [Figure; 2] {
    quantiles.map(|(metric, quantile)| (metric, micros.value_at_quantile(quantile) as f64 / 1000.0))
}

/// The longest that any client went without a message that it was due. The plain gap between a
/// client's messages would mostly measure how seldom its channel speaks.
pub fn silence(micros: &Histogram<u64>) -> Figure {
    (SILENCE, micros.max() as f64 / 1000.0)
}

pub fn headline(figures: &[Figure]) -> String {
    let describe = |&(metric, value): &Figure| format!("{}: {}", metric.label, metric.show(value));
    figures.first().map(describe).unwrap_or_default()
}

/// With commas between the thousands.
fn grouped(value: f64, decimals: usize) -> String {
    let mut text = format!("{value:.decimals$}");
    let mut end = text.find('.').unwrap_or(text.len());
    while end > 3 + usize::from(text.starts_with('-')) {
        end -= 3;
        text.insert(end, ',');
    }
    text
}

pub fn median(values: &[f64]) -> Option<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let upper = *sorted.get(sorted.len() / 2)?;
    Some(upper.midpoint(sorted[(sorted.len() - 1) / 2]))
}

#[cfg(test)]
mod tests {
    use hdrhistogram::Histogram;

    use super::{P50, P99, SILENCE, grouped, median, percentiles, silence};

    #[test]
    fn the_median_ignores_an_outlier() {
        assert_eq!(median(&[900.0, 1.0, 2.0]), Some(2.0));
        assert_eq!(median(&[4.0, 1.0, 900.0, 2.0]), Some(3.0));
        assert_eq!(median(&[]), None);
    }

    #[test]
    fn latencies_are_given_in_milliseconds() {
        let mut micros = Histogram::new(3).unwrap();
        (1..=1000).for_each(|latency| micros.record(latency).unwrap());
        assert_eq!(percentiles(&micros), [(P50, 0.5), (P99, 0.99)]);
        assert_eq!(silence(&micros), (SILENCE, 1.0));
    }

    #[test]
    fn thousands_are_grouped() {
        assert_eq!(grouped(1_234_567.4, 0), "1,234,567");
        assert_eq!(grouped(999.999, 2), "1,000.00");
        assert_eq!(grouped(-123.0, 1), "-123.0");
    }
}
