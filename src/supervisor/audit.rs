//! Writes down what operators did: the ircd's entries, and the supervisor's own.

use std::io;
use std::time::Duration;

use ermine_api::management::AuditEntry;
use ermine_ipc::ircd_control::{Answer, AuditBatch, Command};

use super::Supervisor;
use super::backoff::Backoff;
use crate::management::Response;
use crate::management::audit::{self, Author};

/// Bounds one turn, so that a flood of entries holds up nothing else.
const MAX_BATCHES: usize = 32;

#[derive(Default)]
pub struct Intake {
    /// How many of the ircd's entries since its cold start are in the log.
    pub kept: u64,
    pub is_waiting: bool,
    backoff: Backoff,
}

impl Intake {
    /// For a supervisor that cannot know what its predecessor was told.
    pub fn resume(kept: u64) -> Self {
        Self { kept, is_waiting: true, backoff: Backoff::default() }
    }
}

impl Supervisor {
    /// How long until [`Self::tend_audit`] has something to do.
    pub fn audit_due(&self) -> Option<Duration> {
        let intake = &self.ircd.audit;
        (intake.is_waiting && self.ircd.child.is_some()).then(|| intake.backoff.remaining())
    }

    pub fn tend_audit(&mut self) {
        if self.audit_due() == Some(Duration::ZERO) {
            self.collect_audit();
        }
    }

    /// What cannot be written stays with the ircd, and is tried again.
    pub fn collect_audit(&mut self) {
        for _ in 0..MAX_BATCHES {
            let kept = self.ircd.audit.kept;
            self.ircd.audit.is_waiting = false;
            let Ok(Answer::Audit(AuditBatch { first, entries })) =
                self.ask_ircd(&Command::Audit { kept }, &[])
            else {
                return;
            };
            if entries.is_empty() {
                return;
            }
            self.ircd.audit.is_waiting = true;
            let gap = (first > kept).then(|| {
                let what = format!("{} entries, which could not be written in time", first - kept);
                Author { who: "ermine".into(), why: None }.did("lost", &what, &self.plan.name)
            });
            let read = entries.iter().filter_map(|json| serde_json::from_str(json).ok());
            if self.write_audit(gap.into_iter().chain(read).collect()).is_err() {
                return self.ircd.audit.backoff.failed();
            }
            self.ircd.audit.kept = first + entries.len() as u64;
            self.ircd.audit.backoff = Backoff::default();
        }
    }

    fn write_audit(&mut self, entries: Vec<AuditEntry>) -> io::Result<()> {
        audit::append(&self.data_dir.path(), entries).inspect_err(|error| {
            self.ledger.counts.audit_failures += 1;
            tracing::error!("cannot write the audit log in the data folder: {error}");
        })
    }

    pub fn audit(&mut self, author: &Author, action: &str, what: &str) {
        // What the ircd did earlier comes first.
        self.tend_audit();
        let entry = author.did(action, what, &self.plan.name);
        if self.write_audit(vec![entry.clone()]).is_err() {
            tracing::warn!("missing from the audit log: {entry:?}");
        }
    }

    /// Counts and records how an operation went.
    pub fn conclude(&mut self, author: &Author, action: &str, outcome: &anyhow::Result<Response>) {
        self.ledger.count(action, outcome.is_ok());
        match outcome {
            Ok(response) => self.audit(author, action, &response.message),
            Err(error) => self.audit(author, action, &format!("failed: {error:#}")),
        }
    }
}
