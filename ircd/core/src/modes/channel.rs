//! Channel modes, and the ranks of members.

use ermine_network::{Channel, Member, ModeChange, UserId};
use ermine_proto::Reply;
use ermine_proto::names::ChannelName;
use ermine_proto::numerics::{
    RPL_BANLIST, RPL_ENDOFBANLIST, RPL_ENDOFEXCEPTLIST, RPL_ENDOFINVEXLIST, RPL_ENDOFQUIETLIST,
    RPL_EXCEPTLIST, RPL_INVEXLIST, RPL_QUIETLIST,
};

use crate::caps::Caps;

pub const OPERATOR: char = 'o';
pub const HALFOP: char = 'h';
pub const VOICE: char = 'v';
pub const BAN: char = 'b';
pub const EXCEPTION: char = 'e';
pub const INVITATION: char = 'I';
pub const QUIET: char = 'q';
pub const KEY: char = 'k';
pub const LIMIT: char = 'l';
pub const FORWARD: char = 'f';
pub const THROTTLE: char = 'j';
pub const INVITE_ONLY: char = 'i';
pub const MODERATED: char = 'm';
pub const NO_OUTSIDERS: char = 'n';
pub const PRIVATE: char = 'p';
pub const SECRET: char = 's';
pub const TOPIC_LOCK: char = 't';
pub const NO_COLOUR: char = 'c';
pub const NO_CTCP: char = 'C';
pub const ACCOUNT_TO_JOIN: char = 'R';
pub const ACCOUNT_TO_SPEAK: char = 'M';
pub const TLS_ONLY: char = 'S';

/// How many changes with a parameter one MODE command makes.
pub const MAX_PARAMETERS: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    Member,
    Voice,
    Halfop,
    Operator,
}

pub enum Kind {
    /// With its symbol.
    Prefix(char, Rank),
    /// With the numerics for an entry and for the end, and the rank that it takes to read it.
    List(Reply, Reply, Option<Rank>),
    Key,
    /// With what checks a value and gives its usual spelling, or says what is wanted.
    Value(fn(&str) -> Result<String, &'static str>),
    Flag,
}

pub struct ChannelMode {
    pub letter: char,
    pub kind: Kind,
    /// What it takes to change it.
    pub rank: Rank,
    pub help: &'static str,
}

const fn row(letter: char, kind: Kind, help: &'static str) -> ChannelMode {
    ChannelMode { letter, kind, rank: Rank::Halfop, help }
}

const fn operators_row(letter: char, kind: Kind, help: &'static str) -> ChannelMode {
    ChannelMode { letter, kind, rank: Rank::Operator, help }
}

/// Prefixes come first, highest first.
pub static TABLE: [ChannelMode; 22] = [
    operators_row(OPERATOR, Kind::Prefix('@', Rank::Operator), "nick: runs the channel"),
    operators_row(HALFOP, Kind::Prefix('%', Rank::Halfop), "nick: keeps order in the channel"),
    row(VOICE, Kind::Prefix('+', Rank::Voice), "nick: may always speak"),
    row(BAN, Kind::List(RPL_BANLIST, RPL_ENDOFBANLIST, None), "mask: may neither join nor speak"),
    row(
        EXCEPTION,
        Kind::List(RPL_EXCEPTLIST, RPL_ENDOFEXCEPTLIST, Some(Rank::Member)),
        "mask: is exempt from b and q",
    ),
    row(
        INVITATION,
        Kind::List(RPL_INVEXLIST, RPL_ENDOFINVEXLIST, Some(Rank::Member)),
        "mask: is exempt from i",
    ),
    row(QUIET, Kind::List(RPL_QUIETLIST, RPL_ENDOFQUIETLIST, None), "mask: may not speak"),
    row(KEY, Kind::Key, "key: must be given to join"),
    operators_row(FORWARD, Kind::Value(check_forward), "#channel: takes those who cannot join"),
    row(THROTTLE, Kind::Value(check_throttle), "joins:seconds: limits the rate of joins"),
    row(LIMIT, Kind::Value(check_limit), "number: limits the members"),
    row(NO_CTCP, Kind::Flag, "refuses CTCP, apart from ACTION"),
    row(ACCOUNT_TO_SPEAK, Kind::Flag, "only those logged in may speak"),
    row(ACCOUNT_TO_JOIN, Kind::Flag, "only those logged in may join"),
    row(TLS_ONLY, Kind::Flag, "only those connected with TLS may join"),
    row(NO_COLOUR, Kind::Flag, "strips colours and styles"),
    row(INVITE_ONLY, Kind::Flag, "only the invited may join"),
    row(MODERATED, Kind::Flag, "only those with a prefix may speak"),
    row(NO_OUTSIDERS, Kind::Flag, "only members may speak"),
    row(PRIVATE, Kind::Flag, "private: outsiders are told nothing of it"),
    row(SECRET, Kind::Flag, "secret: outsiders are told nothing of it"),
    row(TOPIC_LOCK, Kind::Flag, "only half-operators and operators set the topic"),
];

impl ChannelMode {
    pub fn takes_parameter(&self, on: bool) -> bool {
        match self.kind {
            Kind::Prefix(..) | Kind::List(..) | Kind::Key => true,
            Kind::Value(_) => on,
            Kind::Flag => false,
        }
    }
}

pub fn find(letter: char) -> Option<&'static ChannelMode> {
    TABLE.iter().find(|mode| mode.letter == letter)
}

