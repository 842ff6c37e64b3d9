//! KLINE and the commands that work like it.

use ermine_api::management::Refusal;
use ermine_api::rules::{self as api, FilterAction, NewRule, RuleKind};
use ermine_network::RuleKey;
use ermine_proto::names::Host;
use ermine_proto::numerics::{ERR_NEEDMOREPARAMS, RPL_ENDOFSTATS, RPL_STATSRULE};
use ermine_proto::{Reply, mask};
use ermine_settings::Span;
use minicbor::{Decode, Encode};

use super::{Args, Command};
use crate::abuse::{describe_rule, kind_of, name_of_kind, rules_of};
use crate::bans;
use crate::context::{Context, Outcome};
use crate::local::address_block;
use crate::operators::Privilege;
use crate::waits::Listing;

pub const KLINE: Command = Command::new(
    "KLINE",
    |cx, args| add(cx, args, RuleKind::Kline),
    "KLINE [DRYRUN] [FORCE] [<duration>] <user@host|account:name|nick> <reason> [| <note>]
Bans from the whole network. The host may be a mask or a CIDR range, and a nick stands for
its user's address. A duration is like 90m or 7d, and a bare number is minutes. Only operators
see the note. DRYRUN counts who would be hit, and FORCE accepts a very wide mask.
KLINE LIST [<mask>] lists the bans.",
)
.privilege(Privilege::BAN);

pub const DLINE: Command = Command::new(
    "DLINE",
    |cx, args| add(cx, args, RuleKind::Dline),
    "DLINE [DRYRUN] [FORCE] [<duration>] <address|range|nick> <reason> [| <note>]
Like KLINE, but refuses a connection before it has said anything. DLINE LIST [<mask>] lists them.",
)
.privilege(Privilege::BAN);

pub const RESV: Command = Command::new(
    "RESV",
    |cx, args| add(cx, args, RuleKind::Reservation),
    "RESV [DRYRUN] [FORCE] [<duration>] <nick or channel mask> <reason> [| <note>]
Keeps names for operators. Others who have such a nick lose it, and leave such a channel.
RESV LIST [<mask>] lists them.",
)
.privilege(Privilege::BAN);

pub const FILTER: Command = Command::new(
    "FILTER",
    |cx, args| add(cx, args, RuleKind::Filter),
    "FILTER [FORCE] [<duration>] <REPORT|BLOCK|KILL|BAN> <expression> <reason> [| <note>]
Acts on text that matches a regular expression, whatever its case and formatting. Write \\s for
a space. FILTER LIST [<mask>] lists them.",
)
.privilege(Privilege::FILTER);

pub const UNKLINE: Command = Command::new(
    "UNKLINE",
    |cx, args| remove(cx, args, RuleKind::Kline),
    "UNKLINE <mask or id> [<reason>]\nLifts a KLINE.",
)
.privilege(Privilege::BAN)
.min_params(1);

pub const UNDLINE: Command = Command::new(
    "UNDLINE",
    |cx, args| remove(cx, args, RuleKind::Dline),
    "UNDLINE <range or id> [<reason>]\nLifts a DLINE.",
)
.privilege(Privilege::BAN)
.min_params(1);

pub const UNRESV: Command = Command::new(
    "UNRESV",
    |cx, args| remove(cx, args, RuleKind::Reservation),
    "UNRESV <mask or id> [<reason>]\nFrees reserved names.",
)
.privilege(Privilege::BAN)
.min_params(1);

pub const UNFILTER: Command = Command::new(
    "UNFILTER",
    |cx, args| remove(cx, args, RuleKind::Filter),
    "UNFILTER <expression or id> [<reason>]\nRemoves a filter.",
)
.privilege(Privilege::FILTER)
.min_params(1);

fn failure(args: Args<'_>, refusal: Refusal) -> Reply {
    let (code, text) = match refusal {
        Refusal::Invalid(text) => ("INVALID_PARAMS", text),
        Refusal::NotFound(text) => ("NOT_FOUND", text),
        Refusal::Unavailable(text) => ("TEMPORARILY_UNAVAILABLE", text),
    };
    Reply::fail(args.command.name, code).text(text)
}

