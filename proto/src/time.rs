//! Times as they appear on the wire.

use std::fmt::Display;
use std::time::{Duration, SystemTime};

/// The end of the year 9999, past which the format has no spelling.
const LAST_MILLISECOND: u64 = 253_402_300_799_999;

/// Milliseconds since 1970 as `YYYY-MM-DDThh:mm:ss.sssZ`.
pub fn iso8601(millis: u64) -> impl Display {
    let since_epoch = Duration::from_millis(millis.min(LAST_MILLISECOND));
    humantime::format_rfc3339_millis(SystemTime::UNIX_EPOCH + since_epoch)
}
