//! What came in, and what did not.

use std::collections::BTreeMap;
use std::fmt;

use ermine_proto::clip;
use ermine_services::Import;

use crate::database::{Located, Metadata};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Account,
    Password,
    Email,
    Nick,
    Certificate,
    VirtualHost,
    Channel,
    Founder,
    Access,
    MaskAccess,
    Akick,
    ModeLock,
    Text,
    Setting,
    Group,
    Memo,
    Operator,
    NetworkBan,
    Other,
}

impl Kind {
    fn heading(self) -> &'static str {
        match self {
            Self::Account => "accounts",
            Self::Password => "passwords",
            Self::Email => "email addresses",
            Self::Nick => "grouped nicks",
            Self::Certificate => "certificates",
            Self::VirtualHost => "virtual hosts",
            Self::Channel => "channels",
            Self::Founder => "further founders",
            Self::Access => "access entries",
            Self::MaskAccess => "host masks with access",
            Self::Akick => "akicks and exemptions",
            Self::ModeLock => "locked modes",
            Self::Text => "parts of texts",
            Self::Setting => "settings",
            Self::Group => "groups and their access",
            Self::Memo => "memos",
            Self::Operator => "services operators",
            Self::NetworkBan => "network bans",
            Self::Other => "other rows",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Omission {
    pub line: usize,
    pub kind: Kind,
    pub what: String,
    pub why: &'static str,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Totals {
    pub accounts: usize,
    /// Besides the accounts' names.
    pub nicks: usize,
    pub emails: usize,
    pub certificates: usize,
    pub virtual_hosts: usize,
    pub suspensions: usize,
    pub channels: usize,
    pub access: usize,
    pub akicks: usize,
}

#[derive(Debug, Default)]
pub struct Report {
    pub totals: Totals,
    /// In the order of the file.
    pub omissions: Vec<Omission>,
    pub latin1_lines: usize,
}

impl Report {
    /// `what` holds the file's words, which must not steer a terminal.
    pub(crate) fn omit(&mut self, line: usize, kind: Kind, what: &str, why: &'static str) {
        let mut shown = String::new();
        for c in clip(what, 200).chars() {
            match c {
                '\\' | '\'' | '"' => shown.push(c),
                _ => shown.extend(c.escape_debug()),
            }
        }
        self.omissions.push(Omission { line, kind, what: shown, why });
    }

    /// `text` as one line of up to `max_len` bytes.
    pub(crate) fn fit(&mut self, line: usize, what: &str, text: &str, max_len: usize) -> String {
        let text = text.replace(['\x01', '\r'], " ");
        let text = text.trim_matches(' ');
        if text.len() > max_len {
            self.omit(line, Kind::Text, &format!("the end of {what}"), "it is too long");
        }
        clip(text, max_len).into()
    }

    /// Those of `flags` that are `named`, and the keys that start with nothing in `settled`.
    pub(crate) fn omit_settings(
        &mut self,
        owner: &str,
        (line, flags): Located,
        named: &[(char, &str)],
        metadata: &Metadata,
        settled: &[&str],
    ) {
        let flags = named.iter().filter(|(flag, _)| flags.contains(*flag));
        let keys = metadata.iter().filter(|(key, _)| !settled.iter().any(|it| key.starts_with(it)));
        for (line, key) in flags.map(|it| (line, it.1)).chain(keys.map(|(key, it)| (it.0, *key))) {
            let why = "Ermine has no such setting";
            self.omit(line, Kind::Setting, &format!("{key} of {owner}"), why);
        }
    }

    pub(crate) fn finish(&mut self, import: &Import) {
        self.omissions.sort_by_key(|omission| omission.line);
        let totals = &mut self.totals;
        for account in &import.accounts {
            totals.accounts += 1;
            totals.nicks += account.nicks.len();
            totals.emails += usize::from(account.email.is_some());
            totals.certificates += account.certificates.len();
            totals.virtual_hosts += usize::from(account.host.is_some());
            totals.suspensions += usize::from(account.suspended.is_some());
        }
        for channel in &import.channels {
            totals.channels += 1;
            totals.access += channel.access.len();
            totals.akicks += channel.akicks.len();
        }
    }
}

/// Each omission, and then their counts.
impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut counts = BTreeMap::new();
        for Omission { line, kind, what, why } in &self.omissions {
            writeln!(f, "line {line}: left out {what}: {why}")?;
            *counts.entry(*kind).or_insert(0) += 1;
        }
        if self.latin1_lines > 0 {
            writeln!(f, "Lines that are not UTF-8, read as Latin-1: {}", self.latin1_lines)?;
        }
        writeln!(f, "{}", if counts.is_empty() { "Nothing is left out." } else { "\nLeft out:" })?;
        counts.iter().try_for_each(|(kind, count)| writeln!(f, "{count:>8} {}", kind.heading()))
    }
}

impl fmt::Display for Totals {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rows = [
            (self.accounts, Kind::Account.heading()),
            (self.nicks, Kind::Nick.heading()),
            (self.emails, Kind::Email.heading()),
            (self.certificates, Kind::Certificate.heading()),
            (self.virtual_hosts, Kind::VirtualHost.heading()),
            (self.suspensions, "suspensions"),
            (self.channels, Kind::Channel.heading()),
            (self.access, Kind::Access.heading()),
            (self.akicks, "akicks"),
        ];
        rows.iter().try_for_each(|(count, heading)| writeln!(f, "{count:>8} {heading}"))
    }
}
