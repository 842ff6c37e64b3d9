//! The medians of all runs, and the three ways in which they are shown.

pub mod chart;
mod markdown;
mod svg;
pub mod targets;

use crate::figures::{Figure, Metric, median};
use markdown::Table;

struct Row {
    scenario: &'static str,
    metric: Metric,
    /// For each server, the value from each round.
    values: Vec<Vec<f64>>,
}

pub struct Results {
    servers: Vec<String>,
    rows: Vec<Row>,
    /// Scenarios that failed, each with its server.
    failures: Vec<(&'static str, usize)>,
}

impl Results {
    pub fn new(servers: Vec<String>) -> Self {
        Self { servers, rows: Vec::new(), failures: Vec::new() }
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

    /// One failed round voids the others, whose median would hide it.
    pub fn fail(&mut self, scenario: &'static str, server: usize) {
        self.failures.push((scenario, server));
    }

    pub fn has_failed(&self, scenario: &str, server: usize) -> bool {
        self.failures.contains(&(scenario, server))
    }

    pub fn failures(&self) -> usize {
        self.failures.len()
    }

    fn server_named(&self, name: &str) -> Option<usize> {
        self.servers.iter().position(|server| server == name)
    }

    fn values(&self, scenario: &str, metric: Metric, server: usize) -> &[f64] {
        let row = self.rows.iter().find(|row| (row.scenario, row.metric) == (scenario, metric));
        row.filter(|_| !self.has_failed(scenario, server)).map_or(&[], |row| &row.values[server])
    }

    fn median(&self, scenario: &str, metric: Metric, server: usize) -> Option<f64> {
        median(self.values(scenario, metric, server)).filter(|value| value.is_finite())
    }

    /// With two servers, it adds the ratio of the first to the second.
    pub fn table(&self) -> Table {
        let mut heading = vec!["Scenario".to_owned(), "Figure".to_owned()];
        heading.extend(self.servers.iter().cloned());
        heading.extend((self.servers.len() == 2).then(|| "Ratio".to_owned()));
        let body = self.rows.iter().map(|&Row { scenario, metric, .. }| {
            let servers = 0..self.servers.len();
            let medians: Vec<_> = servers.map(|it| self.median(scenario, metric, it)).collect();
            let mut cells = vec![scenario.to_owned(), metric.label.to_owned()];
            cells.extend(medians.iter().map(|it| it.map(|it| metric.show(it)).unwrap_or_default()));
            if let [first, second] = medians[..] {
                let ratio = first.zip(second).map(|(first, second)| first / second);
                let ratio = ratio.filter(|ratio| ratio.is_finite());
                cells.push(ratio.map(|ratio| format!("{ratio:.2}")).unwrap_or_default());
            }
            cells
        });
        Table(std::iter::once(heading).chain(body).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::Results;
    use crate::figures::{PER_SECOND, SILENCE};

    #[test]
    fn the_table_has_medians_and_their_ratio() {
        let mut results = Results::new(vec!["One".into(), "Two".into()]);
        for (one, two) in [(3000.0, 900.0), (9000.0, 2000.0), (2000.0, 1000.0)] {
            results.add("fanout", 1, &[(PER_SECOND, two)]);
            results.add("fanout", 0, &[(PER_SECOND, one)]);
        }
        results.add("crash", 0, &[(SILENCE, 80.0)]);
        results.add("crash", 1, &[(SILENCE, 70.0)]);
        results.fail("crash", 1);
        let expected = "\
| Scenario | Figure                |   One |   Two | Ratio |
| -------- | --------------------- | ----: | ----: | ----: |
| fanout   | deliveries per second | 3,000 | 1,000 |  3.00 |
| crash    | longest silence, ms   |    80 |       |       |
";
        assert_eq!(results.table().to_string(), expected);
    }
}
