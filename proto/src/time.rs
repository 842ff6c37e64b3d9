//! Times as they appear on the wire.

use std::fmt::Display;
use std::time::{Duration, SystemTime};

/// The end of the year 9999, past which the format has no spelling.
const LAST_MILLISECOND: u64 = 253_402_300_799_999;

/// The inverse of [`iso8601`]. A time before 1970 counts as its start.
pub fn parse_iso8601(text: &str) -> Option<u64> {
    let (year, rest) = text.split_at_checked(4).filter(|_| text.is_ascii())?;
    let is_early = year.bytes().all(|byte| byte.is_ascii_digit()) && year < "1970";
    let time = humantime::parse_rfc3339(&[if is_early { "1972" } else { year }, rest].concat());
    let millis = time.ok()?.duration_since(SystemTime::UNIX_EPOCH).ok()?.as_millis() as u64;
    Some(if is_early { 0 } else { millis })
}

/// Milliseconds since 1970 as `YYYY-MM-DDThh:mm:ss.sssZ`.
pub fn iso8601(millis: u64) -> impl Display {
    let since_epoch = Duration::from_millis(millis.min(LAST_MILLISECOND));
    humantime::format_rfc3339_millis(SystemTime::UNIX_EPOCH + since_epoch)
}
