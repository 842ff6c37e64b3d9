//! What the pattern of a ban or a reservation means.

use std::net::IpAddr;

use data_encoding::HEXLOWER;
use ermine_network::{Network, RuleKey, RuleKind, User};
use ermine_proto::names::{ChannelName, Host, Nick};
use ermine_proto::{CaseMapping, mask};
use ipnet::IpNet;
use sha2::{Digest, Sha256};

use super::filters;
use crate::bans::is_storable;

pub const ACCOUNT: &str = "account:";
/// With fewer plain characters than this, a mask needs to be forced.
const MIN_PLAIN: usize = 4;

/// One connection, as bans see it.
pub struct Suspect<'a> {
    pub nick: &'a str,
    pub username: &'a str,
    pub address: IpAddr,
    /// The address as text, and whichever it has of a DNS name, a cloak and a virtual host.
    pub hosts: Vec<Host>,
    pub account: Option<&'a str>,
}

impl<'a> Suspect<'a> {
    /// Of which nothing else is known yet.
    pub fn at(address: IpAddr) -> Self {
        Self { nick: "", username: "", address, hosts: vec![address.into()], account: None }
    }

    /// The user's connection from this address.
    pub fn of(user: &'a User, address: IpAddr) -> Self {
        let mut hosts = vec![address.into(), user.host().clone()];
        if address == user.identity.address {
            hosts.extend(user.hosts().cloned());
        }
        let there = user.attachments().iter().filter(|it| it.address == address);
        hosts.extend(there.filter_map(|it| it.cloak.as_deref().cloned()));
        let username = &user.identity.username;
        Self { nick: user.nick(), username, address, hosts, account: user.account() }
    }
}

