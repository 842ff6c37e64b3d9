//! The lead is a lease in the one row of `ermine_state`, timed by the database's clock alone.
//! A commit locks that row and checks its fence in the same statement as its writes, so it lands
//! before a takeover or not at all.

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use tokio_postgres::types::Type;

use super::connection::{CALL_TIMEOUT, Connection, FORMAT, Pool, column};
use crate::Error;

/// Ends a session that holds the row past the lease while the server waits for its client, as
/// that of a paused leader may. A restore, known by its exclusive lock, is left alone.
const EVICT: &str = "
    SELECT pg_terminate_backend(pid) FROM (
        SELECT pid FROM pg_locks JOIN pg_stat_activity USING (pid)
        WHERE (SELECT expires < clock_timestamp() FROM ermine_state)
            AND relation = 'ermine_state'::regclass AND datname = current_database()
            AND granted AND wait_event_type = 'Client' AND usename = current_user
        GROUP BY pid
        HAVING bool_or(mode IN ('RowShareLock', 'RowExclusiveLock'))
            AND NOT bool_or(mode = 'ExclusiveLock')) stalled";

/// A promoted replica may have missed the latest fence, hence `greatest`.
const TAKE: &str = "
    UPDATE ermine_state
    SET fence = CASE WHEN holder = $1 AND fence = $2 THEN fence ELSE greatest(fence, $3) + 1 END,
        holder = $1,
        expires = clock_timestamp() + interval '5 seconds'
    WHERE format = $4 AND (holder = $1 OR expires < clock_timestamp())
    RETURNING fence";

const PROLONG: &str = "
    UPDATE ermine_state SET expires = clock_timestamp() + interval '5 seconds'
    WHERE holder = $1 AND fence = $2";
/// A leader that is not busy takes the lead again sooner.
const PROLONG_AFTER: Duration = Duration::from_millis(1500);

const RELEASE: &str =
    "UPDATE ermine_state SET holder = NULL, expires = '-infinity' WHERE holder = $1";

pub(super) struct Lease {
    pub(super) holder: i64,
    latest: AtomicI64,
    /// Fences up to this one are never used again.
    spent: AtomicI64,
    renewed: Mutex<Instant>,
}

impl Lease {
    pub(super) fn new() -> Self {
        let holder = RandomState::new().hash_one(std::process::id()).cast_signed();
        let renewed = Mutex::new(Instant::now());
        Self { holder, latest: AtomicI64::new(0), spent: AtomicI64::new(0), renewed }
    }

    pub(super) fn fence(&self) -> Option<i64> {
        Some(self.latest.load(SeqCst)).filter(|&fence| fence > self.spent.load(SeqCst))
    }

    pub(super) fn spend(&self, fence: i64) {
        self.spent.fetch_max(fence, SeqCst);
    }

    pub(super) fn give_up(&self) {
        self.spend(self.latest.load(SeqCst));
    }

    /// Whether it was last renewed at least `age` ago. If so, that counts as now.
    fn claim_renewal(&self, age: Duration) -> bool {
        let mut renewed = self.renewed.lock().unwrap_or_else(PoisonError::into_inner);
        let is_due = renewed.elapsed() >= age;
        if is_due {
            *renewed = Instant::now();
        }
        is_due
    }

    /// For a leader in the midst of long work. If it lost the lead over that, so would its
    /// successor, and so on for ever.
    pub(super) async fn prolong(&self, pool: &Pool) {
        if let Some(fence) = self.fence().filter(|_| self.claim_renewal(PROLONG_AFTER)) {
            let parameters = [(&self.holder as _, Type::INT8), (&fence as _, Type::INT8)];
            // A commit finds out for itself whether the lead still stands.
            let _ = pool.with(async |db| db.query(PROLONG, &parameters, CALL_TIMEOUT).await).await;
        }
    }

    pub(super) async fn take(&self, connection: &Connection) -> Result<Option<u64>, Error> {
        self.claim_renewal(Duration::ZERO);
        let (held, latest) = (self.fence(), self.latest.load(SeqCst));
        if held.is_none() {
            connection.query(EVICT, &[], CALL_TIMEOUT).await?;
        }
        let parameters = [
            (&self.holder as _, Type::INT8),
            (&held as _, Type::INT8),
            (&latest as _, Type::INT8),
            (&FORMAT.cast_signed() as _, Type::INT4),
        ];
        let rows = match connection.query(TAKE, &parameters, CALL_TIMEOUT).await {
            Err(Error::Locked(_)) if held.is_none() => return Ok(None),
            rows => rows?,
        };
        let Some(row) = rows.first() else {
            self.give_up();
            return connection.check_format().await.map(|()| None);
        };
        let fence: i64 = column(row, 0)?;
        self.latest.store(fence, SeqCst);
        Ok(Some(fence.unsigned_abs()))
    }

    pub(super) async fn release(&self, connection: &Connection) -> Result<(), Error> {
        self.give_up();
        connection.query(RELEASE, &[(&self.holder, Type::INT8)], CALL_TIMEOUT).await.map(drop)
    }
}
