//! All tables share one ordered space of keys: the table's name, a zero byte and the key.

use std::ops::{Bound, Range};

use crate::{Entry, Error, Row, Scan};

pub(crate) type Span = Range<Vec<u8>>;

/// The store's own entries start with a zero byte, so they come before every table.
pub(super) const FENCE: &[u8] = b"\0fence";
pub(super) const COMMITS: &[u8] = b"\0commits";
/// Followed by a table's name.
const TALLY: &[u8] = b"\0tally ";

pub(super) fn all_tallies() -> Span {
    TALLY.into()..[TALLY, &[u8::MAX]].concat()
}

/// The key of the tally of the table that `key` is in.
pub(super) fn tally_of(key: &[u8]) -> Vec<u8> {
    TALLY.iter().chain(key.iter().take_while(|&&byte| byte != 0)).copied().collect()
}

pub(super) fn tallied_table(tally: &[u8]) -> String {
    String::from_utf8_lossy(tally.strip_prefix(TALLY).unwrap_or_default()).into()
}

pub(super) fn all_tables() -> Span {
    vec![1]..vec![u8::MAX]
}

pub(super) fn is_in_table(key: &[u8]) -> bool {
    key.first() != Some(&0)
}

pub(super) fn join(table: &str, key: &[u8]) -> Vec<u8> {
    [table.as_bytes(), &[0], key].concat()
}

/// The least key that is greater.
pub(super) fn after(mut key: Vec<u8>) -> Vec<u8> {
    key.push(0);
    key
}

pub(super) fn table(name: &str) -> Span {
    join(name, &[])..[name.as_bytes(), &[1]].concat()
}

pub(super) fn span(scan: &Scan) -> Span {
    let whole = table(scan.table);
    let start = match &scan.from {
        Bound::Included(key) => join(scan.table, key),
        Bound::Excluded(key) => after(join(scan.table, key)),
        Bound::Unbounded => whole.start,
    };
    let end = match &scan.to {
        Bound::Included(key) => after(join(scan.table, key)),
        Bound::Excluded(key) => join(scan.table, key),
        Bound::Unbounded => whole.end,
    };
    // An inverted range would panic.
    start.clone()..end.max(start)
}

pub(super) fn split((joined, value): Entry) -> Result<Row, Error> {
    let mut parts = joined.splitn(2, |&byte| byte == 0);
    match (parts.next().map(str::from_utf8), parts.next()) {
        (Some(Ok(table)), Some(key)) => Ok(Row { table: table.into(), key: key.into(), value }),
        _ => Err(Error::Other("the store is damaged: an entry belongs to no table".into())),
    }
}
