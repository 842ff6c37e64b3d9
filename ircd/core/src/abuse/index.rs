//! Finding the rule that applies without trying them all.

use std::collections::{BTreeMap, BTreeSet};

use ermine_network::{Network, Rule, RuleKey, RuleKind};
use ermine_proto::mask;
use ipnet::IpNet;
use regex::Regex;

use super::filters;
use super::patterns::{Ban, Suspect, reserves};
use crate::Core;

/// Something that whoever matches a pattern must have.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Anchor {
    Range(IpNet),
    /// A whole name, or its end from a dot on.
    Name(String),
    /// Nothing, so the pattern is tried on everyone.
    Loose,
}

impl Anchor {
    fn of(key: &RuleKey) -> Self {
        let name = match Ban::of(&key.pattern) {
            _ if key.kind == RuleKind::Reservation => &key.pattern,
            Ban::Mask { range: Some(range), .. } => return Self::Range(range),
            Ban::Mask { host: name, .. } | Ban::Account(name) => name,
        };
        let end = name.rsplit(['*', '?']).next().unwrap_or_default();
        match end.find('.') {
            _ if !mask::has_wildcards(name) => Self::Name(name.into()),
            Some(dot) => Self::Name(end[dot..].into()),
            None => Self::Loose,
        }
    }

    fn all_of(name: &str) -> impl Iterator<Item = Self> + use<> {
        let ends = name.match_indices('.').map(|(dot, _)| &name[dot..]);
        Vec::from_iter(ends.chain([name]).map(|it| Self::Name(it.into()))).into_iter()
    }
}

#[derive(Default)]
pub struct RuleIndex {
    anchored: BTreeMap<Anchor, BTreeSet<RuleKey>>,
    pub(super) filters: BTreeMap<RuleKey, Regex>,
}

impl RuleIndex {
    pub fn of(network: &Network) -> Self {
        let mut index = Self::default();
        network.rules().for_each(|(key, _)| index.set(key, true));
        index
    }

    pub fn set(&mut self, key: &RuleKey, is_present: bool) {
        match (key.kind, is_present) {
            (RuleKind::Lockdown, _) => {}
            (RuleKind::Filter, true) => {
                self.filters.extend(filters::compile(&key.pattern).map(|it| (key.clone(), it)));
            }
            (RuleKind::Filter, false) => _ = self.filters.remove(key),
            (_, true) => _ = self.anchored.entry(Anchor::of(key)).or_default().insert(key.clone()),
            (_, false) => {
                let anchor = Anchor::of(key);
                let keys = self.anchored.get_mut(&anchor);
                if keys.is_some_and(|keys| keys.remove(key) && keys.is_empty()) {
                    self.anchored.remove(&anchor);
                }
            }
        }
    }

    /// How many patterns would be tried along with this one.
    pub fn crowd_of(&self, key: &RuleKey) -> usize {
        match key.kind {
            RuleKind::Lockdown => 0,
            RuleKind::Filter => self.filters.len(),
            _ => self.anchored.get(&Anchor::of(key)).map_or(0, BTreeSet::len),
        }
    }
}

impl Core {
    pub(crate) fn rule_in_force(&self, key: &RuleKey) -> Option<&Rule> {
        self.network.rule(key).filter(|rule| rule.holds_at(self.local.now.wall))
    }

    fn find_rule(
        &self,
        kind: RuleKind,
        anchors: impl Iterator<Item = Anchor>,
        hits: impl Fn(&str) -> bool,
    ) -> Option<&Rule> {
        if self.network.rule_count(kind) == 0 {
            return None;
        }
        let anchored = &self.local.indexes.rules.anchored;
        let keys = anchors.chain([Anchor::Loose]).filter_map(|it| anchored.get(&it)).flatten();
        keys.filter(|key| key.kind == kind && hits(&key.pattern))
            .find_map(|key| self.rule_in_force(key))
    }

    pub(super) fn ban_on(&self, kind: RuleKind, suspect: &Suspect<'_>) -> Option<&Rule> {
        self.ban_among(kind, suspect, |_| true)
    }

    pub(super) fn ban_among(
        &self,
        kind: RuleKind,
        suspect: &Suspect<'_>,
        counts: impl Fn(&str) -> bool,
    ) -> Option<&Rule> {
        let mapping = self.network.case_mapping();
        let ranges = std::iter::successors(Some(IpNet::from(suspect.address)), IpNet::supernet);
        let names = suspect.hosts.iter().map(|host| host.as_str()).chain(suspect.account);
        let names = names.flat_map(|name| Anchor::all_of(mapping.fold(name).as_str()));
        let anchors = ranges.map(Anchor::Range).chain(names);
        self.find_rule(kind, anchors, |pattern| {
            counts(pattern) && Ban::of(pattern).hits(mapping, suspect)
        })
    }

    /// Of a nick or a channel's name.
    pub(crate) fn reservation_of(&self, name: &str) -> Option<&Rule> {
        let mapping = self.network.case_mapping();
        let anchors = [name].into_iter().flat_map(|it| Anchor::all_of(mapping.fold(it).as_str()));
        self.find_rule(RuleKind::Reservation, anchors, |pattern| reserves(mapping, pattern, name))
    }
}
