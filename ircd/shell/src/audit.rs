//! Audit entries on their way to the supervisor, which writes them down.
//!
//! Their numbers follow from the journal alone. So a replay that brings back entries which were
//! acknowledged gives them the same numbers, and they are dropped again.

use std::collections::VecDeque;

use ermine_api::management::AuditEntry;
use ermine_ipc::ircd_control::AuditBatch;
use minicbor::{Decode, Encode};

/// Past this the oldest are lost, which the supervisor sees from the numbers.
const MAX_WAITING: usize = 10_000;
const BATCH_BYTES: usize = 256 << 10;

#[derive(Default, Encode, Decode)]
pub struct AuditQueue {
    /// The number of the first that waits, counted from the cold start.
    #[n(0)]
    first: u64,
    /// As JSON.
    #[n(1)]
    waiting: VecDeque<String>,
}

impl AuditQueue {
    pub fn push(&mut self, entry: &AuditEntry) {
        self.waiting.extend(serde_json::to_string(entry));
        if self.waiting.len() > MAX_WAITING {
            self.acknowledge(self.first + 1);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    /// Forgets those that are numbered below `kept`.
    pub fn acknowledge(&mut self, kept: u64) {
        while self.first < kept && self.waiting.pop_front().is_some() {
            self.first += 1;
        }
    }

    pub fn batch(&self) -> AuditBatch {
        let mut bytes = 0;
        let fits = |entry: &&String| {
            let before = bytes;
            bytes += entry.len();
            before < BATCH_BYTES
        };
        let entries = self.waiting.iter().take_while(fits).cloned().collect();
        AuditBatch { first: self.first, entries }
    }
}
