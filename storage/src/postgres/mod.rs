//! A store in PostgreSQL, which several processes can share while one of them leads.

mod address;
mod connection;
mod lease;
mod tls;
mod transfer;

use std::collections::BTreeMap;
use std::ops::Bound;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use tokio_postgres::types::Type;

pub(crate) use self::address::Address;
use self::connection::{CALL_TIMEOUT, Connection, Parameter, Pool, STATEMENT_TIMEOUT, column};
use self::lease::Lease;
use crate::interface::check_table;
use crate::{Entry, Error, Rows, Scan, Storage, Write};

const READERS: usize = 4;

const COMMIT: &str = "
    WITH lead AS (SELECT FROM ermine_state WHERE holder = $1 AND fence = $2 FOR UPDATE),
    writes AS (
        SELECT * FROM unnest($3, $4, $5) AS given (tab, key, value)
        WHERE EXISTS (SELECT FROM lead)),
    removed AS (
        DELETE FROM ermine_entries entry USING writes
        WHERE writes.value IS NULL AND entry.tab = writes.tab AND entry.key = writes.key),
    stored AS (
        INSERT INTO ermine_entries SELECT * FROM writes WHERE value IS NOT NULL
        ON CONFLICT (tab, key) DO UPDATE SET value = excluded.value)
    SELECT FROM lead";

pub(crate) struct Postgres {
    address: Arc<Address>,
    lease: Lease,
    /// The lease has a connection to itself, so that load does not delay it.
    leasing: Pool,
    writing: Pool,
    reading: Pool,
}

/// Spends the fence unless the commit's outcome becomes known. The next lead then takes a new one,
/// so a commit that was given up cannot land later, on top of newer ones.
struct InFlight<'a>(&'a Lease, Option<i64>);

impl Drop for InFlight<'_> {
    fn drop(&mut self) {
        if let Some(fence) = self.1 {
            self.0.spend(fence);
        }
    }
}

/// To a caller that was not asking for a lock, waiting for one is a passing failure.
fn busy(error: Error) -> Error {
    match error {
        Error::Locked(_) => Error::Unreachable("another session has locked the tables".into()),
        other => other,
    }
}

impl Postgres {
    pub(crate) async fn open(address: Address) -> Result<Self, Error> {
        let address = Arc::new(address);
        let [leasing, writing, reading] =
            [1, 1, READERS].map(|size| Pool::new(address.clone(), size));
        match leasing.with(async |_| Ok(())).await {
            Err(error @ Error::TooNew { .. }) => Err(error),
            _ => Ok(Self { address, lease: Lease::new(), leasing, writing, reading }),
        }
    }

    async fn read(&self, sql: &str, parameters: &[Parameter<'_>]) -> Result<Vec<Entry>, Error> {
        self.lease.prolong(&self.leasing).await;
        let rows =
            self.reading.with(async |db| db.query(sql, parameters, CALL_TIMEOUT).await).await;
        rows.map_err(busy)?.iter().map(|row| Ok((column(row, 0)?, column(row, 1)?))).collect()
    }

    async fn write(&self, db: &Connection, fence: i64, writes: &[Write]) -> Result<(), Error> {
        // One statement may touch a row only once, and the last write to a key is what counts.
        let last: BTreeMap<_, _> =
            writes.iter().map(|it| ((it.table, &it.key), &it.value)).collect();
        let (tables, keys): (Vec<_>, Vec<_>) = last.keys().copied().unzip();
        let values: Vec<_> = last.into_values().collect();
        let parameters: [Parameter; _] = [
            (&self.lease.holder, Type::INT8),
            (&fence, Type::INT8),
            (&tables, Type::TEXT_ARRAY),
            (&keys, Type::BYTEA_ARRAY),
            (&values, Type::BYTEA_ARRAY),
        ];
        // A large batch gets a millisecond more for each write and for each kilobyte.
        let extra: usize = writes.iter().map(|write| 1 + write.size() / 1024).sum();
        let limit = STATEMENT_TIMEOUT.min(CALL_TIMEOUT + Duration::from_millis(extra as u64));

        if self.lease.fence() != Some(fence) {
            return Err(Error::NotLeader);
        }
        let mut in_flight = InFlight(&self.lease, Some(fence));
        let outcome = match db.query(COMMIT, &parameters, limit).await {
            Ok(rows) if rows.is_empty() => return Err(Error::NotLeader),
            Err(error @ Error::Unreachable(_)) => return Err(error),
            known => known.map(drop),
        };
        in_flight.1 = None;
        outcome
    }
}

#[async_trait]
impl Storage for Postgres {
    async fn lead(&self) -> Result<Option<u64>, Error> {
        self.leasing.with(async |db| self.lease.take(db).await).await.map_err(busy)
    }

    async fn resign(&self) -> Result<(), Error> {
        self.lease.give_up();
        self.leasing.with(async |db| self.lease.release(db).await).await.map_err(busy)
    }

    async fn get(&self, table: &'static str, key: &[u8]) -> Result<Option<Vec<u8>>, Error> {
        check_table(table)?;
        let sql = "SELECT key, value FROM ermine_entries WHERE tab = $1 AND key = $2";
        let mut found = self.read(sql, &[(&table, Type::TEXT), (&key, Type::BYTEA)]).await?;
        Ok(found.pop().map(|(_, value)| value))
    }

    async fn scan(&self, scan: Scan) -> Result<Vec<Entry>, Error> {
        check_table(scan.table)?;
        let limit = i64::try_from(scan.limit).unwrap_or(i64::MAX);
        let mut sql = String::from("SELECT key, value FROM ermine_entries WHERE tab = $1");
        let mut parameters: Vec<Parameter> = vec![(&scan.table, Type::TEXT), (&limit, Type::INT8)];
        for (bound, side) in [(&scan.from, '>'), (&scan.to, '<')] {
            let (key, or_equal) = match bound {
                Bound::Included(key) => (key, "="),
                Bound::Excluded(key) => (key, ""),
                Bound::Unbounded => continue,
            };
            parameters.push((key, Type::BYTEA));
            sql += &format!(" AND key {side}{or_equal} ${}", parameters.len());
        }
        sql +=
            if scan.backwards { " ORDER BY key DESC LIMIT $2" } else { " ORDER BY key LIMIT $2" };
        self.read(&sql, &parameters).await
    }

    async fn commit(&self, writes: Vec<Write>) -> Result<(), Error> {
        writes.iter().try_for_each(Write::check)?;
        let fence = self.lease.fence().ok_or(Error::NotLeader)?;
        self.lease.prolong(&self.leasing).await;
        self.writing.with(async |db| self.write(db, fence, &writes).await).await.map_err(busy)
    }

    async fn snapshot(&self) -> Result<Box<dyn Rows>, Error> {
        Ok(Box::new(transfer::Snapshot::take(Connection::open(&self.address).await?).await?))
    }

    async fn load(&self, rows: Box<dyn Rows>, replace: bool) -> Result<(), Error> {
        transfer::load(Connection::open(&self.address).await?, &self.lease, rows, replace).await
    }
}
