//! Answers that were given lately, kept for calls that are repeated.

use ermine_calls::{Answer, CallId};

use crate::expiring::Expiring;

/// A call is repeated for ten seconds. The rest allows for another machine's clock.
pub const STORED_FOR: u64 = 300_000;
pub const MAX_STORED: usize = 16_384;
const RECENT_FOR: u64 = 30_000;
const MAX_RECENT_BYTES: usize = 8 << 20;

/// Those to calls that changed nothing, which are only in memory.
pub struct Recent {
    answers: Expiring<CallId, Answer>,
    bytes: usize,
}

fn weight(answer: &Answer) -> usize {
    256 + answer.notices.iter().map(|line| line.len() + 24).sum::<usize>()
}

impl Recent {
    pub fn new() -> Self {
        Self { answers: Expiring::new(usize::MAX), bytes: 0 }
    }

    pub fn get(&self, call: CallId, now: u64) -> Option<&Answer> {
        self.answers.get(&call, now).map(|(_, answer)| answer)
    }

    pub fn insert(&mut self, call: CallId, answer: Answer, now: u64) {
        self.bytes -= self.answers.remove(&call).map_or(0, |(_, old)| weight(&old));
        self.bytes += weight(&answer);
        self.answers.insert(call, answer, now + RECENT_FOR);
        let until = |bytes| if bytes > MAX_RECENT_BYTES { u64::MAX } else { now };
        while let Some(old) = self.answers.pop_ended(until(self.bytes)) {
            self.bytes -= weight(&old);
        }
    }
}
