//! Pages of the lists that the supervisor holds.

use ermine_api::views::{DEFAULT_PAGE, MAX_PAGE, Page, Paging};
use ermine_proto::{CaseMapping, mask};

use super::{Fault, Refused};

const MAX_MASK_LEN: usize = 512;

pub fn limit(paging: &Paging) -> Result<usize, Refused> {
    if paging.matching.as_ref().is_some_and(|mask| mask.len() > MAX_MASK_LEN) {
        return Err(Fault::Invalid.with(format!("`matching` has up to {MAX_MASK_LEN} bytes")));
    }
    Ok(paging.limit.unwrap_or(DEFAULT_PAGE).clamp(1, MAX_PAGE))
}

pub fn matches(paging: &Paging, name: &str) -> bool {
    paging.matching.as_ref().is_none_or(|pattern| mask::matches(CaseMapping::Ascii, pattern, name))
}

/// `identify` gives an item's unique key, by which they are ordered, and its name.
pub fn page_of<T>(
    mut items: Vec<T>,
    paging: &Paging,
    identify: impl Fn(&T) -> (String, &str),
) -> Result<Page<T>, Refused> {
    let limit = limit(paging)?;
    items.retain(|item| {
        let (key, name) = identify(item);
        paging.after.as_ref().is_none_or(|after| key > *after) && matches(paging, name)
    });
    items.sort_by_cached_key(|item| identify(item).0);
    let next = (items.len() > limit).then(|| identify(&items[limit - 1]).0);
    items.truncate(limit);
    Ok(Page { items, next })
}
