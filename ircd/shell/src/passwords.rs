//! Argon2 checks, on a few threads so that the event loop never waits for one.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};
use std::{io, thread};

use ermine_core::Verdict;
use ermine_ipc::lookup::RequestId;
use ermine_settings::Secret;
use rustix::event::{EventfdFlags, eventfd};

/// Checks beyond this many are answered [`Verdict::Busy`].
const MAX_WAITING: usize = 64;
const MAX_THREADS: usize = 4;

pub struct Check {
    pub id: RequestId,
    pub hash: Secret,
    pub password: Secret,
}

pub struct Passwords {
    checks: SyncSender<Check>,
    verdicts: Receiver<(RequestId, Verdict)>,
    /// Readable while verdicts wait.
    bell: Arc<OwnedFd>,
}

impl Passwords {
    pub fn new() -> io::Result<Self> {
        let (checks, waiting) = sync_channel::<Check>(MAX_WAITING);
        let (done, verdicts) = sync_channel(MAX_WAITING);
        let waiting = Arc::new(Mutex::new(waiting));
        let bell = Arc::new(eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?);
        let cores = thread::available_parallelism().map_or(1, usize::from);
        for _ in 0..(cores / 2).clamp(1, MAX_THREADS) {
            let (waiting, done, bell) = (waiting.clone(), done.clone(), bell.clone());
            thread::Builder::new().name("passwords".into()).spawn(move || -> Option<()> {
                loop {
                    let check = waiting.lock().ok()?.recv().ok()?;
                    done.send((check.id, verify(&check))).ok()?;
                    rustix::io::write(&bell, &1u64.to_ne_bytes()).ok()?;
                }
            })?;
        }
        Ok(Self { checks, verdicts, bell })
    }

    /// Whether there was room for it.
    pub fn submit(&self, check: Check) -> bool {
        self.checks.try_send(check).is_ok()
    }

    pub fn verdicts(&self) -> impl Iterator<Item = (RequestId, Verdict)> {
        // It fails only if the bell is silent already.
        let _ = rustix::io::read(&self.bell, &mut [0; 8]);
        self.verdicts.try_iter()
    }
}

impl AsFd for Passwords {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.bell.as_fd()
    }
}

fn verify(check: &Check) -> Verdict {
    let is_right = ermine_argon::verify(&check.hash.0, &check.password.0);
    if is_right { Verdict::Right } else { Verdict::Wrong }
}
