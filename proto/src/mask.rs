//! `nick!user@host` masks and wildcard matching.

use std::net::IpAddr;

use crate::CaseMapping;

/// The steps after which a match is taken to be built to backtrack.
const PATIENCE: u32 = 256;
/// In bytes. No name that a user chooses is longer.
const MAX_BIT_TEXT: usize = u128::BITS as usize;

/// Whether `text` matches `pattern`, in which `*` is any run of characters and `?` is any one.
///
/// For a text of up to 128 bytes, the cost is in proportion to the sum of the two lengths. For a
/// longer one it is at most their product, since only the latest `*` is ever retried.
pub fn matches(mapping: CaseMapping, whole_pattern: &str, whole_text: &str) -> bool {
    let (mut pattern, mut text) = (whole_pattern.chars(), whole_text.chars());
    let (mut retry, mut steps) = (None, 0u32);
    loop {
        steps = steps.saturating_add(1);
        if steps == PATIENCE && whole_text.len() <= MAX_BIT_TEXT {
            return matches_by_bits(mapping, whole_pattern, whole_text);
        }
        let wanted = pattern.next();
        if wanted == Some('*') {
            if pattern.as_str().is_empty() {
                return true;
            }
            retry = Some((pattern.clone(), text.clone()));
            continue;
        }
        match (wanted, text.next()) {
            (None, None) => return true,
            (Some(_), None) => return false,
            (Some(a), Some(b)) if a == '?' || mapping.fold_char(a) == mapping.fold_char(b) => {}
            _ => {
                let Some((after_star, from)) = &mut retry else { return false };
                from.next();
                (pattern, text) = (after_star.clone(), from.clone());
            }
        }
    }
}

/// Follows every way of matching at once, with one bit for each character of the text.
#[cold]
fn matches_by_bits(mapping: CaseMapping, pattern: &str, text: &str) -> bool {
    // A character is looked up by its three digits in base 128.
    let digits = |c| [0, 7, 14].map(|shift| (mapping.fold_char(c) as usize >> shift) & 127);
    let (mut places, mut last) = ([[0u128; 128]; 3], 0);
    for (at, c) in text.chars().enumerate() {
        let [low, middle, high] = digits(c);
        last = 1 << at;
        places[0][low] |= last;
        places[1][middle] |= last;
        places[2][high] |= last;
    }
    // The characters with which the pattern so far can end, and whether it can have taken none.
    let (mut ends, mut is_at_start) = (0u128, true);
    for wanted in pattern.chars() {
        let next = ends << 1 | u128::from(is_at_start);
        let [low, middle, high] = digits(wanted);
        ends = match wanted {
            '*' if is_at_start => u128::MAX,
            '*' => ends | ends.wrapping_neg(),
            '?' => next,
            _ => next & places[0][low] & places[1][middle] & places[2][high],
        };
        is_at_start &= wanted == '*';
    }
    ends & last != 0 || (text.is_empty() && is_at_start)
}

pub fn has_wildcards(pattern: &str) -> bool {
    pattern.contains(['*', '?'])
}

/// The nick, user name and host of a source. Missing parts are empty.
pub fn split(source: &str) -> (&str, &str, &str) {
    let (rest, host) = source.split_once('@').unwrap_or((source, ""));
    let (nick, user) = rest.split_once('!').unwrap_or((rest, ""));
    (nick, user, host)
}

/// Fills in what people leave out: `bob` is `bob!*@*`, and `example.org` is `*!*@example.org`.
pub fn complete(partial: &str) -> String {
    let parts = match split(partial) {
        (user, "", host) if partial.contains('@') && !partial.contains('!') => ("", user, host),
        (host, "", "") if host.contains(['.', ':']) && host == partial => ("", "", host),
        parts => parts,
    };
    let [nick, user, host] = <[&str; 3]>::from(parts).map(|s| if s.is_empty() { "*" } else { s });
    format!("{nick}!{user}@{host}")
}

/// Whether `range`, in CIDR notation, holds `address`.
pub fn range_holds(range: &str, address: IpAddr) -> bool {
    range.contains('/') && range.parse().is_ok_and(|range: ipnet::IpNet| range.contains(&address))
}
