//! IRCv3 message tags.

/// The most tag data, between the `@` and the space, that a client may send.
pub const MAX_CLIENT_LEN: usize = 4094;

const ESCAPES: [(char, char); 5] = [(';', ':'), (' ', 's'), ('\\', '\\'), ('\r', 'r'), ('\n', 'n')];

/// Keys and still-escaped values. A missing value is an empty one.
pub fn parse(section: &str) -> impl DoubleEndedIterator<Item = (&str, &str)> {
    let tags = section.split(';').map(|tag| tag.split_once('=').unwrap_or((tag, "")));
    tags.filter(|(key, _)| !key.is_empty())
}

pub fn unescape(escaped: &str) -> String {
    let mut value = String::with_capacity(escaped.len());
    let mut chars = escaped.chars();
    while let Some(c) = chars.next() {
        if c != '\\' {
            value.push(c);
        } else if let Some(code) = chars.next() {
            value.push(ESCAPES.iter().find(|pair| pair.1 == code).map_or(code, |pair| pair.0));
        }
    }
    value
}

/// Adds a tag to a section, escaping its value.
pub fn append(section: &mut String, key: &str, value: &str) {
    if !section.is_empty() {
        section.push(';');
    }
    section.push_str(key);
    if !value.is_empty() {
        section.push('=');
    }
    for c in value.chars().filter(|&c| c != '\0') {
        match ESCAPES.iter().find(|pair| pair.0 == c) {
            Some(&(_, code)) => section.extend(['\\', code]),
            None => section.push(c),
        }
    }
}

/// Adds one of the server's tags, which go before any client-only ones.
pub fn insert(section: &mut String, key: &str, value: &str) {
    let start = if section.starts_with('+') { Some(0) } else { section.find(";+") };
    let client = section.split_off(start.unwrap_or(section.len()));
    append(section, key, value);
    if start == Some(0) {
        section.push(';');
    }
    section.push_str(&client);
}

/// The well-formed client-only tags of a section, each key once, as a section fit to relay.
pub fn client_only(section: &str) -> String {
    let mut seen = std::collections::BTreeSet::new();
    let newest_first =
        parse(section).rev().filter(|tag| is_client_key(tag.0) && seen.insert(tag.0));
    let mut relayed = String::new();
    for (key, value) in newest_first.collect::<Vec<_>>().into_iter().rev() {
        append(&mut relayed, key, &unescape(value));
    }
    relayed
}

pub fn is_client_key(key: &str) -> bool {
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-./_".contains(&byte);
    key.strip_prefix('+').is_some_and(|name| !name.is_empty() && name.bytes().all(allowed))
}
