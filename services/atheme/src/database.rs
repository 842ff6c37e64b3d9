//! The rows of the file, gathered by account and channel, and still in Atheme's terms.
//!
//! A row is a type and fields, parted by single spaces. The last field of some is free text.

use std::collections::{BTreeMap, HashMap};
use std::ops::RangeInclusive;

use crate::{Error, Kind, Report};

/// Earlier schemas have numbers for flags.
const SCHEMAS: RangeInclusive<u64> = 8..=12;
/// The end of the year 9999.
const MAX_SECONDS: u64 = 253_402_300_799;

/// A value, and the number of its line.
pub type Located<'a> = (usize, &'a str);
pub type Metadata<'a> = BTreeMap<&'a str, Located<'a>>;

pub struct Account<'a> {
    pub line: usize,
    pub name: &'a str,
    pub password: &'a str,
    pub email: &'a str,
    pub registered: Option<u64>,
    pub flags: &'a str,
    pub nicks: Vec<Located<'a>>,
    pub certificates: Vec<Located<'a>>,
    pub metadata: Metadata<'a>,
}

pub struct Channel<'a> {
    pub line: usize,
    pub name: &'a str,
    pub registered: Option<u64>,
    pub flags: &'a str,
    pub locked_on: u64,
    pub locked_off: u64,
    pub limit: u64,
    pub key: &'a str,
    pub entries: Vec<Entry<'a>>,
    pub metadata: Metadata<'a>,
}

/// One of a channel's access list, which holds its akicks too.
pub struct Entry<'a> {
    pub line: usize,
    pub target: &'a str,
    pub flags: &'a str,
    pub changed: u64,
    pub metadata: Metadata<'a>,
}

/// Names are keyed in ASCII lower case: they are the same under whichever mapping Atheme used.
#[derive(Default)]
pub struct Database<'a> {
    pub accounts: Vec<Account<'a>>,
    pub channels: Vec<Channel<'a>>,
    /// Modules under `protocol/`, which Atheme names up to release 7.2.
    pub protocols: Vec<&'a str>,
    schema: Option<u64>,
    account_at: HashMap<String, usize>,
    channel_at: HashMap<String, usize>,
    entry_at: HashMap<(usize, String), usize>,
    group_founders: HashMap<String, &'a str>,
}

struct Row<'a> {
    line: usize,
    kind: &'a str,
    rest: &'a str,
}

impl<'a> Row<'a> {
    fn fault(&self, problem: &str) -> Error {
        let kind = self.kind;
        Error::at(self.line, format!("this {kind} row {problem}; the file is cut short or damaged"))
    }

    fn optional_word(&mut self) -> &'a str {
        let text = self.rest.trim_start_matches([' ', '\t']);
        let word;
        (word, self.rest) = text.split_once([' ', '\t']).unwrap_or((text, ""));
        word
    }

    fn word(&mut self, field: &str) -> Result<&'a str, Error> {
        match self.optional_word() {
            "" => Err(self.fault(&format!("lacks its {field}"))),
            word => Ok(word),
        }
    }

    fn number(&mut self, field: &str) -> Result<u64, Error> {
        self.word(field)?.parse().map_err(|_| self.fault(&format!("has no number as its {field}")))
    }

    fn flags(&mut self) -> Result<&'a str, Error> {
        let letters = self.word("flags")?.strip_prefix('+');
        letters
            .filter(|letters| letters.bytes().all(|byte| byte.is_ascii_alphabetic()))
            .ok_or_else(|| self.fault("has flags that are not a + and letters"))
    }

    fn metadata(&mut self) -> Result<(&'a str, Located<'a>), Error> {
        Ok((self.word("key")?, (self.line, self.rest.trim_end_matches([' ', '\t']))))
    }
}

/// None for a time that cannot be true.
pub fn milliseconds(seconds: u64) -> Option<u64> {
    (1..=MAX_SECONDS).contains(&seconds).then(|| seconds * 1000)
}

