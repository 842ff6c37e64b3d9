//! Adding and removing rules, whether an operator asks by IRC or from outside.

use std::ops::Bound;

use ermine_api::management::Refusal;
use ermine_api::rules::{self as api, FilterAction, NewRule, RuleGroup, RuleOutcome};
use ermine_calls::ToServices;
use ermine_network::{Action, Network, Rule, RuleKey, RuleKind, Sanction};
use ermine_proto::clip;
use ermine_proto::time::iso8601;
use ermine_settings::Span;

use super::patterns::{ACCOUNT, Ban, is_wide, normalised, reserves, rule_id};
use crate::modes::user::OPERATOR;
use crate::{Core, lengths};

pub const LOCKDOWN: RuleKey = RuleKey::first(RuleKind::Lockdown);
/// Of each kind.
const MAX_RULES: usize = 100_000;
/// Every filter is tried on every message.
const MAX_FILTERS: usize = 200;
/// Of the masks that no index tells apart.
const MAX_CROWD: usize = 10_000;
const SAMPLE: usize = 10;

const KINDS: [(api::RuleKind, RuleKind, &str); 4] = [
    (api::RuleKind::Kline, RuleKind::Kline, "kline"),
    (api::RuleKind::Dline, RuleKind::Dline, "dline"),
    (api::RuleKind::Reservation, RuleKind::Reservation, "reservation"),
    (api::RuleKind::Filter, RuleKind::Filter, "filter"),
];
const SANCTIONS: [(FilterAction, Sanction); 4] = [
    (FilterAction::Report, Sanction::Report),
    (FilterAction::Block, Sanction::Block),
    (FilterAction::Kill, Sanction::Kill),
    (FilterAction::Ban, Sanction::Ban),
];

pub fn kind_of(kind: api::RuleKind) -> RuleKind {
    KINDS[kind as usize].1
}

pub fn kinds_of(group: RuleGroup) -> Vec<RuleKind> {
    KINDS.iter().filter(|row| row.0.group() == group).map(|row| row.1).collect()
}

pub fn name_of_kind(kind: RuleKind) -> &'static str {
    KINDS.get(kind as usize).map_or("lockdown", |row| row.2)
}

/// `kinds` follow one another in their order.
pub fn rules_of<'a>(
    network: &'a Network,
    kinds: &'a [RuleKind],
    after: Option<RuleKey>,
) -> impl Iterator<Item = (&'a RuleKey, &'a Rule)> {
    let first = kinds.first().map_or(Bound::Unbounded, |it| Bound::Included(RuleKey::first(*it)));
    let rules = network.rules_from(after.map_or(first, Bound::Excluded));
    rules.take_while(|(key, _)| kinds.contains(&key.kind))
}

pub fn describe_rule(key: &RuleKey, rule: &Rule) -> api::Rule {
    api::Rule {
        id: rule_id(key),
        kind: KINDS.get(key.kind as usize).map_or(api::RuleKind::Kline, |row| row.0),
        pattern: key.pattern.clone(),
        reason: rule.reason.clone(),
        note: rule.note.clone(),
        action: rule.sanction.map(|sanction| SANCTIONS[sanction as usize].0),
        set_by: rule.setter.clone(),
        set_at: iso8601(rule.time).to_string(),
        expires_at: rule.expires.map(|time| iso8601(time).to_string()),
    }
}

fn invalid(why: impl Into<String>) -> Refusal {
    Refusal::Invalid(why.into())
}

fn one_line(text: &str) -> String {
    clip(text.trim(), lengths::RULE_TEXT).replace(char::is_control, " ")
}

impl Core {
    /// One that does not expire.
    pub(super) fn new_rule(&self, by: &str, reason: &str) -> Rule {
        let (reason, setter, time) = (one_line(reason), by.into(), self.local.now.wall);
        Rule { reason, note: None, sanction: None, setter, time, expires: None }
    }

    pub(super) fn has_room_for(&self, key: &RuleKey) -> bool {
        let most = if key.kind == RuleKind::Filter { MAX_FILTERS } else { MAX_CROWD };
        self.network.rule(key).is_some()
            || (self.network.rule_count(key.kind) < MAX_RULES
                && self.local.indexes.rules.crowd_of(key) < most)
    }

