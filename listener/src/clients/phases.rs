//! Where a connection is in its life, and who is in the phases that have a deadline or a count.

use std::collections::BTreeSet;
use std::time::Instant;

use ermine_ipc::clients::Token;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    /// The ircd knows nothing of it. It has until this time, which each HTTP request renews.
    Handshaking(Instant),
    /// Its HTTP request is with the ircd. Nothing frees the token before the answer.
    Asking,
    Open,
    /// Reported as closed. Replies are still written, until the ircd closes it too.
    Ended,
    /// The ircd has let go of it, or never heard of it. It has until this time.
    Lingering(Instant),
}

#[derive(Default)]
pub struct Phases {
    pub handshaking: BTreeSet<(Instant, Token)>,
    pub lingering: BTreeSet<(Instant, Token)>,
    pub asking: usize,
}

impl Phases {
    pub fn enter(&mut self, token: Token, phase: Phase) {
        match phase {
            Phase::Handshaking(deadline) => _ = self.handshaking.insert((deadline, token)),
            Phase::Lingering(deadline) => _ = self.lingering.insert((deadline, token)),
            Phase::Asking => self.asking += 1,
            Phase::Open | Phase::Ended => {}
        }
    }

    pub fn leave(&mut self, token: Token, phase: Phase) {
        match phase {
            Phase::Handshaking(deadline) => _ = self.handshaking.remove(&(deadline, token)),
            Phase::Lingering(deadline) => _ = self.lingering.remove(&(deadline, token)),
            Phase::Asking => self.asking -= 1,
            Phase::Open | Phase::Ended => {}
        }
    }

    pub fn shift(&mut self, token: Token, phase: &mut Phase, next: Phase) {
        self.leave(token, std::mem::replace(phase, next));
        self.enter(token, next);
    }

    pub fn next_expiry(&self) -> Option<(Instant, Token)> {
        self.handshaking.first().into_iter().chain(self.lingering.first()).min().copied()
    }
}
