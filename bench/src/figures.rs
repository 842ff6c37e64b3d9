//! What is measured, and the table of medians.

use std::fmt;

use hdrhistogram::Histogram;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Metric {
    label: &'static str,
    decimals: usize,
}

const fn metric(label: &'static str, decimals: usize) -> Metric {
    Metric { label, decimals }
}

pub const PER_CPU_SECOND: Metric = metric("deliveries per CPU-second", 0);
pub const PER_SECOND: Metric = metric("deliveries per second", 0);
pub const MESSAGES: Metric = metric("messages per second", 0);
pub const SERVER_LOAD: Metric = metric("server CPU, % of a core", 0);
pub const GENERATOR_LOAD: Metric = metric("generator CPU, % of a core", 0);
pub const MEMORY_JOINED: Metric = metric("KiB per client, joined", 2);
pub const MEMORY_USED: Metric = metric("KiB per client, after traffic", 2);
const P50: Metric = metric("p50 latency, ms", 2);
const P99: Metric = metric("p99 latency, ms", 2);
const SILENCE: Metric = metric("longest silence, ms", 0);

pub type Figure = (Metric, f64);
/// The result of one run, the most telling figure first.
pub type Figures = Vec<Figure>;

pub fn percentiles(micros: &Histogram<u64>) -> [Figure; 2] {
    [(P50, 0.5), (P99, 0.99)]
        .map(|(metric, quantile)| (metric, micros.value_at_quantile(quantile) as f64 / 1000.0))
}

/// The longest that any client went without a message that it was due. The plain gap between a
/// client's messages would mostly measure how seldom its channel speaks.
pub fn silence(micros: &Histogram<u64>) -> Figure {
    (SILENCE, micros.max() as f64 / 1000.0)
}

pub fn describe((metric, value): Figure) -> String {
    format!("{}: {}", metric.label, grouped(value, metric.decimals))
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

fn median(values: &[f64]) -> Option<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let upper = *sorted.get(sorted.len() / 2)?;
    Some(upper.midpoint(sorted[(sorted.len() - 1) / 2]))
}

struct Row {
    scenario: &'static str,
    metric: Metric,
    /// For each server, the value from each round.
    values: Vec<Vec<f64>>,
}

/// Displays as Markdown. With two servers, it adds the ratio of the first to the second.
pub struct Table {
    servers: Vec<String>,
    rows: Vec<Row>,
}

impl Table {
    pub fn new(servers: Vec<String>) -> Self {
        Self { servers, rows: Vec::new() }
    }

    pub fn add(&mut self, scenario: &'static str, server: usize, figures: &[Figure]) {
        for &(metric, value) in figures {
            let known = self.rows.iter().position(|r| (r.scenario, r.metric) == (scenario, metric));
            let row = known.unwrap_or_else(|| {
                let values = vec![Vec::new(); self.servers.len()];
                self.rows.push(Row { scenario, metric, values });
                self.rows.len() - 1
            });
            self.rows[row].values[server].push(value);
        }
    }

    fn cells(&self) -> Vec<Vec<String>> {
        let mut heading = vec!["Scenario".to_owned(), "Figure".to_owned()];
        heading.extend(self.servers.iter().cloned());
        heading.extend((self.servers.len() == 2).then(|| "Ratio".to_owned()));
        let body = self.rows.iter().map(|row| {
            let show = |value: Option<f64>, decimals| {
                value.filter(|v| v.is_finite()).map(|v| grouped(v, decimals)).unwrap_or_default()
            };
            let medians: Vec<_> = row.values.iter().map(|values| median(values)).collect();
            let mut cells = vec![row.scenario.to_owned(), row.metric.label.to_owned()];
            cells.extend(medians.iter().map(|&value| show(value, row.metric.decimals)));
            if let [first, second] = medians[..] {
                cells.push(show(first.zip(second).map(|(first, second)| first / second), 2));
            }
            cells
        });
        std::iter::once(heading).chain(body).collect()
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const TEXT_COLUMNS: usize = 2;
        let mut rows = self.cells();
        let widths: Vec<_> = (0..rows[0].len())
            .map(|column| rows.iter().map(|row| row[column].len()).max().unwrap_or(0))
            .collect();
        let rule = widths.iter().enumerate().map(|(column, width)| {
            format!("{:->width$}", if column < TEXT_COLUMNS { "" } else { ":" })
        });
        rows.insert(1, rule.collect());
        for row in rows {
            for (column, (cell, width)) in row.iter().zip(&widths).enumerate() {
                if column < TEXT_COLUMNS {
                    write!(f, "| {cell:<width$} ")?;
                } else {
                    write!(f, "| {cell:>width$} ")?;
                }
            }
            writeln!(f, "|")?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use hdrhistogram::Histogram;

    use super::{P50, P99, PER_SECOND, SILENCE, Table, grouped, median, percentiles, silence};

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

    #[test]
    fn the_table_has_medians_and_their_ratio() {
        let mut table = Table::new(vec!["One".into(), "Two".into()]);
        for (one, two) in [(3000.0, 900.0), (9000.0, 2000.0), (2000.0, 1000.0)] {
            table.add("fanout", 1, &[(PER_SECOND, two)]);
            table.add("fanout", 0, &[(PER_SECOND, one)]);
        }
        table.add("crash", 0, &[(SILENCE, 80.0)]);
        let expected = "\
| Scenario | Figure                |   One |   Two | Ratio |
| -------- | --------------------- | ----: | ----: | ----: |
| fanout   | deliveries per second | 3,000 | 1,000 |  3.00 |
| crash    | longest silence, ms   |    80 |       |       |
";
        assert_eq!(table.to_string(), expected);
    }
}
