//! Decides which clients are read next, so that a flooder or a rush of handshakes delays nobody.

use std::collections::VecDeque;

use ermine_ipc::clients::Token;

/// No client is read, and none accepted, while this much awaits the ircd's acknowledgement.
pub const WINDOW: usize = 1 << 20;
/// The part of the window that clients with a lot to say may fill. It is more than the ircd leaves
/// unacknowledged when it has caught up.
const BULK_WINDOW: usize = 128 << 10;
/// A handshake can take a millisecond.
const UNMETERED_PER_ROUND: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lane {
    /// Clients whose last turn took all that they had sent.
    Brief,
    Bulk,
    /// Handshakes and closing connections, which give the ircd nothing.
    Unmetered,
}

impl Lane {
    pub const ALL: [Self; 3] = [Self::Brief, Self::Bulk, Self::Unmetered];
}

#[derive(Default)]
pub struct Turns {
    lanes: [VecDeque<Token>; 3],
    /// Each acknowledgement earns one bulk turn, so that a busy server still reads a long paste.
    bulk_turn_earned: bool,
}

impl Turns {
    pub fn push(&mut self, lane: Lane, token: Token) {
        self.lanes[lane as usize].push_back(token);
    }

    pub fn earn_bulk_turn(&mut self) {
        self.bulk_turn_earned = true;
    }

    /// How many turns this lane gets before events are looked at again.
    pub fn round_len(&self, lane: Lane) -> usize {
        let waiting = self.lanes[lane as usize].len();
        if lane == Lane::Unmetered { waiting.min(UNMETERED_PER_ROUND) } else { waiting }
    }

    pub fn is_ready(&self, lane: Lane, unacknowledged: usize) -> bool {
        let window = match lane {
            Lane::Unmetered => usize::MAX,
            Lane::Bulk if !self.bulk_turn_earned => BULK_WINDOW,
            Lane::Brief | Lane::Bulk => WINDOW,
        };
        unacknowledged < window && !self.lanes[lane as usize].is_empty()
    }

    pub fn pop(&mut self, lane: Lane, unacknowledged: usize) -> Option<Token> {
        if !self.is_ready(lane, unacknowledged) {
            return None;
        }
        self.bulk_turn_earned &= lane != Lane::Bulk;
        self.lanes[lane as usize].pop_front()
    }
}
