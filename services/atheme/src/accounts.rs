//! Accounts, with their passwords, nicks, certificates and hosts.

use std::collections::BTreeSet;

use ermine_calls::Hidden;
use ermine_proto::names::Nick;
use ermine_proto::{CaseMapping, Folded};
use ermine_services::{
    MAX_PASSWORD_LEN, MAX_PER_ACCOUNT, MAX_REASON_LEN, NewAccount, Password, account_name,
    fingerprint, is_email, virtual_host,
};

use crate::database::{Account, Database};
use crate::{Kind, Options, Report};

const TOO_MANY: &str = "the account has too many";
/// Starts of metadata keys that are either read, or mere records of who did what and when.
const SETTLED: [&str; 9] = [
    "private:doenforce",
    "private:freeze:",
    "private:host:",
    "private:lastquit:",
    "private:loginfail:",
    "private:sendpass:",
    "private:setpass:",
    "private:usercloak",
    "private:verify:",
];
const SETTINGS: [(char, &str); 3] = [('n', "NEVEROP"), ('o', "NOOP"), ('p', "PRIVATE")];

struct Claims {
    mapping: CaseMapping,
    nicks: BTreeSet<Folded>,
    certificates: BTreeSet<String>,
}

impl Claims {
    fn nick(&mut self, text: &str) -> Result<Nick, &'static str> {
        let nick = account_name(text).ok_or("that name is not a nick that people may have here")?;
        let is_free = self.nicks.insert(self.mapping.fold(&nick));
        is_free.then_some(nick).ok_or("another account has that name, under server.case_mapping")
    }

    fn certificate(&mut self, text: &str) -> Result<String, &'static str> {
        let hex = fingerprint(text).ok_or("it is not the SHA-256 fingerprint of a certificate")?;
        self.certificates.insert(hex.clone()).then_some(hex).ok_or("it is in the file twice")
    }
}

/// In the order of `database.accounts`, with None for each that is left out.
pub fn convert(db: &Database, options: Options, report: &mut Report) -> Vec<Option<NewAccount>> {
    let (nicks, certificates) = Default::default();
    let mut claims = Claims { mapping: options.case_mapping, nicks, certificates };
    // Names come first, so that no grouped nick displaces an account.
    let mut accounts = Vec::from_iter(db.accounts.iter().map(|old| {
        let is_verified = !old.flags.contains('W');
        match if is_verified { claims.nick(old.name) } else { Err("it was never verified") } {
            Ok(name) => Some(NewAccount::new(name, password(old, options.is_dry, report))),
            Err(why) => {
                report.omit(old.line, Kind::Account, &format!("the account {}", old.name), why);
                None
            }
        }
    }));
    for (old, new) in db.accounts.iter().zip(&mut accounts) {
        if let Some(new) = new {
            add_claims(old, new, &mut claims, report);
            add_host(old, new, report);
            add_settings(old, new, report);
        }
    }
    accounts
}

fn password(old: &Account, is_dry: bool, report: &mut Report) -> Password {
    let password = if old.flags.contains('S') {
        Err("NOPASSWORD was on, so it stays unusable until it is reset")
    } else if old.flags.contains('C') {
        Password::foreign(old.password)
            .ok_or("its hash is of an unknown form or costs too much to check, so it must be reset")
    } else if old.password.len() > MAX_PASSWORD_LEN {
        Err("it is too long, so it must be reset")
    } else {
        Ok(if is_dry { Password::unusable() } else { Password::hashed(old.password) })
    };
    password.unwrap_or_else(|why| {
        report.omit(old.line, Kind::Password, &format!("the password of {}", old.name), why);
        Password::unusable()
    })
}

fn add_claims(old: &Account, new: &mut NewAccount, claims: &mut Claims, report: &mut Report) {
    let name = old.name;
    for &(line, nick) in &old.nicks {
        if claims.mapping.same(nick, name) {
            continue;
        }
        let has_room = new.nicks.len() + 1 < MAX_PER_ACCOUNT;
        match if has_room { claims.nick(nick) } else { Err(TOO_MANY) } {
            Ok(nick) => new.nicks.push(nick),
            Err(why) => report.omit(line, Kind::Nick, &format!("the nick {nick} of {name}"), why),
        }
    }
    for &(line, text) in &old.certificates {
        let has_room = new.certificates.len() < MAX_PER_ACCOUNT;
        match if has_room { claims.certificate(text) } else { Err(TOO_MANY) } {
            Ok(hex) => new.certificates.push(hex),
            Err(why) => {
                report.omit(line, Kind::Certificate, &format!("a certificate of {name}"), why);
            }
        }
    }
}

/// Atheme has one for the account and one for each nick, which wins. Ermine has only the first.
fn add_host(old: &Account, new: &mut NewAccount, report: &mut Report) {
    let mut hosts = Vec::from_iter(old.metadata.iter().filter_map(|(key, value)| {
        match key.strip_prefix("private:usercloak")? {
            "" => Some((0, *value)),
            nick if nick.strip_prefix(':')?.eq_ignore_ascii_case(old.name) => Some((1, *value)),
            _ => Some((2, *value)),
        }
    }));
    hosts.sort_unstable();
    for (_, (line, text)) in hosts {
        let why = match (virtual_host(text), &new.host) {
            (None, _) => "it has characters that a host cannot have, or could pass for an address",
            (Some(host), Some(kept)) if host != *kept => "an account has one, for all its nicks",
            (host, _) => {
                new.host = host;
                continue;
            }
        };
        report.omit(line, Kind::VirtualHost, &format!("the host {text} of {}", old.name), why);
    }
}

fn add_settings(old: &Account, new: &mut NewAccount, report: &mut Report) {
    let name = old.name;
    new.registered = old.registered;
    new.enforce = old.metadata.contains_key("private:doenforce");
    if is_email(old.email) {
        new.email = Some(Hidden(old.email.into()));
    } else if !matches!(old.email, "noemail" | "*") {
        report.omit(old.line, Kind::Email, &format!("the address of {name}"), "it is not valid");
    }
    if old.metadata.contains_key("private:freeze:freezer") {
        let (line, reason) = old.metadata.get("private:freeze:reason").copied().unwrap_or_default();
        let what = format!("the reason for suspending {name}");
        new.suspended = Some(report.fit(line, &what, reason, MAX_REASON_LEN));
    }
    report.omit_settings(name, (old.line, old.flags), &SETTINGS, &old.metadata, &SETTLED);
}