pub fn parse<'a>(text: &'a str, report: &mut Report) -> Result<Database<'a>, Error> {
    let (mut database, mut last_line, mut is_whole) = (Database::default(), None, false);
    for (rest, line) in text.lines().zip(1..) {
        let mut row = Row { line, kind: "", rest };
        row.kind = row.optional_word();
        if row.kind.is_empty() || row.kind.starts_with('#') {
            continue;
        }
        last_line = Some(line);
        // Atheme writes this row, always, after the last account and channel.
        is_whole |= row.kind == "KID";
        match database.schema {
            None => database.schema = header(row)?,
            Some(schema) => database.take(row, schema, report)?,
        }
    }
    let cause = "the file ends here, before the KID row that follows the last channel, \
                 so it is cut short; stop Atheme, and copy the file again";
    let last_line = last_line.ok_or(Error::Empty)?;
    if is_whole { Ok(database) } else { Err(Error::at(last_line, cause)) }
}

/// Gives the schema, if this row has it.
fn header(mut row: Row) -> Result<Option<u64>, Error> {
    let kind = row.kind;
    let cause = match kind {
        "GRVER" if row.number("version")? == 1 => return Ok(None),
        "GRVER" => "its grammar is not version 1, the only one known".into(),
        "DBV" => match row.number("version")? {
            schema if SCHEMAS.contains(&schema) => return Ok(Some(schema)),
            schema => format!(
                "its schema is version {schema}, and only 8 to 12 are known; \
                 have Atheme 7.2 or 7.3 load and save it"
            ),
        },
        _ => "Atheme's database starts with the rows GRVER and DBV, and this file does not; \
              give services.db from Atheme's data folder"
            .into(),
    };
    Err(Error::at(row.line, cause))
}

impl<'a> Database<'a> {
    /// Its place in `accounts`.
    pub fn account(&self, name: &str) -> Option<usize> {
        self.account_at.get(&name.to_ascii_lowercase()).copied()
    }

    /// The first founder of a group who also shares its access to channels.
    pub fn group_founder(&self, group: &str) -> Option<&'a str> {
        self.group_founders.get(&group.to_ascii_lowercase()).copied()
    }

    fn take(&mut self, mut row: Row<'a>, schema: u64, report: &mut Report) -> Result<(), Error> {
        let is_placed = match row.kind {
            "MU" => return self.add_account(row, schema),
            "MC" => return self.add_channel(row),
            "MN" | "MCFP" | "MDU" => self.add_to_account(&mut row)?,
            "CA" | "MDA" | "MDC" => self.add_to_channel(&mut row, schema)?,
            "GRVER" | "DBV" => {
                return Err(Error::at(row.line, "a second database starts here; give one alone"));
            }
            "MDEP" => {
                self.protocols.extend(row.optional_word().strip_prefix("protocol/"));
                true
            }
            "GACL" => {
                let (group, member, flags) = (row.word("group")?, row.word("member")?, row.rest);
                let is_founder = flags.contains('F') && flags.contains('c') && !flags.contains('b');
                if is_founder && !member.starts_with('!') {
                    self.group_founders.entry(group.to_ascii_lowercase()).or_insert(member);
                }
                true
            }
            _ => return pass_over(row, schema, report),
        };
        if !is_placed {
            let why = "what it belongs to is not in the file before it";
            report.omit(row.line, Kind::Other, &format!("a row of type {}", row.kind), why);
        }
        Ok(())
    }

    fn add_account(&mut self, mut row: Row<'a>, schema: u64) -> Result<(), Error> {
        if schema >= 10 {
            row.word("id")?;
        }
        let (name, password, email) =
            (row.word("name")?, row.word("password")?, row.word("email")?);
        let registered = milliseconds(row.number("time of registration")?);
        row.number("time of the last login")?;
        let (line, flags) = (row.line, row.flags()?);
        if self.account_at.insert(name.to_ascii_lowercase(), self.accounts.len()).is_some() {
            return Err(Error::at(line, "an earlier account has this name; remove one of them"));
        }
        let (nicks, certificates, metadata) = Default::default();
        self.accounts.push(Account {
            line,
            name,
            password,
            email,
            registered,
            flags,
            nicks,
            certificates,
            metadata,
        });
        Ok(())
    }

    fn add_to_account(&mut self, row: &mut Row<'a>) -> Result<bool, Error> {
        let Some(at) = self.account(row.word("account")?) else { return Ok(false) };
        let account = &mut self.accounts[at];
        match row.kind {
            "MN" => account.nicks.push((row.line, row.word("nick")?)),
            "MCFP" => account.certificates.push((row.line, row.word("fingerprint")?)),
            _ => account.metadata.extend([row.metadata()?]),
        }
        Ok(true)
    }

    fn add_channel(&mut self, mut row: Row<'a>) -> Result<(), Error> {
        let name = row.word("name")?;
        let registered = milliseconds(row.number("time of registration")?);
        row.number("time of the last use")?;
        if self.channel_at.insert(name.to_ascii_lowercase(), self.channels.len()).is_some() {
            return Err(Error::at(
                row.line,
                "an earlier channel has this name; remove one of them",
            ));
        }
        self.channels.push(Channel {
            line: row.line,
            name,
            registered,
            flags: row.flags()?,
            locked_on: row.number("modes locked on")?,
            locked_off: row.number("modes locked off")?,
            limit: row.number("limit")?,
            key: row.optional_word(),
            entries: Vec::new(),
            metadata: Metadata::new(),
        });
        Ok(())
    }

    fn add_to_channel(&mut self, row: &mut Row<'a>, schema: u64) -> Result<bool, Error> {
        let name = row.word("channel")?;
        let (name, target) = match row.kind {
            "MDC" => (name, ""),
            "MDA" if schema < 12 => name.split_once(':').unwrap_or((name, "")),
            _ => (name, row.word("target")?),
        };
        let Some(&at) = self.channel_at.get(&name.to_ascii_lowercase()) else { return Ok(false) };
        let (channel, key) = (&mut self.channels[at], (at, target.to_ascii_lowercase()));
        match row.kind {
            "MDC" => channel.metadata.extend([row.metadata()?]),
            "MDA" => match self.entry_at.get(&key) {
                Some(&entry) => channel.entries[entry].metadata.extend([row.metadata()?]),
                None => return Ok(false),
            },
            _ => {
                let (line, flags, changed) = (row.line, row.flags()?, row.number("time")?);
                let metadata = Metadata::new();
                self.entry_at.insert(key, channel.entries.len());
                channel.entries.push(Entry { line, target, flags, changed, metadata });
            }
        }
        Ok(true)
    }
}

