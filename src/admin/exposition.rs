//! One scrape's text. Each has a registry of its own, so a peer that is removed leaves no series.

use ermine_ipc::latencies::{BOUNDS_US, Latencies};
use metrics::{Label, with_local_recorder};
use metrics_prometheus::Recorder;
use metrics_prometheus::failure::strategy::NoOp;
use prometheus::proto::{self, MetricFamily, MetricType};
use prometheus::{Registry, TextEncoder};

pub type Labels = Vec<(&'static str, String)>;

pub struct Exposition {
    recorder: Recorder<NoOp>,
    /// What the `metrics` crate cannot be given: counters with fractions, and filled buckets.
    ready_made: Vec<MetricFamily>,
    /// The name, type and help of each family.
    declared: Vec<(&'static str, &'static str, &'static str)>,
}

fn labelled(labels: Labels) -> Vec<Label> {
    labels.into_iter().map(|(name, value)| Label::new(name, value)).collect()
}

impl Exposition {
    pub fn new() -> Self {
        let builder = Recorder::builder().with_registry(Registry::new());
        let recorder = builder.with_failure_strategy(NoOp).build();
        Self { recorder, ready_made: Vec::new(), declared: Vec::new() }
    }

    pub fn gauge(&mut self, name: &'static str, help: &'static str, value: f64) {
        self.gauges(name, help, [(Labels::new(), value)]);
    }

    pub fn gauges(
        &mut self,
        name: &'static str,
        help: &'static str,
        series: impl IntoIterator<Item = (Labels, f64)>,
    ) {
        self.declared.push((name, "gauge", help));
        with_local_recorder(&self.recorder, || {
            metrics::describe_gauge!(name, help);
            for (labels, value) in series {
                metrics::gauge!(name, labelled(labels)).set(value);
            }
        });
    }

    pub fn counter(&mut self, name: &'static str, help: &'static str, total: u64) {
        self.counters(name, help, [(Labels::new(), total)]);
    }

    pub fn counters(
        &mut self,
        name: &'static str,
        help: &'static str,
        series: impl IntoIterator<Item = (Labels, u64)>,
    ) {
        self.declared.push((name, "counter", help));
        with_local_recorder(&self.recorder, || {
            metrics::describe_counter!(name, help);
            for (labels, total) in series {
                metrics::counter!(name, labelled(labels)).absolute(total);
            }
        });
    }

    /// Takes milliseconds.
    pub fn time_counters(
        &mut self,
        name: &'static str,
        help: &'static str,
        series: impl IntoIterator<Item = (Labels, u64)>,
    ) {
        self.add(name, help, MetricType::COUNTER, series, |metric, millis| {
            let mut counter = proto::Counter::default();
            counter.set_value(millis as f64 / 1e3);
            metric.set_counter(counter);
        });
    }

    pub fn histograms<'a>(
        &mut self,
        name: &'static str,
        help: &'static str,
        series: impl IntoIterator<Item = (Labels, &'a Latencies)>,
    ) {
        self.add(name, help, MetricType::HISTOGRAM, series, |metric, times| {
            let buckets = BOUNDS_US.iter().enumerate().map(|(index, &bound)| {
                let mut bucket = proto::Bucket::default();
                bucket.set_upper_bound(bound as f64 / 1e6);
                bucket.set_cumulative_count(times.counts[..=index].iter().sum());
                bucket
            });
            let mut histogram = proto::Histogram::default();
            histogram.set_bucket(buckets.collect());
            histogram.set_sample_count(times.counts.iter().sum());
            histogram.set_sample_sum(times.total_ns as f64 / 1e9);
            metric.set_histogram(histogram);
        });
    }

    fn add<T>(
        &mut self,
        name: &str,
        help: &str,
        kind: MetricType,
        series: impl IntoIterator<Item = (Labels, T)>,
        fill: impl Fn(&mut proto::Metric, T),
    ) {
        let mut family = MetricFamily::default();
        family.set_name(name.into());
        family.set_help(help.into());
        family.set_field_type(kind);
        for (labels, value) in series {
            let pairs = labels.into_iter().map(|(name, value)| {
                let mut pair = proto::LabelPair::default();
                pair.set_name(name.into());
                pair.set_value(value);
                pair
            });
            let mut metric = proto::Metric::from_label(pairs.collect());
            fill(&mut metric, value);
            family.mut_metric().push(metric);
        }
        self.ready_made.push(family);
    }

    pub fn finish(self) -> prometheus::Result<String> {
        let mut families = self.recorder.registry().gather();
        families.extend(self.ready_made);
        let mut text = TextEncoder::new().encode_to_string(&families)?;
        // The encoder refuses a family that has no series.
        for (name, kind, help) in self.declared {
            if families.iter().all(|family| family.name() != name) {
                text += &format!("# HELP {name} {help}\n# TYPE {name} {kind}\n");
            }
        }
        Ok(text)
    }
}
