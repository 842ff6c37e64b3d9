//! Slow work, done off the main loop. Each kind has its own lane, so none holds up another.

use std::sync::Arc;
use std::time::Duration;

use ermine_calls::Hidden;
use tokio::sync::Semaphore;
use tokio::time::{Instant, timeout_at};

use crate::config::Config;
use crate::mail::Letter;
use crate::password::Password;
use crate::smtp::Delivery;

/// A caller gives up after ten seconds, so later work would be wasted.
pub const PATIENCE: Duration = Duration::from_secs(9);
pub const PATIENCE_OF_LOGINS: Duration = Duration::from_secs(46);
const MAILS_AT_ONCE: usize = 16;

pub enum Job {
    Hash(Hidden),
    /// With no stored password it takes as long, and fails.
    Check(Option<Password>, Hidden),
    Mail(Letter, Box<Config>),
}

pub struct Verdict {
    pub against: Option<Password>,
    pub matches: bool,
    /// What replaces a foreign hash that matched.
    pub rehashed: Option<Password>,
}

/// The results of one call's jobs.
#[derive(Default)]
pub struct Done {
    pub hashed: Option<Password>,
    pub verdict: Option<Verdict>,
    pub mailed: Option<(Letter, Delivery)>,
}

#[derive(Clone)]
pub struct Pool {
    hashes: Arc<Semaphore>,
    foreign_hashes: Arc<Semaphore>,
    mails: Arc<Semaphore>,
}

/// The thread keeps its place in the lane even if the future is dropped.
async fn blocking<T: Send + 'static>(
    lane: &Arc<Semaphore>,
    deadline: Instant,
    work: impl FnOnce() -> T + Send + 'static,
) -> Option<T> {
    let place = timeout_at(deadline, lane.clone().acquire_owned()).await.ok()?.ok()?;
    tokio::task::spawn_blocking(move || (work(), place).0).await.ok()
}

fn check(against: Option<Password>, Hidden(text): Hidden) -> Verdict {
    let Some(stored) = &against else {
        std::hint::black_box(Password::argon2(&text));
        return Verdict { against, matches: false, rehashed: None };
    };
    let matches = stored.matches(&text);
    let rehashed = (matches && stored.is_foreign()).then(|| Password::hashed(&text));
    Verdict { against, matches, rehashed }
}

impl Pool {
    pub fn new() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let lane = |width| Arc::new(Semaphore::new(width));
        Self {
            hashes: lane(cores.clamp(2, 8)),
            foreign_hashes: lane(2),
            mails: lane(MAILS_AT_ONCE),
        }
    }

    pub async fn hash(&self, text: Hidden, deadline: Instant) -> Option<Password> {
        blocking(&self.hashes, deadline, move || Password::hashed(&text.0)).await
    }

    /// None if its turn did not come in time.
    pub async fn run(&self, job: Job, mut done: Done, deadline: Instant) -> Option<Done> {
        match job {
            Job::Hash(text) => done.hashed = Some(self.hash(text, deadline).await?),
            Job::Check(against, text) => {
                let is_foreign = against.as_ref().is_some_and(Password::is_foreign);
                let lane = if is_foreign { &self.foreign_hashes } else { &self.hashes };
                done.verdict = Some(blocking(lane, deadline, || check(against, text)).await?);
            }
            Job::Mail(letter, config) => {
                let _place = timeout_at(deadline, self.mails.acquire()).await.ok()?;
                let delivery = timeout_at(deadline, letter.send(&config)).await;
                let delivery = delivery.unwrap_or_else(|_| {
                    tracing::warn!("the mail server did not answer in time");
                    Delivery::Failed
                });
                done.mailed = Some((letter, delivery));
            }
        }
        Some(done)
    }
}
