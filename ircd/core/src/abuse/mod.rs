//! What keeps abuse out: network bans, reserved names, filters, blocklists and the lockdown.
//!
//! Rules are replicated state, so any node can set one while services are away. Each node upholds
//! them among its own clients, and services only store them for when the whole network has been down.

mod contacts;
mod enforcing;
mod filters;
mod gate;
mod index;
mod lapses;
mod patterns;
mod setting;

pub use self::contacts::Contacts;
pub use self::filters::Alarms;
pub use self::gate::{BANNED, Listed};
pub use self::index::RuleIndex;
pub use self::lapses::Lapses;
pub use self::patterns::Ban;
pub use self::setting::{LOCKDOWN, describe_rule, kind_of, kinds_of, name_of_kind, rules_of};
