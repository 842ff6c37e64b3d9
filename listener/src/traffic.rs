//! This process's running totals.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use ermine_ipc::listener_control::{DROP_REASONS, Traffic};

pub struct Counter(AtomicU64);

pub static ACCEPTED: Counter = Counter::new();
pub static RECEIVED_BYTES: Counter = Counter::new();
pub static SENT_BYTES: Counter = Counter::new();
static DROPS: [Counter; DROP_REASONS.len()] = [const { Counter::new() }; DROP_REASONS.len()];

impl Counter {
    const fn new() -> Self {
        Self(AtomicU64::new(0))
    }

    /// There is one thread, so this needs no locked instruction.
    pub fn add(&self, amount: usize) {
        self.0.store(self.get().wrapping_add(amount as u64), Relaxed);
    }

    fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

/// Why the listener itself refused or closed a connection, in the order of [`DROP_REASONS`].
#[derive(Clone, Copy)]
pub enum Dropped {
    SendQueue,
    NoDescriptors,
    HandshakeTimeout,
    Tls,
    Proxy,
    Http,
}

impl Dropped {
    pub fn count(self) {
        DROPS[self as usize].add(1);
    }
}

pub fn totals(queued_bytes: usize) -> Traffic {
    let drops = DROP_REASONS.into_iter().zip(&DROPS);
    Traffic {
        accepted: ACCEPTED.get(),
        received_bytes: RECEIVED_BYTES.get(),
        sent_bytes: SENT_BYTES.get(),
        queued_bytes: queued_bytes as u64,
        drops: drops.map(|(reason, count)| (reason.to_owned(), count.get())).collect(),
    }
}