pub enum Ban<'a> {
    Account(&'a str),
    Mask { nick: &'a str, username: &'a str, host: &'a str, range: Option<IpNet> },
}

impl<'a> Ban<'a> {
    /// Any text reads as some ban.
    pub fn of(pattern: &'a str) -> Self {
        if let Some(name) = pattern.strip_prefix(ACCOUNT) {
            return Self::Account(name);
        }
        let (login, host) = pattern.rsplit_once('@').unwrap_or(("*", pattern));
        let (nick, username) = login.split_once('!').unwrap_or(("*", login));
        Self::Mask { nick, username, host, range: range_of(host) }
    }

    pub fn hits(&self, mapping: CaseMapping, suspect: &Suspect<'_>) -> bool {
        let fits = |pattern, text: &str| mask::matches(mapping, pattern, text);
        match *self {
            Self::Account(name) => suspect.account.is_some_and(|account| fits(name, account)),
            Self::Mask { nick, username, host, range } => {
                fits(nick, suspect.nick)
                    && fits(username, suspect.username)
                    && match range {
                        Some(range) => range.contains(&suspect.address),
                        None => suspect.hosts.iter().any(|it| fits(host, it)),
                    }
            }
        }
    }

    /// A quick test, which spares most of a large network the full one.
    pub fn may_hit(&self, address: IpAddr, is_logged_in: bool) -> bool {
        match self {
            Self::Account(_) => is_logged_in,
            Self::Mask { range, .. } => range.is_none_or(|range| range.contains(&address)),
        }
    }

    /// By any of the user's connections or, with none, by the one that made it.
    pub fn hits_user(&self, network: &Network, user: &User) -> bool {
        let addresses = user.attachments().iter().map(|attachment| attachment.address);
        let first = user.attachments().is_empty().then_some(user.identity.address);
        addresses
            .chain(first)
            .filter(|it| self.may_hit(*it, user.login().is_some()))
            .any(|it| self.hits(network.case_mapping(), &Suspect::of(user, it)))
    }
}

fn range_of(text: &str) -> Option<IpNet> {
    let single = || text.parse::<IpAddr>().map(IpNet::from).ok();
    let range = text.parse::<IpNet>().ok().or_else(single)?.trunc();
    // Clients' addresses are never in the mapped form.
    match range.addr().to_canonical() {
        plain if plain == range.addr() => Some(range),
        plain => IpNet::new(plain, range.prefix_len().checked_sub(96)?).ok(),
    }
}

fn spell(range: IpNet) -> String {
    match range.prefix_len() {
        len if len == range.max_prefix_len() => Host::from(range.addr()).to_string(),
        len => format!("{}/{len}", Host::from(range.addr())),
    }
}

/// The one spelling under which a rule is kept, or what is wrong with what was typed.
pub fn normalised(mapping: CaseMapping, kind: RuleKind, typed: &str) -> Result<RuleKey, String> {
    let folded = mapping.fold(typed);
    let is_mask_of =
        |text: &str, is_name: fn(&str) -> bool| is_name(&text.replace(['*', '?'], "x"));
    let is_nick = |text: &str| Nick::new(text).is_some();
    let pattern = match (kind, Ban::of(folded.as_str())) {
        (RuleKind::Filter, _) => filters::compile(typed).map(|_| typed.to_owned())?,
        (RuleKind::Lockdown, _) => String::new(),
        (RuleKind::Dline, _) => range_of(typed)
            .map(spell)
            .ok_or("Give an address, or a range like 192.0.2.0/24 or 2001:db8::/48")?,
        (RuleKind::Reservation, _) => Some(folded.as_str().to_owned())
            .filter(|it| is_mask_of(it, is_nick) || ChannelName::new(it).is_some())
            .ok_or("Give a nick or a channel's name, in which * and ? are wild")?,
        (RuleKind::Kline, Ban::Account(name)) if is_mask_of(name, is_nick) => {
            format!("{ACCOUNT}{name}")
        }
        (RuleKind::Kline, Ban::Mask { nick: "*", username, host, range })
            if !username.is_empty()
                && !username.contains('@')
                && (range.is_some() || is_host_mask(host, typed.contains('@'))) =>
        {
            format!("{username}@{}", range.map_or(host.into(), spell))
        }
        (RuleKind::Kline, _) => {
            return Err("Give user@host, in which the host may be a range like 192.0.2.0/24, \
                        or account:NAME"
                .into());
        }
    };
    let is_word = matches!(kind, RuleKind::Filter | RuleKind::Lockdown) || is_storable(&pattern);
    is_word.then_some(RuleKey { kind, pattern }).ok_or("That is too long, or has a space".into())
}

/// A mistyped range or a bare nick would otherwise be a ban that hits nobody.
fn is_host_mask(host: &str, is_marked: bool) -> bool {
    let is_bad_range = host.split_once('/').is_some_and(|(start, _)| {
        start.contains(':') || start.chars().all(|c| c.is_ascii_digit() || ".*".contains(c))
    });
    Host::new(&host.replace(['*', '?'], "x")).is_some()
        && !is_bad_range
        && (is_marked || host.contains(['.', ':', '*']))
}

/// Whether a slip of the hand is likelier than the intent.
pub fn is_wide(key: &RuleKey, cloak_suffix: &str) -> bool {
    let plain = |text: &str| text.chars().filter(|c| c.is_alphanumeric()).count();
    let is_vague = |text: &str, least| mask::has_wildcards(text) && plain(text) < least;
    match (key.kind, Ban::of(&key.pattern)) {
        (RuleKind::Lockdown, _) => false,
        (RuleKind::Filter, _) => filters::compile(&key.pattern).is_ok_and(|it| it.is_match("")),
        (RuleKind::Reservation, _) => is_vague(&key.pattern, 2),
        (_, Ban::Account(name)) => is_vague(name, MIN_PLAIN),
        (_, Ban::Mask { username, host, range, .. }) => {
            is_vague(username, MIN_PLAIN)
                && match range {
                    Some(IpNet::V4(range)) => range.prefix_len() < 16,
                    Some(IpNet::V6(range)) => range.prefix_len() < 32,
                    None => is_vague(host.strip_suffix(cloak_suffix).unwrap_or(host), MIN_PLAIN),
                }
        }
    }
}

/// A mask of nicks reserves no channel, though `*` would match its name.
pub fn reserves(mapping: CaseMapping, pattern: &str, name: &str) -> bool {
    pattern.starts_with(ChannelName::PREFIX) == name.starts_with(ChannelName::PREFIX)
        && mask::matches(mapping, pattern, name)
}

/// A short name for a rule, which is safe in a URL and is the same on every node.
pub fn rule_id(key: &RuleKey) -> String {
    let digest = Sha256::new().chain_update([key.kind as u8]).chain_update(&key.pattern).finalize();
    HEXLOWER.encode(&digest[..6])
}