pub fn letters(wanted: impl Fn(&ChannelMode) -> bool) -> String {
    TABLE.iter().filter(|mode| wanted(mode)).map(|mode| mode.letter).collect()
}

fn ranks() -> impl Iterator<Item = (char, char, Rank)> {
    TABLE.iter().map_while(|mode| match mode.kind {
        Kind::Prefix(symbol, rank) => Some((mode.letter, symbol, rank)),
        _ => None,
    })
}

/// Letters and symbols, highest first.
pub fn prefixes() -> impl Iterator<Item = (char, char)> {
    ranks().map(|(letter, symbol, _)| (letter, symbol))
}

/// All of a member's symbols with `multi-prefix`, and otherwise the highest.
pub fn symbols(member: &Member, caps: Caps) -> String {
    let held = prefixes().filter(|prefix| member.has_prefix(prefix.0)).map(|prefix| prefix.1);
    held.take(if caps.has(Caps::MULTI_PREFIX) { usize::MAX } else { 1 }).collect()
}

impl Rank {
    pub fn of(member: &Member) -> Self {
        ranks().find(|rank| member.has_prefix(rank.0)).map_or(Self::Member, |rank| rank.2)
    }

    pub fn given_by(letter: char) -> Option<Self> {
        ranks().find(|rank| rank.0 == letter).map(|rank| rank.2)
    }
}

fn positive(text: &str) -> Option<u32> {
    text.parse().ok().filter(|number| *number > 0)
}

fn parse_throttle(text: &str) -> Option<(u32, u32)> {
    let (joins, seconds) = text.split_once(':')?;
    Some((positive(joins)?, positive(seconds).filter(|seconds| *seconds <= 3600)?))
}

/// The most joins, and in how many seconds.
pub fn throttle(channel: &Channel) -> Option<(u32, u32)> {
    parse_throttle(channel.setting(THROTTLE)?)
}

fn check_limit(text: &str) -> Result<String, &'static str> {
    positive(text).map(|limit| limit.to_string()).ok_or("The limit must be a number above 0")
}

fn check_throttle(text: &str) -> Result<String, &'static str> {
    let throttle = parse_throttle(text).map(|(joins, seconds)| format!("{joins}:{seconds}"));
    throttle.ok_or("Give joins and seconds, up to an hour, like 5:10")
}

fn check_forward(text: &str) -> Result<String, &'static str> {
    ChannelName::new(text).map(|name| name.to_string()).ok_or("Give the name of a channel")
}

/// What gives a member a prefix or takes it away, which is nothing if that is already so.
pub fn prefix_changes(user: UserId, member: &Member, letter: char, on: bool) -> Vec<ModeChange> {
    let change = |member| ModeChange::Prefix { letter, user, member, on };
    match (on, member.has_prefix(letter)) {
        (true, false) => vec![change(member.id)],
        (true, true) => Vec::new(),
        (false, _) => member.stays_with(letter).map(change).collect(),
    }
}
