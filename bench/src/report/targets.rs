//! What Ermine is meant to reach, and whether it did.

use super::Results;
use super::markdown::Table;
use crate::figures::{
    BYSTANDER_P99, CARRIED, CPU_PER_DELIVERY, GROWING_QUEUES, IDLE_LOAD, MEMORY_USED, Metric, P99,
    PER_CPU_SECOND, REFUSED, SERVER_TIME, SILENCE, SYNC,
};
use crate::servers::Kind;
use Bound::{Fixed, TimesInspircd, TimesPaced};
use Relation::{Above, AtLeast, AtMost, Never, Under};

#[derive(Clone, Copy)]
enum Relation {
    AtLeast,
    Above,
    AtMost,
    Under,
    /// Not past the bound in any round, where the others judge the median.
    Never,
}

#[derive(Clone, Copy)]
enum Bound {
    Fixed(f64),
    /// A multiple of InspIRCd's figure in the same scenario.
    TimesInspircd(f64),
    /// A multiple of Ermine's own figure in `paced`.
    TimesPaced(f64),
}

struct Target {
    scenario: &'static str,
    metric: Metric,
    relation: Relation,
    bound: Bound,
    /// Hoped for, beyond what is required.
    is_aim: bool,
}

const fn must(scenario: &'static str, metric: Metric, relation: Relation, bound: Bound) -> Target {
    Target { scenario, metric, relation, bound, is_aim: false }
}

const fn aim(scenario: &'static str, metric: Metric, relation: Relation, bound: Bound) -> Target {
    Target { is_aim: true, ..must(scenario, metric, relation, bound) }
}

const fn no_stall(scenario: &'static str) -> Target {
    must(scenario, BYSTANDER_P99, Under, Fixed(100.0))
}

const TARGETS: &[Target] = &[
    must("fanout", PER_CPU_SECOND, AtLeast, TimesInspircd(3.0)),
    aim("fanout", PER_CPU_SECOND, AtLeast, TimesInspircd(4.0)),
    must("fanout", P99, Under, TimesInspircd(1.0)),
    must("direct", PER_CPU_SECOND, AtLeast, TimesInspircd(1.0)),
    aim("direct", PER_CPU_SECOND, AtLeast, TimesInspircd(1.2)),
    must("paced", PER_CPU_SECOND, AtLeast, TimesInspircd(0.9)),
    aim("paced", PER_CPU_SECOND, AtLeast, TimesInspircd(1.0)),
    must("paced", P99, Under, Fixed(10.0)),
    must("paced", MEMORY_USED, AtMost, Fixed(4.0)),
    aim("paced", MEMORY_USED, AtMost, Fixed(2.0)),
    must("fanout-tls", PER_CPU_SECOND, Above, TimesInspircd(1.0)),
    must("fanout-caps", PER_CPU_SECOND, Above, TimesInspircd(1.0)),
    must("storm", REFUSED, Never, Fixed(0.0)),
    must("storm", SERVER_TIME, AtMost, TimesInspircd(1.0)),
    no_stall("storm"),
    no_stall("stall-list"),
    no_stall("stall-who"),
    no_stall("stall-names"),
    no_stall("stall-ban-lists"),
    no_stall("stall-network-bans"),
    no_stall("stall-logins"),
    no_stall("stall-checkpoint"),
    must("idle", IDLE_LOAD, Under, Fixed(1.0)),
    must("crowd", MEMORY_USED, AtMost, TimesPaced(1.5)),
    must("crowd", CPU_PER_DELIVERY, AtMost, TimesPaced(1.5)),
    must("crowd", SILENCE, Under, Fixed(2000.0)),
    // The time includes the last messages' journey, so the share is always a little short of 100.
    must("network-sustained", CARRIED, AtLeast, Fixed(99.0)),
    must("network-sustained", GROWING_QUEUES, AtMost, Fixed(0.0)),
    must("network-sync", SYNC, Under, Fixed(5.0)),
];

impl Target {
    fn measured(&self, results: &Results, ermine: usize) -> Option<f64> {
        match self.relation {
            Never => {
                results.values(self.scenario, self.metric, ermine).iter().copied().reduce(f64::max)
            }
            _ => results.median(self.scenario, self.metric, ermine),
        }
    }

    /// None if it rests on a figure that was not measured.
    fn limit(&self, results: &Results) -> Option<f64> {
        let (factor, scenario, server) = match self.bound {
            Fixed(limit) => return Some(limit),
            TimesInspircd(factor) => (factor, self.scenario, Kind::Inspircd),
            TimesPaced(factor) => (factor, "paced", Kind::Ermine),
        };
        Some(factor * results.median(scenario, self.metric, results.server_named(server.name())?)?)
    }