fn add(cx: &mut Context<'_>, args: Args<'_>, kind: RuleKind) -> Outcome {
    if args.params.is_empty() || args.get(0).eq_ignore_ascii_case("LIST") {
        return list(cx, kind, args.given(1));
    }
    let mut words = args.params.iter().copied().peekable();
    let (mut dry_run, mut force, mut duration) = (false, false, None);
    while let Some(word) = words.peek() {
        match word.to_ascii_uppercase().as_str() {
            "DRYRUN" => dry_run = true,
            "FORCE" => force = true,
            _ if duration.is_some() || word.contains(['.', ':']) || Span::parse(word).is_none() => {
                break;
            }
            _ => duration = Some(bans::with_unit(word)),
        }
        words.next();
    }
    let duration = duration.filter(|duration| duration != "0m");
    let missing = || ERR_NEEDMOREPARAMS.arg(args.command.name);
    let action = match kind {
        RuleKind::Filter => Some(filter_action(args, words.next().ok_or_else(missing)?)?),
        _ => None,
    };
    let pattern = resolved(cx, kind, words.next().ok_or_else(missing)?)?;
    let text = Vec::from_iter(words).join(" ");
    let (reason, note) =
        text.split_once('|').map_or((&*text, None), |it| (it.0, Some(it.1.into())));
    let new =
        NewRule { kind, pattern, reason: reason.into(), note, duration, action, dry_run, force };
    let outcome = cx.core.add_rule(&cx.operator(), &new).map_err(|why| failure(args, why))?;
    let api::Rule { id, pattern, expires_at, .. } = outcome.rule;
    let until = expires_at.map(|time| format!(" until {time}")).unwrap_or_default();
    let hits = match (kind, &outcome.sample[..]) {
        (RuleKind::Filter, _) => String::new(),
        (_, []) => ", which hits nobody now".into(),
        (_, sample) => format!(", which hits {}: {}", outcome.hits, sample.join(" ")),
    };
    let (done, name) = (if dry_run { "Would add" } else { "Added" }, args.command.name);
    cx.reply(Reply::notice(format_args!("{done} {name} {id} on {pattern}{until}{hits}")));
    Ok(())
}

fn filter_action(args: Args<'_>, word: &str) -> Result<FilterAction, Reply> {
    serde_json::from_value(word.to_ascii_lowercase().into()).map_err(|_| {
        failure(args, Refusal::Invalid("Give an action: REPORT, BLOCK, KILL or BAN".into()))
    })
}

/// A nick stands for the address of its user's latest connection, or for its cloak.
fn resolved(cx: &Context<'_>, kind: RuleKind, typed: &str) -> Result<String, Reply> {
    let is_ban = matches!(kind, RuleKind::Kline | RuleKind::Dline);
    let Some(user) = cx.network().user_named(typed).filter(|_| is_ban) else {
        return Ok(typed.into());
    };
    let address = user.address();
    if let Err(refusal) = cx.local().needs(cx.user()?, Privilege::INSPECT) {
        let cloak = cx.core.cloak(address).filter(|_| kind == RuleKind::Kline);
        return cloak.map(|cloak| cloak.to_string()).ok_or(refusal);
    }
    let length = if address.is_ipv6() { "/64" } else { "" };
    Ok(format!("{}{length}", Host::from(address_block(address))))
}

fn remove(cx: &mut Context<'_>, args: Args<'_>, kind: RuleKind) -> Outcome {
    let why = args.rest(1);
    let removed =
        cx.core.remove_rule((&cx.operator(), why.as_deref()), &[kind_of(kind)], args.get(0));
    let api::Rule { id, pattern, .. } = removed.map_err(|why| failure(args, why))?;
    let name = args.command.name.trim_start_matches("UN");
    cx.reply(Reply::notice(format_args!("Removed {name} {id} on {pattern}")));
    Ok(())
}

pub fn list(cx: &mut Context<'_>, kind: RuleKind, matching: Option<&str>) -> Outcome {
    let matching = matching.unwrap_or("*").into();
    cx.stream(Listing::Rules(RuleListing { kind: kind_of(kind), matching, after: None }))
}

#[derive(Debug, Encode, Decode)]
pub struct RuleListing {
    #[n(0)]
    kind: ermine_network::RuleKind,
    #[n(1)]
    matching: String,
    #[n(2)]
    after: Option<RuleKey>,
}

impl RuleListing {
    /// Returns whether there is more.
    pub fn send_page(&mut self, cx: &Context<'_>) -> bool {
        let (kinds, name) = ([self.kind], name_of_kind(self.kind));
        let rules = rules_of(cx.network(), &kinds, self.after.clone());
        let has_more = cx.fill_page(rules, |(key, rule)| {
            self.after = Some(key.clone());
            let is_shown = rule.holds_at(cx.local().now.wall)
                && mask::matches(cx.network().case_mapping(), &self.matching, &key.pattern);
            is_shown.then(|| cx.reply(rule_line(name, describe_rule(key, rule)))).is_some()
        });
        if !has_more {
            cx.reply(RPL_ENDOFSTATS.arg(name));
        }
        has_more
    }
}

fn rule_line(name: &str, rule: api::Rule) -> Reply {
    let api::Rule { id, pattern, reason, note, action, set_by, expires_at, .. } = rule;
    let action = action.map(|it| format!("{it:?} ").to_uppercase()).unwrap_or_default();
    let until = expires_at.map(|time| format!(" until {time}")).unwrap_or_default();
    let note = note.map(|note| format!(" | {note}")).unwrap_or_default();
    RPL_STATSRULE
        .arg(name)
        .arg(id)
        .text(format!("{action}{pattern}{until} by {set_by}: {reason}{note}"))
}
