//! The client protocol as a pure function. (Interim body with the final public interface.)

mod io;

use ermine_ipc::clients::{Order, Receivers, Report};
pub use ermine_network::{NodeId, PeerStatus};
pub use io::{Input, MeshOrder, Now, Outputs, Peer, Request, RestoreError, Start, Status, Verdict};

pub struct Core;

impl Core {
    pub fn new(_start: Start) -> Self {
        Self
    }

    pub fn step(&mut self, _now: Now, input: Input<'_>, out: &mut dyn Outputs) {
        match input {
            Input::Listener(id, Report::Line(token, line)) => {
                let (to, line) = ([Receivers::pack(token)], [line, b"\r\n"].concat());
                out.order(id, Order::Send(Receivers::new(&to), &line));
            }
            Input::Listener(id, Report::Closed(token, _)) => out.order(id, Order::Close(token)),
            _ => {}
        }
    }

    /// The steady time at which the core next needs [`Input::Tick`].
    pub fn next_deadline(&self) -> Option<u64> {
        None
    }

    /// The requests still unanswered, to issue again after a restore or for a new worker.
    pub fn pending_requests(&self) -> Vec<Request> {
        Vec::new()
    }

    /// Appends the whole state, with its format version.
    pub fn checkpoint(&self, _out: &mut Vec<u8>) {}

    pub fn restore(_checkpoint: &[u8]) -> Result<Self, RestoreError> {
        Ok(Self)
    }

    pub fn status(&self) -> Status {
        Status::default()
    }

    /// Whether it holds the network's state and settings, and so can serve clients.
    pub fn is_synced(&self) -> bool {
        true
    }

    /// The settings in force: this node's file, with the network's in place of its shared part.
    pub fn settings(&self) -> &ermine_settings::Settings {
        Box::leak(Box::default())
    }
}

/// The name of the command in a client's line if it is a known one, for logs that must not hold the line.
pub fn command_name(_line: &[u8]) -> Option<&'static str> {
    None
}

/// Checks the settings whose meaning only the core knows. The error gives the key and the remedy.
pub fn check_settings(_settings: &ermine_settings::Settings) -> Result<(), String> {
    Ok(())
}
