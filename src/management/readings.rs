//! The figures of every process, which the supervisor gathers for metrics.

use std::collections::BTreeMap;

use ermine_api::readings::Tally;
use ermine_ipc::ircd_control;
use ermine_ipc::services_control::StoreTimes;
use serde::{Deserialize, Serialize};

/// Keys of [`Role::totals`].
pub const CPU_MS: &str = "cpu_ms";
pub const ACCEPTED: &str = "accepted";
pub const RECEIVED_BYTES: &str = "received_bytes";
pub const SENT_BYTES: &str = "sent_bytes";
/// Followed by the reason.
pub const DROPPED: &str = "dropped:";

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Readings {
    pub version: String,
    pub ready: bool,
    pub synced: bool,
    pub counts: Counts,
    pub roles: BTreeMap<String, Role>,
    /// The last that it gave.
    pub ircd: ircd_control::Readings,
    pub send_queue_bytes: u64,
    pub store: StoreTimes,
    /// In Unix time.
    pub certificate_expiry: Option<u64>,
}

/// What the supervisor itself counts.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Counts {
    /// In Unix time.
    pub started_at: u64,
    /// By the operation's name in the audit log.
    pub done: Tally,
    pub failed: Tally,
    /// By role.
    pub deaths: Tally,
    pub upgrade_pause_ms: u64,
    pub audit_failures: u64,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Role {
    pub running: u64,
    pub resident_bytes: u64,
    /// Of those that run and those that have ended.
    pub totals: Tally,
}