/// A row that has no counterpart in Ermine.
fn pass_over(mut row: Row, schema: u64, report: &mut Report) -> Result<(), Error> {
    let [first, second, third] = [(); 3].map(|()| row.optional_word());
    let unread = "Ermine has nothing like it";
    let (kind, what, why) = match row.kind {
        // Counters and versions, and parts of what is reported by its own row.
        "LUID" | "CF" | "TS" | "KID" | "XID" | "QID" | "DE" | "GDBV" | "GFA" | "CFDBV" | "MDG"
        | "MDN" | "CFOP" | "CFMD" => return Ok(()),
        "GRP" => {
            let name = if first.starts_with('!') { first } else { second };
            (Kind::Group, format!("the group {name}"), "Ermine has no groups")
        }
        "ME" => (Kind::Memo, format!("a memo to {first}"), "Ermine has no memos"),
        "MI" => (Kind::Memo, format!("a memo ignore of {first}"), "Ermine has no memos"),
        "AC" => {
            (Kind::MaskAccess, format!("a host mask of {first}"), "only a login proves an account")
        }
        "SO" => {
            (Kind::Operator, format!("the operator {first}"), "add an [[oper]] section instead")
        }
        "HR" => (Kind::VirtualHost, format!("the request of {first}"), "it was not yet approved"),
        "KL" | "XL" | "QL" => {
            let words = [first, second, third];
            let what = match (row.kind, &words[usize::from(schema > 10)..]) {
                ("KL", [user, host, ..]) => format!("the akill on {user}@{host}"),
                (_, words) => format!("the ban on the name {}", words[0]),
            };
            (Kind::NetworkBan, what, "Ermine's services keep no network bans")
        }
        kind if is_type(kind) => (Kind::Other, format!("a row of type {kind}"), unread),
        _ => return Err(Error::at(row.line, "it does not start with a row's type, such as MU")),
    };
    report.omit(row.line, kind, &what, why);
    Ok(())
}

/// Modules add types of their own, such as `CLONES-DBV`.
fn is_type(word: &str) -> bool {
    word.len() <= 12 && word.bytes().all(|byte| byte.is_ascii_uppercase() || b"-_".contains(&byte))
}
