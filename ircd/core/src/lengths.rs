//! Fixed limits, in bytes. Each leaves room for the longest names in every line that carries it.

pub const AWAY: usize = 200;
pub const REAL_NAME: usize = 128;
pub const TOPIC: usize = 320;
/// Of a KICK, PART, QUIT, KILL or KNOCK.
pub const REASON: usize = 255;
/// Of a ban or any other entry in a list.
pub const MASK: usize = 160;
/// Of the reason for a network ban or another rule, and of its note.
pub const RULE_TEXT: usize = 200;
/// Of the `label` tag, by its specification.
pub const LABEL: usize = 64;
pub const METADATA_KEY: usize = 40;
pub const METADATA_VALUE: usize = 280;
