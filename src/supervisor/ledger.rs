//! Totals that outlast the processes which count them, so that no counter goes backwards.

use std::collections::BTreeMap;
use std::time::SystemTime;

use ermine_api::readings::Tally;
use serde::{Deserialize, Serialize};

use crate::management::readings::Counts;

pub fn unix_time() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_secs())
}

/// Part of the hand-over.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Ledger {
    pub counts: Counts,
    /// What each process last gave as its own totals.
    last_read: BTreeMap<i32, Tally>,
    /// By role.
    pub totals: BTreeMap<String, Tally>,
}

impl Ledger {
    pub fn new() -> Self {
        Self { counts: Counts { started_at: unix_time(), ..Counts::default() }, ..Self::default() }
    }

    pub fn count(&mut self, operation: &str, is_done: bool) {
        let tally = if is_done { &mut self.counts.done } else { &mut self.counts.failed };
        *tally.entry(operation.into()).or_default() += 1;
    }

    /// Adds what a process has counted since it was last read.
    pub fn enter(&mut self, role: &str, pid: i32, key: &str, its_total: u64) {
        let before = self.last_read.entry(pid).or_default().insert(key.into(), its_total);
        // A total that has shrunk is that of another process with the same id.
        let added = its_total.checked_sub(before.unwrap_or(0)).unwrap_or(its_total);
        let total = self.totals.entry(role.into()).or_default().entry(key.into()).or_default();
        *total = total.saturating_add(added);
    }

    pub fn forget_all_but(&mut self, pids: &[i32]) {
        self.last_read.retain(|pid, _| pids.contains(pid));
    }
}
