//! Decides which clients are read next, so that neither a flooder nor a crowd that comes or
//! goes delays the rest.

use std::collections::VecDeque;

use ermine_ipc::clients::Token;
use ermine_ipc::link::ACK_AFTER;

/// No client is read, and none accepted, while this much awaits the ircd's acknowledgement.
pub const WINDOW: usize = 1 << 20;
/// The part of the window that clients with a lot to say may fill.
const BULK_WINDOW: usize = 128 << 10;
/// Likewise for those who come or go, whose short lines are costly. It is more than the ircd leaves
/// unacknowledged when it has caught up.
const PASSING_WINDOW: usize = 2 * ACK_AFTER;
const PASSING_TURNS_PER_ACK: usize = 32;
/// A handshake can take a millisecond.
const UNMETERED_PER_ROUND: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lane {
    /// Clients whose last turn took all that they had sent.
    Brief,
    Bulk,
    /// Clients that have just come or have hung up, while the ircd is behind.
    Passing,
    /// Handshakes and closing connections, which give the ircd nothing.
    Unmetered,
}

impl Lane {
    pub const ALL: [Self; 4] = [Self::Brief, Self::Bulk, Self::Passing, Self::Unmetered];
}

#[derive(Default)]
pub struct Turns {
    lanes: [VecDeque<Token>; 4],
    /// Turns past a lane's part of the window. Each acknowledgement earns some, so that a busy
    /// server still reads a long paste and admits newcomers.
    earned: [usize; 4],
}

impl Turns {
    pub fn push(&mut self, lane: Lane, token: Token) {
        self.lanes[lane as usize].push_back(token);
    }

    pub fn note_acknowledgement(&mut self) {
        self.earned[Lane::Bulk as usize] = 1;
        self.earned[Lane::Passing as usize] = PASSING_TURNS_PER_ACK;
    }

    /// In quiet times nobody gives way, so that all are read in the order of their events.
    pub fn must_passers_wait(&self, unacknowledged: usize) -> bool {
        unacknowledged >= PASSING_WINDOW || !self.lanes[Lane::Passing as usize].is_empty()
    }

    /// How many turns this lane gets before events are looked at again.
    pub fn round_len(&self, lane: Lane) -> usize {
        let waiting = self.lanes[lane as usize].len();
        if lane == Lane::Unmetered { waiting.min(UNMETERED_PER_ROUND) } else { waiting }
    }

    pub fn is_ready(&self, lane: Lane, unacknowledged: usize) -> bool {
        let window = match lane {
            Lane::Unmetered => usize::MAX,
            _ if self.earned[lane as usize] > 0 => WINDOW,
            Lane::Brief => WINDOW,
            Lane::Bulk => BULK_WINDOW,
            Lane::Passing => PASSING_WINDOW,
        };
        unacknowledged < window && !self.lanes[lane as usize].is_empty()
    }

    pub fn pop(&mut self, lane: Lane, unacknowledged: usize) -> Option<Token> {
        if !self.is_ready(lane, unacknowledged) {
            return None;
        }
        self.earned[lane as usize] = self.earned[lane as usize].saturating_sub(1);
        self.lanes[lane as usize].pop_front()
    }
}
