//! A whole store out and in. Each is one transaction, on a connection that ends with it.

use std::time::Duration;

use async_trait::async_trait;
use tokio_postgres::types::Type;

use super::connection::{CALL_TIMEOUT, Connection, Parameter, STATEMENT_TIMEOUT, column, locked};
use super::lease::Lease;
use crate::interface::{META_TABLE, PAGE_BYTES, PAGE_ROWS};
use crate::{Error, Row, Rows};

const PAGE: &str = "
    SELECT tab, key, value FROM (
        SELECT *, sum(octet_length(value)) OVER (ORDER BY tab, key) - octet_length(value) AS before
        FROM (SELECT * FROM ermine_entries WHERE (tab, key) > ($1, $2) ORDER BY tab, key LIMIT $3) page
    ) weighed WHERE before < $4 ORDER BY tab, key";

/// Unlike TRUNCATE, this leaves a backup that is under way its view.
const CLEAR: &str = "SET LOCAL statement_timeout = '1h'; DELETE FROM ermine_entries";
const CLEAR_TIMEOUT: Duration = Duration::from_secs(3600);

pub(super) struct Snapshot {
    db: Connection,
    fence: i64,
    after: (String, Vec<u8>),
}

impl Snapshot {
    pub(super) async fn take(db: Connection) -> Result<Self, Error> {
        // With stale statistics, the planner would sort the whole table for each page.
        let begin = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
            SET LOCAL enable_sort = off; SET LOCAL jit = off";
        db.script(begin, CALL_TIMEOUT).await?;
        let fence = db.value("SELECT fence FROM ermine_state", &[]).await?;
        Ok(Self { db, fence, after: Default::default() })
    }
}

#[async_trait]
impl Rows for Snapshot {
    fn fence(&self) -> u64 {
        self.fence.unsigned_abs()
    }

    async fn next_page(&mut self) -> Result<Vec<Row>, Error> {
        let parameters: [Parameter; _] = [
            (&self.after.0, Type::TEXT),
            (&self.after.1, Type::BYTEA),
            (&(PAGE_ROWS as i64), Type::INT8),
            (&(PAGE_BYTES as i64), Type::INT8),
        ];
        let mut page = Vec::new();
        for row in &self.db.query(PAGE, &parameters, STATEMENT_TIMEOUT).await? {
            page.push(Row { table: column(row, 0)?, key: column(row, 1)?, value: column(row, 2)? });
        }
        if let Some(last) = page.last() {
            self.after = (last.table.clone(), last.key.clone());
        }
        Ok(page)
    }
}

pub(super) async fn load(
    db: Connection,
    lease: &Lease,
    mut rows: Box<dyn Rows>,
    replace: bool,
) -> Result<(), Error> {
    // Nobody can take the lead or commit until this transaction ends.
    db.script("BEGIN; LOCK ermine_state IN EXCLUSIVE MODE", CALL_TIMEOUT).await?;
    let led = "SELECT holder IS DISTINCT FROM $1 AND expires > clock_timestamp() FROM ermine_state";
    let used = "SELECT EXISTS (SELECT FROM ermine_entries WHERE tab <> $1)";
    let refusal = if db.value(led, &[(&lease.holder, Type::INT8)]).await? {
        Some(locked())
    } else if !replace && db.value(used, &[(&META_TABLE, Type::TEXT)]).await? {
        Some(Error::NotEmpty)
    } else {
        None
    };
    if let Some(refusal) = refusal {
        return db.script("ROLLBACK", CALL_TIMEOUT).await.and(Err(refusal));
    }

    db.script(CLEAR, CLEAR_TIMEOUT).await?;
    while let page = rows.next_page().await?
        && !page.is_empty()
    {
        let (tables, keys, values): (Vec<_>, Vec<_>, Vec<_>) =
            page.into_iter().map(|row| (row.table, row.key, row.value)).collect();
        let columns: [Parameter; _] =
            [(&tables, Type::TEXT_ARRAY), (&keys, Type::BYTEA_ARRAY), (&values, Type::BYTEA_ARRAY)];
        let insert = "INSERT INTO ermine_entries SELECT * FROM unnest($1, $2, $3)";
        db.query(insert, &columns, STATEMENT_TIMEOUT).await?;
    }
    let vacate =
        "UPDATE ermine_state SET fence = greatest(fence, $1), holder = NULL, expires = '-infinity'";
    db.query(vacate, &[(&rows.fence().cast_signed(), Type::INT8)], CALL_TIMEOUT).await?;
    lease.give_up();
    // A vacuum holds the lock that this needs, and waiting for it would fail the whole restore.
    db.script("ANALYZE (SKIP_LOCKED) ermine_entries; COMMIT", STATEMENT_TIMEOUT).await
}
