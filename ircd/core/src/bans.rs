//! The masks in channel lists and silence lists, extended ones included.

use ermine_network::{Channel, Network, User};
use ermine_proto::names::{ChannelName, Host};
use ermine_proto::{CaseMapping, mask};
use ermine_settings::Span;

use crate::lengths;

/// Written as its letter, a colon and its operand.
pub struct ExtendedBan {
    pub letter: char,
    pub help: &'static str,
    /// None for the mute and the timer, whose operands end in another mask.
    matches: Option<fn(&Network, &User, &str) -> bool>,
}

pub const ACCOUNT: char = 'a';
const MUTE: &str = "m:";
const TIMED: &str = "t:";

pub const TABLE: &[ExtendedBan] = &[
    ExtendedBan {
        letter: ACCOUNT,
        help: "a:account  those logged in to a matching account",
        matches: Some(|network, user, pattern| {
            user.account().is_some_and(|name| mask::matches(network.case_mapping(), pattern, name))
        }),
    },
    ExtendedBan {
        letter: 'c',
        help: "c:#channel  the members of a channel that is neither secret nor private",
        matches: Some(|network, user, name| {
            // A ban must not be a way to find out who is in a secret channel.
            let channel = network.channel_named(name).filter(|c| !crate::policy::is_concealed(c));
            channel.is_some_and(|channel| channel.member(user.id).is_some())
        }),
    },
    ExtendedBan {
        letter: 'm',
        help: "m:mask  those who match may join, but not speak",
        matches: None,
    },
    ExtendedBan {
        letter: 'r',
        help: "r:real?name  those with a matching real name",
        matches: Some(|network, user, pattern| {
            mask::matches(network.case_mapping(), pattern, user.real_name())
        }),
    },
    ExtendedBan {
        letter: 't',
        help: "t:30m:mask  is removed after that time; a bare number is minutes",
        matches: None,
    },
];

/// A length of time as typed in a ban, where a bare number is minutes, as on other servers.
pub fn with_unit(span: &str) -> String {
    let unit = if span.ends_with(|c: char| c.is_ascii_digit()) { "m" } else { "" };
    [span, unit].concat()
}

/// The milliseconds for which a timed entry lasts, and the entry inside it.
pub fn timed(entry: &str) -> Option<(u64, &str)> {
    let (span, inner) = entry.strip_prefix(TIMED)?.split_once(':')?;
    Some((Span::parse(&with_unit(span))?.millis(), inner)).filter(|it| it.0 > 0)
}

fn untimed(entry: &str) -> &str {
    let inner = entry.strip_prefix(TIMED).and_then(|rest| rest.split_once(':'));
    inner.map_or(entry, |(_, inner)| inner)
}

fn extended(entry: &str) -> Option<(&'static ExtendedBan, &str)> {
    let mut chars = entry.chars();
    let letter = chars.next()?;
    let operand = chars.as_str().strip_prefix(':')?;
    Some((TABLE.iter().find(|ban| ban.letter == letter)?, operand))
}

pub fn is_storable(entry: &str) -> bool {
    entry.len() <= lengths::MASK
        && !entry.starts_with(':')
        && !entry.contains(|c: char| c.is_whitespace() || c.is_control())
}

/// What people typed, completed to `nick!user@host`.
pub fn plain_mask(typed: &str) -> Option<String> {
    Some(mask::complete(typed)).filter(|entry| !typed.is_empty() && is_storable(entry))
}

/// What people typed, as it is kept in a list. Other networks' `$a:` and `~a:` are understood.
pub fn list_entry(typed: &str) -> Option<String> {
    let bare = typed.strip_prefix(['$', '~']).unwrap_or(typed);
    let entry = match extended(bare) {
        // Taken for a host, another network's kind of ban would silently match nobody.
        None if typed.starts_with('$') || bare.find(':') == Some(1) => return None,
        None => return plain_mask(typed),
        Some((_, "")) => return None,
        Some((ban, name)) if ban.letter == 'c' => ChannelName::new(name).map(|_| bare.into())?,
        Some((ExtendedBan { matches: Some(_), .. }, _)) => bare.into(),
        Some(_) if bare.starts_with(TIMED) => {
            let (_, typed) = timed(bare)?;
            let inner = list_entry(typed).filter(|inner| !inner.starts_with(TIMED))?;
            [bare.strip_suffix(typed)?, &inner].concat()
        }
        Some((_, muted)) => {
            let is_plain = |inner: &String| !inner.starts_with(MUTE) && !inner.starts_with(TIMED);
            format!("{MUTE}{}", list_entry(muted).filter(is_plain)?)
        }
    };
    is_storable(&entry).then_some(entry)
}

/// The host part may also match any connection's cloak, or its address as text or as a CIDR range.
pub fn mask_matches(mapping: CaseMapping, entry: &str, user: &User) -> bool {
    let ((nick, username, host), identity) = (mask::split(entry), &user.identity);
    let fits = |name: &Host| mask::matches(mapping, host, name);
    let holds = |address| mask::range_holds(host, address) || fits(&Host::from(address));
    let mut others = user.attachments().iter().filter(|it| it.address != identity.address);
    mask::matches(mapping, nick, user.nick())
        && mask::matches(mapping, username, &identity.username)
        && (user.hosts().any(fits)
            || holds(identity.address)
            || others.any(|it| holds(it.address) || it.cloak.as_deref().is_some_and(fits)))
}

fn entry_matches(network: &Network, entry: &str, user: &User) -> bool {
    match extended(entry) {
        Some((ban, operand)) => ban.matches.is_some_and(|matches| matches(network, user, operand)),
        None => mask_matches(network.case_mapping(), entry, user),
    }
}

/// Whether an entry of any kind matches the user.
pub fn affects(network: &Network, entry: &str, user: &User) -> bool {
    let entry = untimed(entry);
    entry_matches(network, entry.strip_prefix(MUTE).unwrap_or(entry), user)
}

/// Whether an entry of the list other than a mute matches the user.
pub fn is_listed(network: &Network, channel: &Channel, list: char, user: &User) -> bool {
    channel.list(list).any(|entry| entry_matches(network, untimed(&entry.mask), user))
}

/// Whether a mute in the list matches the user.
pub fn is_listed_mute(network: &Network, channel: &Channel, list: char, user: &User) -> bool {
    let mut mutes = channel.list(list).filter_map(|entry| untimed(&entry.mask).strip_prefix(MUTE));
    mutes.any(|entry| entry_matches(network, entry, user))
}
