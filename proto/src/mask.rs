//! `nick!user@host` masks and wildcard matching.

use std::net::IpAddr;

use crate::CaseMapping;

/// Whether `text` matches `pattern`, in which `*` is any run of characters and `?` is any one.
///
/// Only the latest `*` is ever retried, so the cost is at most the product of the two lengths.
pub fn matches(mapping: CaseMapping, pattern: &str, text: &str) -> bool {
    let (mut pattern, mut text) = (pattern.chars(), text.chars());
    let mut retry = None;
    loop {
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
