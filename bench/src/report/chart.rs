//! Each scenario's most telling figure as bars, beside its target.

use std::fmt;

use super::{Results, Row, svg, targets};

const BAR_COLUMNS: f64 = 40.0;
pub(super) const TARGET: &str = "target";

pub(super) struct Bar {
    pub label: String,
    pub value: String,
    /// Of the longest in its panel.
    pub share: f64,
}

pub(super) struct Panel {
    pub title: String,
    pub bars: Vec<Bar>,
}

/// Displays as text.
pub struct Chart(Vec<Panel>);

impl Chart {
    /// None if nothing was measured.
    pub fn of(results: &Results) -> Option<Self> {
        let mut headlines: Vec<_> = results.rows.iter().collect();
        headlines.dedup_by_key(|row| row.scenario);
        let panels: Vec<_> = headlines.iter().filter_map(|row| panel(results, row)).collect();
        (!panels.is_empty()).then_some(Self(panels))
    }

    pub fn to_svg(&self) -> String {
        svg::draw(&self.0)
    }
}

fn panel(results: &Results, &Row { scenario, metric, .. }: &Row) -> Option<Panel> {
    let mut values: Vec<_> = (results.servers.iter().enumerate())
        .filter_map(|(server, name)| Some((&name[..], results.median(scenario, metric, server)?)))
        .collect();
    values.first()?;
    values.extend(targets::limit(results, scenario, metric).map(|limit| (TARGET, limit)));
    let longest = values.iter().map(|bar| bar.1).fold(f64::MIN_POSITIVE, f64::max);
    let bar = |(label, value): (&str, f64)| Bar {
        label: label.into(),
        value: metric.show(value),
        share: value.max(0.0) / longest,
    };
    let better = if metric.is_more_better { "more" } else { "less" };
    let title = format!("{scenario}: {} ({better} is better)", metric.label);
    Some(Panel { title, bars: values.into_iter().map(bar).collect() })
}

impl fmt::Display for Chart {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Panel { title, bars } in &self.0 {
            writeln!(f, "{title}")?;
            for Bar { label, value, share } in bars {
                let block = if label == TARGET { "░" } else { "█" };
                let bar = block.repeat((share * BAR_COLUMNS).ceil() as usize);
                writeln!(f, "  {label:<8} {bar} {value}")?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::{Chart, Results};
    use crate::figures::{P99, PER_CPU_SECOND};

    fn chart() -> Chart {
        let mut results = Results::new(vec!["Ermine".into(), "InspIRCd".into()]);
        results.add("fanout", 0, &[(PER_CPU_SECOND, 4000.0), (P99, 1.0)]);
        results.add("fanout", 1, &[(PER_CPU_SECOND, 1000.0), (P99, 2.0)]);
        Chart::of(&results).unwrap()
    }

    #[test]
    fn bars_are_in_proportion() {
        let expected = "\
fanout: deliveries per CPU-second (more is better)
  Ermine   ████████████████████████████████████████ 4,000
  InspIRCd ██████████ 1,000
  target   ░░░░░░░░░░░░░░░░░░░░░░░░░░░░░░ 3,000
";
        assert_eq!(chart().to_string(), expected);
    }

    #[test]
    fn the_file_has_the_same_bars() {
        let svg = chart().to_svg();
        let widths = svg.split("<rect x=").skip(1).map(|rest| rest.split('"').nth(5).unwrap());
        assert_eq!(widths.collect::<Vec<_>>(), ["440.0", "110.0", "330.0"]);
    }

    #[test]
    fn nothing_measured_makes_no_chart() {
        assert!(Chart::of(&Results::new(vec!["Ermine".into()])).is_none());
    }
}
