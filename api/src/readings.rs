//! What the core counts, for metrics.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// Every key that can occur is there from the start, and none comes from a user.
pub type Tally = BTreeMap<String, u64>;

/// Totals run from the node's cold start, and so go on through upgrades and crashes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Readings {
    pub connections: u64,
    /// Of those, the ones that have yet to be welcomed.
    pub unregistered: u64,
    /// Of those, the sessions of IRC as JSON.
    pub sessions: u64,
    pub local_users: u64,
    pub users: u64,
    pub channels: u64,
    pub accounts: u64,
    pub operators: u64,
    pub lockdown: bool,
    pub services_available: bool,
    /// In force, by kind.
    pub rules: Tally,
    /// Events that wait for others which they depend on.
    pub pending_events: u64,
    pub log_bytes: u64,
    /// History that waits to be stored.
    pub history_backlog_bytes: u64,
    /// Look-ups, password checks and calls to services.
    pub pending_requests: u64,
    /// Total, by name.
    pub commands: Tally,
    /// Total of connections refused or closed by the core, by reason.
    pub drops: Tally,
    /// Total, by outcome.
    pub lookups: Tally,
    /// Total, by outcome.
    pub logins: Tally,
    /// Total, by action.
    pub filtered: Tally,
}