    fn is_met(&self, measured: f64, limit: f64) -> bool {
        match self.relation {
            AtLeast => measured >= limit,
            Above => measured > limit,
            AtMost | Never => measured <= limit,
            Under => measured < limit,
        }
    }

    fn wording(&self) -> String {
        let relation = match self.relation {
            AtLeast => "at least",
            Above => "above",
            AtMost => "at most",
            Under => "under",
            Never => "never above",
        };
        let bound = match self.bound {
            Fixed(limit) => limit.to_string(),
            TimesInspircd(factor) => format!("{factor} x InspIRCd"),
            TimesPaced(factor) => format!("{factor} x paced"),
        };
        let aim = if self.is_aim { " (aim)" } else { "" };
        format!("{}: {relation} {bound}{aim}", self.metric.label)
    }

    /// None if the scenario was not run on Ermine.
    fn row(&self, results: &Results) -> Option<Vec<String>> {
        let ermine = results.server_named(Kind::Ermine.name())?;
        let (measured, limit) = (self.measured(results, ermine), self.limit(results));
        let verdict = match (measured, limit) {
            _ if results.has_failed(self.scenario, ermine) => "missed: failed",
            (None, _) => return None,
            (_, None) => "not compared",
            (Some(measured), Some(limit)) if self.is_met(measured, limit) => "met",
            _ => "missed",
        };
        let show = |value: Option<f64>| value.map(|it| self.metric.show(it)).unwrap_or_default();
        Some(vec![
            self.scenario.into(),
            self.wording(),
            show(limit),
            show(measured),
            verdict.into(),
        ])
    }
}

/// None if no scenario with a target was run.
pub fn table(results: &Results) -> Option<Table> {
    let heading = ["Scenario", "Target", "Limit", "Measured", "Verdict"].map(String::from).into();
    let body = TARGETS.iter().filter_map(|target| target.row(results));
    Some(Table(std::iter::once(heading).chain(body).collect())).filter(|table| table.0.len() > 1)
}

/// The value that Ermine must reach in this figure, if there is one.
pub(super) fn limit(results: &Results, scenario: &str, metric: Metric) -> Option<f64> {
    let is_it = |it: &&Target| (it.scenario, it.metric, it.is_aim) == (scenario, metric, false);
    TARGETS.iter().find(is_it)?.limit(results)
}

#[cfg(test)]
mod tests {
    use super::{MEMORY_USED, P99, PER_CPU_SECOND, REFUSED, Results, SYNC, TARGETS, table};
    use crate::scenario::ALL;

    const INSPIRCD: usize = 0;
    const ERMINE: usize = 1;

    fn verdicts(fill: impl Fn(&mut Results)) -> Vec<String> {
        let mut results = Results::new(vec!["InspIRCd".into(), "Ermine".into()]);
        fill(&mut results);
        table(&results).unwrap().0[1..].iter().map(|row| row[2..].join(" ")).collect()
    }

    #[test]
    fn every_target_names_a_scenario() {
        for target in TARGETS {
            assert!(ALL.iter().any(|it| it.name == target.scenario), "{}", target.scenario);
        }
    }

    #[test]
    fn a_limit_follows_the_other_server() {
        let verdicts = verdicts(|results| {
            results.add("fanout", ERMINE, &[(PER_CPU_SECOND, 300.0), (P99, 5.0)]);
            results.add("fanout", INSPIRCD, &[(PER_CPU_SECOND, 100.0), (P99, 5.0)]);
        });
        assert_eq!(verdicts, ["300 300 met", "400 300 missed", "5.00 5.00 missed"]);
    }

    #[test]
    fn a_crowd_is_judged_only_beside_paced() {
        let crowd = |results: &mut Results| results.add("crowd", ERMINE, &[(MEMORY_USED, 5.0)]);
        assert_eq!(verdicts(crowd), [" 5.00 not compared"]);
        let beside = verdicts(|results| {
            crowd(results);
            results.add("paced", ERMINE, &[(MEMORY_USED, 3.0)]);
        });
        assert_eq!(beside[2], "4.50 5.00 missed");
    }

    #[test]
    fn good_rounds_hide_neither_a_refusal_nor_a_failure() {
        let verdicts = verdicts(|results| {
            results.add("storm", ERMINE, &[(REFUSED, 0.0), (REFUSED, 2.0), (REFUSED, 0.0)]);
            results.add("network-sync", ERMINE, &[(SYNC, 1.0)]);
            results.fail("network-sync", ERMINE);
        });
        assert_eq!(verdicts, ["0 2 missed", "5.00  missed: failed"]);
    }
}