    pub(crate) fn add_rule(&mut self, by: &str, new: &NewRule) -> Result<RuleOutcome, Refusal> {
        // An account may be named by any of its nicks.
        let named = new.pattern.strip_prefix(ACCOUNT).filter(|_| new.kind == api::RuleKind::Kline);
        let account = named.and_then(|nick| self.network.account_owning(nick));
        let pattern = account.map_or(new.pattern.clone(), |it| format!("{ACCOUNT}{}", it.name));
        let key = normalised(self.network.case_mapping(), kind_of(new.kind), &pattern);
        let key = key.map_err(invalid)?;
        let span = new.duration.as_deref().map(|text| {
            let millis = Span::parse(text).map(Span::millis).filter(|millis| *millis > 0);
            millis.ok_or_else(|| invalid("Give a duration like 90m or 7d, or none for ever"))
        });
        let is_filter = key.kind == RuleKind::Filter;
        let action = new.action.or(is_filter.then_some(FilterAction::Block));
        let rule = Rule {
            note: new.note.as_deref().map(one_line).filter(|note| !note.is_empty()),
            sanction: action.map(|action| SANCTIONS[action as usize].1),
            expires: span.transpose()?.map(|millis| self.local.now.wall + millis),
            ..self.new_rule(by, &new.reason)
        };
        let (hits, sample) = self.hits_of(&key);
        let outcome =
            RuleOutcome { rule: describe_rule(&key, &rule), dry_run: new.dry_run, hits, sample };
        if action.is_some() && !is_filter {
            return Err(invalid("Only a filter has an action"));
        } else if new.dry_run {
            return Ok(outcome);
        } else if rule.reason.is_empty() {
            return Err(invalid("Give a reason"));
        } else if is_wide(&key, &self.local.settings.cloaks.suffix) && !new.force {
            return Err(invalid("That matches nearly everything; force it if you mean it"));
        } else if !self.has_room_for(&key) {
            return Err(invalid("There are too many rules like it; remove some first"));
        }
        let api::Rule { pattern, action, expires_at, note, .. } = &outcome.rule;
        let action = action.map(|it| format!(", to {it:?}").to_lowercase()).unwrap_or_default();
        let until = expires_at.as_ref().map(|it| format!(", until {it}")).unwrap_or_default();
        let note = note.as_ref().map(|note| format!(" | {note}")).unwrap_or_default();
        let (what, why) = (format!("{pattern}{action}{until}"), format!("{}{note}", rule.reason));
        self.audit(by, name_of_kind(key.kind), &what, Some(&why));
        self.change_rule(key, Some(Box::new(rule)));
        Ok(outcome)
    }

    fn hits_of(&self, key: &RuleKey) -> (u64, Vec<String>) {
        let (network, ban) = (&self.network, Ban::of(&key.pattern));
        let users = network.users_after(None).filter(|user| !user.has_mode(OPERATOR));
        let names: Vec<&str> = match key.kind {
            RuleKind::Kline | RuleKind::Dline => {
                let is_of_account = matches!(ban, Ban::Account(_));
                let users = users.filter(|it| it.is_connected() || is_of_account);
                users.filter(|it| ban.hits_user(network, it)).map(|it| it.nick().as_str()).collect()
            }
            RuleKind::Reservation => (users.map(|user| user.nick().as_str()))
                .chain(network.channels_after(None).map(|channel| channel.name.as_str()))
                .filter(|name| reserves(network.case_mapping(), &key.pattern, name))
                .collect(),
            RuleKind::Filter | RuleKind::Lockdown => Vec::new(),
        };
        (names.len() as u64, names.into_iter().take(SAMPLE).map(Into::into).collect())
    }

    /// `name` is the rule's pattern or its id.
    pub(crate) fn remove_rule(
        &mut self,
        (by, why): (&str, Option<&str>),
        kinds: &[RuleKind],
        name: &str,
    ) -> Result<api::Rule, Refusal> {
        let network = &self.network;
        let keys = kinds.iter().filter_map(|it| normalised(network.case_mapping(), *it, name).ok());
        // A bare address reads as a KLINE too, and is likelier meant as the DLINE.
        let by_pattern = keys.rev().find_map(|key| Some((key.clone(), network.rule(&key)?)));
        let by_id = || {
            let mut rules = rules_of(network, kinds, None);
            rules.find(|(key, _)| rule_id(key) == name).map(|(key, rule)| (key.clone(), rule))
        };
        let (key, rule) = (by_pattern.or_else(by_id))
            .ok_or_else(|| Refusal::NotFound("No rule has that pattern or id".into()))?;
        let removed = describe_rule(&key, rule);
        self.audit(by, &format!("un{}", name_of_kind(key.kind)), &key.pattern, why);
        self.change_rule(key, None);
        Ok(removed)
    }

    pub(crate) fn set_lockdown(&mut self, by: &str, on: bool, why: Option<&str>) {
        let rule = on.then(|| Box::new(self.new_rule(by, why.unwrap_or_default())));
        self.audit(by, "lockdown", if on { "on" } else { "off" }, why);
        self.change_rule(LOCKDOWN, rule);
    }

    pub(crate) fn lockdown(&self) -> api::Lockdown {
        let rule = self.rule_in_force(&LOCKDOWN);
        api::Lockdown {
            on: rule.is_some(),
            reason: rule.map(|rule| rule.reason.clone()).filter(|reason| !reason.is_empty()),
            set_by: rule.map(|rule| rule.setter.clone()),
            set_at: rule.map(|rule| iso8601(rule.time).to_string()),
        }
    }

    fn change_rule(&mut self, key: RuleKey, rule: Option<Box<Rule>>) {
        if self.available_services().is_none() {
            self.warn_operators("services are away, so a change of rules is not stored yet; it is lost if every node stops before they return");
        }
        self.emit(Action::SetRule(key, rule));
    }

    pub(crate) fn store_rule(&self, key: &RuleKey) {
        self.local.out.services(ToServices::SaveRule(key.clone(), self.network.rule(key).cloned()));
    }

    /// Once the network has had a store's rules, any that it lacks has been removed since.
    pub(crate) fn take_stored_rule(&mut self, key: RuleKey, rule: Rule, is_first_time: bool) {
        if self.network.rule(&key).is_some() {
            return;
        }
        match is_first_time && rule.holds_at(self.local.now.wall) {
            true => _ = self.emit(Action::SetRule(key, Some(Box::new(rule)))),
            false => self.store_rule(&key),
        }
    }
}
