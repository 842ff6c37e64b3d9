//! A channel's access list, as its founder, roles and akicks.

use std::collections::HashSet;

use ermine_network::records::{Permissions as P, Registration};
use ermine_proto::names::Nick;
use ermine_services::{MAX_REASON_LEN, NewAccount, NewAkick, NewChannel, NewTarget, akick_mask};

use crate::database::{Channel, Database, Entry};
use crate::{Kind, Report, flags};

/// Together these keep a channel within what one stored record holds.
const MAX_ACCESS_ENTRIES: usize = 2000;
const MAX_AKICK_BYTES: usize = 56 << 10;
const AKICK_OVERHEAD: usize = 20;
const TOO_MANY: &str = "the channel has too many";
const NO_ACCOUNT: &str = "that account is not imported";

/// The accounts that are imported. A name that is not among them is never passed on, since a
/// stored account of that name would be somebody else's.
#[derive(Clone, Copy)]
pub struct People<'a> {
    pub database: &'a Database<'a>,
    pub accounts: &'a [Option<NewAccount>],
}

impl<'a> People<'a> {
    fn named(self, name: &str) -> Option<&'a NewAccount> {
        self.accounts.get(self.database.account(name)?)?.as_ref()
    }

    /// Of several, one who can log in, then one who is named directly, then the earliest.
    pub fn founder(self, channel: &Channel) -> Option<Nick> {
        let founders = channel.entries.iter().filter(|entry| entry.flags.contains('F'));
        let ranked = founders.filter_map(|entry| {
            let by_group = self.database.group_founder(entry.target);
            let account = self.named(by_group.unwrap_or(entry.target))?;
            Some(((account.suspended.is_some(), by_group.is_some(), entry.changed), account))
        });
        ranked.min_by_key(|(rank, _)| *rank).map(|(_, account)| account.name.clone())
    }
}

enum Target<'a> {
    Account(&'a Nick),
    Mask,
    Everyone,
}

type Refusal = (Kind, &'static str);

struct List<'a> {
    old: &'a Channel<'a>,
    new: &'a mut NewChannel,
    report: &'a mut Report,
    akick_bytes: usize,
    has_banned_masks: bool,
}

pub fn add(old: &Channel, new: &mut NewChannel, people: People, report: &mut Report) {
    let has_banned_masks = old.entries.iter().any(|it| is_akick(it) && it.target.contains('@'));
    let mut list = List { old, new, report, akick_bytes: 0, has_banned_masks };
    let mut seen = HashSet::new();
    for entry in &old.entries {
        let kind = if is_akick(entry) { Kind::Akick } else { Kind::Access };
        let target = match (people.named(entry.target), entry.target) {
            (_, name) if !seen.insert(name.to_ascii_lowercase()) => {
                Err((kind, "the list has that name twice"))
            }
            (Some(account), _) => Ok(Target::Account(&account.name)),
            (_, "*!*@*") => Ok(Target::Everyone),
            (_, name) if name.starts_with('!') => Err((Kind::Group, "Ermine has no groups")),
            (_, name) if name.starts_with('$') => Err((kind, "Ermine has no extended targets")),
            (_, name) if name.contains('@') => Ok(Target::Mask),
            _ => Err((kind, NO_ACCOUNT)),
        };
        let outcome = target.and_then(|target| match target {
            Target::Account(name) if *name == list.new.founder => Ok(()),
            _ if is_akick(entry) => list.ban(entry, target).map_err(|why| (Kind::Akick, why)),
            _ => list.grant(entry, target),
        });
        if let Err((kind, why)) = outcome {
            let what = if is_akick(entry) { "the akick" } else { &format!("+{}", entry.flags) };
            list.omit(entry, kind, what, why);
        }
    }
}

fn is_akick(entry: &Entry) -> bool {
    entry.flags.contains('b') && !entry.flags.contains('e')
}

impl List<'_> {
    fn omit(&mut self, entry: &Entry, kind: Kind, what: &str, why: &'static str) {
        let what = format!("{what} of {} in {}", entry.target, self.old.name);
        self.report.omit(entry.line, kind, &what, why);
    }

    fn ban(&mut self, entry: &Entry, target: Target) -> Result<(), &'static str> {
        if entry.metadata.get("expires").is_some_and(|(_, time)| *time != "0") {
            return Err("it has an expiry, and Ermine's akicks last for good");
        }
        let target = match target {
            Target::Account(name) => NewTarget::Account(name.clone()),
            _ => NewTarget::Mask(akick_mask(entry.target).ok_or("it is not a valid mask")?),
        };
        let (line, reason) = entry.metadata.get("reason").copied().unwrap_or_default();
        let (reason, note) = reason.split_once('|').unwrap_or((reason, ""));
        let what = format!("the reason for an akick in {}", self.old.name);
        let reason = self.report.fit(line, &what, reason, MAX_REASON_LEN);
        self.akick_bytes += entry.target.len() + reason.len() + AKICK_OVERHEAD;
        if self.akick_bytes > MAX_AKICK_BYTES {
            return Err(TOO_MANY);
        }
        if !note.is_empty() {
            let why = "Ermine shows the whole reason to whoever is kept out";
            self.omit(entry, Kind::Text, "the private note on the akick", why);
        }
        self.new.akicks.push(NewAkick { target, reason });
        Ok(())
    }

    fn grant(&mut self, entry: &Entry, target: Target) -> Result<(), Refusal> {
        let held = flags::permissions(entry.flags, self.old.flags.contains('l'));
        let name = match target {
            Target::Account(name) => name,
            Target::Mask => return Err((Kind::MaskAccess, "only accounts hold roles")),
            Target::Everyone => {
                let safe =
                    [P::AKICK, P::ACCESS, P::ROLES, P::SET].into_iter().fold(held, P::without);
                self.new.roles.insert(Registration::EVERYONE.into(), safe);
                let why = "everyone gets its status, but cannot manage the channel";
                return if safe == held { Ok(()) } else { Err((Kind::MaskAccess, why)) };
            }
        };
        if entry.flags.contains('e') && !held.has(P::AKICK) && self.has_banned_masks {
            let why = "only those who keep the akick list are exempt from it";
            self.omit(entry, Kind::Akick, "the exemption", why);
        }
        if entry.flags.contains('F') {
            let why = "a channel has one founder, and the others keep their other flags";
            self.omit(entry, Kind::Founder, "+F", why);
        }
        if held == P::NONE && !entry.flags.contains('A') {
            return Err((Kind::Access, "no permission of Ermine's matches those flags"));
        }
        if self.new.access.len() >= MAX_ACCESS_ENTRIES {
            return Err((Kind::Access, TOO_MANY));
        }
        let roles = &mut self.new.roles;
        let is_usable = |name: &&str| roles.get(*name).is_none_or(|it| *it == held);
        let role = flags::template_name(held).filter(is_usable);
        let role = role.map_or_else(|| flags::spelled_name(held), String::from);
        roles.insert(role.clone(), held);
        self.new.access.push((name.clone(), role));
        Ok(())
    }
}
