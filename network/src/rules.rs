//! What operators have banned, reserved or filtered. What a pattern means is the ircd's business.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;

use minicbor::{Decode, Encode};

use crate::{Action, Change, Event, Network, Observer, Stamp};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
#[cbor(index_only)]
pub enum RuleKind {
    #[n(0)]
    Kline,
    #[n(1)]
    Dline,
    #[n(2)]
    Reservation,
    #[n(3)]
    Filter,
    /// Its pattern is empty.
    #[n(4)]
    Lockdown,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct RuleKey {
    #[n(0)]
    pub kind: RuleKind,
    #[n(1)]
    pub pattern: String,
}

impl RuleKey {
    /// The least of its kind.
    pub const fn first(kind: RuleKind) -> Self {
        Self { kind, pattern: String::new() }
    }
}

/// What a filter does, from the mildest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
#[cbor(index_only)]
pub enum Sanction {
    #[n(0)]
    Report,
    #[n(1)]
    Block,
    #[n(2)]
    Kill,
    #[n(3)]
    Ban,
}

/// Times are milliseconds since 1970.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct Rule {
    /// For those whom it stops.
    #[n(0)]
    pub reason: String,
    /// For operators.
    #[n(1)]
    pub note: Option<String>,
    #[n(2)]
    pub sanction: Option<Sanction>,
    #[n(3)]
    pub setter: String,
    #[n(4)]
    pub time: u64,
    #[n(5)]
    pub expires: Option<u64>,
}

impl Rule {
    pub fn holds_at(&self, time: u64) -> bool {
        self.expires.is_none_or(|expires| time < expires)
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct RuleIndexes {
    counts: BTreeMap<RuleKind, usize>,
    expiries: BTreeSet<(u64, RuleKey)>,
}

impl RuleIndexes {
    pub fn add(&mut self, key: &RuleKey, rule: &Rule) {
        *self.counts.entry(key.kind).or_default() += 1;
        self.expiries.extend(rule.expires.map(|time| (time, key.clone())));
    }

    fn remove(&mut self, key: &RuleKey, rule: &Rule) {
        self.counts.entry(key.kind).and_modify(|count| *count -= 1);
        rule.expires.into_iter().for_each(|time| _ = self.expiries.remove(&(time, key.clone())));
    }
}

impl Network {
    /// Also one that has expired, and that no node has removed yet.
    pub fn rule(&self, key: &RuleKey) -> Option<&Rule> {
        self.facts.rules.get(key)?.value.as_deref()
    }

    pub fn rules_from(&self, from: Bound<RuleKey>) -> impl Iterator<Item = (&RuleKey, &Rule)> {
        let cells = self.facts.rules.range((from, Bound::Unbounded));
        cells.filter_map(|(key, cell)| Some((key, cell.value.as_deref()?)))
    }

    pub fn rules(&self) -> impl Iterator<Item = (&RuleKey, &Rule)> {
        self.rules_from(Bound::Unbounded)
    }

    pub fn rule_count(&self, kind: RuleKind) -> usize {
        self.indexes.rules.counts.get(&kind).copied().unwrap_or(0)
    }

    pub fn next_rule_expiry(&self) -> Option<u64> {
        self.indexes.rules.expiries.first().map(|(time, _)| *time)
    }

    /// The event that removes the rule which expires first, if that is due by `time`.
    pub fn rule_expiry(&self, time: u64) -> Option<Action> {
        let (_, key) = self.indexes.rules.expiries.first().filter(|it| it.0 <= time)?;
        Some(Action::ExpireRule(key.clone(), self.facts.rules.get(key)?.stamp))
    }

    pub(crate) fn write_rule(
        &mut self,
        event: &Event,
        (key, stamp): (&RuleKey, Stamp),
        rule: Option<&Rule>,
        observer: &mut impl Observer,
    ) {
        if rule.is_none() {
            self.garbage.rule_removed(event.clock);
        }
        let cell = self.facts.rules.entry(key.clone()).or_default();
        let former = cell.value.clone();
        if cell.write(stamp, rule.cloned().map(Box::new)) {
            former.into_iter().for_each(|former| self.indexes.rules.remove(key, &former));
            rule.into_iter().for_each(|rule| self.indexes.rules.add(key, rule));
            observer.see(self, Change::Rule(key));
        }
    }
}
