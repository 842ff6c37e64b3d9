//! What the shell needs of a core.

use ermine_api::management::{Answer, Query, Refusal};
use ermine_api::readings::Readings;
use ermine_core::{
    Core, Input, Now, Outputs, Peer, Request, RestoreError, ServicesState, Start, Status,
};
use ermine_settings::Settings;

/// A deterministic state machine. Each method is as on [`Core`].
pub trait Logic: Sized {
    fn new(start: Start) -> Self;
    fn step(&mut self, now: Now, input: Input<'_>, out: &mut dyn Outputs);
    fn next_deadline(&self) -> Option<u64>;
    fn pending_requests(&self) -> Vec<Request>;
    fn checkpoint(&self, out: &mut Vec<u8>);
    fn restore(checkpoint: &[u8]) -> Result<Self, RestoreError>;
    fn status(&self) -> Status;
    fn is_synced(&self) -> bool;
    fn settings(&self) -> &Settings;
    fn services_state(&self) -> ServicesState;
    fn secret(&self) -> Option<&str>;
    fn query(&self, query: &Query) -> Result<Answer, Refusal>;
    fn readings(&self) -> Readings;
    fn peers(&self) -> Vec<Peer>;
}

impl Logic for Core {
    fn new(start: Start) -> Self {
        Core::new(start)
    }

    fn step(&mut self, now: Now, input: Input<'_>, out: &mut dyn Outputs) {
        Core::step(self, now, input, out);
    }

    fn next_deadline(&self) -> Option<u64> {
        Core::next_deadline(self)
    }

    fn pending_requests(&self) -> Vec<Request> {
        Core::pending_requests(self)
    }

    fn checkpoint(&self, out: &mut Vec<u8>) {
        Core::checkpoint(self, out);
    }

    fn restore(checkpoint: &[u8]) -> Result<Self, RestoreError> {
        Core::restore(checkpoint)
    }

    fn status(&self) -> Status {
        Core::status(self)
    }

    fn is_synced(&self) -> bool {
        Core::is_synced(self)
    }

    fn settings(&self) -> &Settings {
        Core::settings(self)
    }

    fn services_state(&self) -> ServicesState {
        Core::services_state(self)
    }

    fn secret(&self) -> Option<&str> {
        Core::secret(self)
    }

    fn query(&self, query: &Query) -> Result<Answer, Refusal> {
        Core::query(self, query)
    }

    fn readings(&self) -> Readings {
        Core::readings(self)
    }

    fn peers(&self) -> Vec<Peer> {
        self.watched_peers().collect()
    }
}
