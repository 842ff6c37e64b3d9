//! Connections to the database. Every wait has a limit, and a connection that failed is not reused.

use std::error::Error as _;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use tokio::sync::Semaphore;
use tokio::task::AbortHandle;
use tokio_postgres::error::{Severity, SqlState};
use tokio_postgres::types::{FromSql, ToSql, Type};
use tokio_postgres::{Client, Row};

use super::Address;
use crate::Error;
use crate::interface::check_format;

pub(super) const FORMAT: u32 = 1;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
pub(super) const CALL_TIMEOUT: Duration = Duration::from_secs(5);
/// The server's own limit, set below.
pub(super) const STATEMENT_TIMEOUT: Duration = Duration::from_secs(60);

const SET_UP_SESSION: &str = "
    SET statement_timeout = '60s';
    SET lock_timeout = '2s';
    SET idle_in_transaction_session_timeout = '60s';
    SET default_transaction_isolation = 'read committed';
    SELECT set_config('synchronous_commit', 'on', false)
        WHERE current_setting('synchronous_commit') = 'off'";

/// One transaction. The lock, whose number spells "ermine", lets two nodes start at once.
const CREATE_SCHEMA: &str = r#"
    SELECT pg_advisory_xact_lock(111542136237669);
    CREATE TABLE IF NOT EXISTS ermine_state (
        single boolean PRIMARY KEY DEFAULT true CHECK (single),
        format integer NOT NULL,
        fence bigint NOT NULL DEFAULT 0,
        holder bigint,
        expires timestamptz NOT NULL DEFAULT '-infinity');
    CREATE TABLE IF NOT EXISTS ermine_entries (
        tab text COLLATE "C",
        key bytea,
        value bytea NOT NULL,
        PRIMARY KEY (tab, key));
    INSERT INTO ermine_state (format) VALUES (1) ON CONFLICT DO NOTHING"#;

pub(super) type Parameter<'a> = (&'a (dyn ToSql + Sync), Type);

pub(super) fn locked() -> Error {
    Error::Locked("the database".into())
}

/// Leaves out the server's details, which can quote keys and values.
fn explain(error: tokio_postgres::Error) -> Error {
    let Some(refusal) = error.as_db_error() else {
        let cause = error.source().map(|cause| format!(": {cause}")).unwrap_or_default();
        return Error::Unreachable(format!("{error}{cause}"));
    };
    let text = format!("PostgreSQL says {:?}", refusal.message());
    // The plain severity is in the server's language. Past an error, a commit is in doubt.
    let is_rolled_back = refusal.parsed_severity() == Some(Severity::Error);
    match refusal.code() {
        &SqlState::DISK_FULL if is_rolled_back => Error::Full,
        &SqlState::DATA_CORRUPTED | &SqlState::INDEX_CORRUPTED if is_rolled_back => {
            Error::Other(format!("the database is damaged: {text}"))
        }
        &SqlState::LOCK_NOT_AVAILABLE => locked(),
        // Missing rights, or tables that are not Ermine's: waiting does not help.
        code if code.code().starts_with("42") => Error::Other(text),
        _ => Error::Unreachable(text),
    }
}

async fn within<T>(
    limit: Duration,
    work: impl Future<Output = Result<T, Error>>,
) -> Result<T, Error> {
    let late =
        |_| Error::Unreachable(format!("PostgreSQL did not answer in {} s", limit.as_secs()));
    tokio::time::timeout(limit, work).await.map_err(late)?
}

pub(super) fn column<'a, T: FromSql<'a>>(row: &'a Row, index: usize) -> Result<T, Error> {
    row.try_get(index).map_err(|error| Error::Other(format!("the database is damaged: {error}")))
}

pub(super) struct Connection {
    client: Client,
    driver: AbortHandle,
}

impl Drop for Connection {
    fn drop(&mut self) {
        // Left alone, the driver would wait without end for an answer that is outstanding.
        self.driver.abort();
    }
}

impl Connection {
    pub(super) async fn open(address: &Address) -> Result<Self, Error> {
        within(CONNECT_TIMEOUT, async {
            let (client, driver) =
                address.config.connect(address.tls.clone()).await.map_err(explain)?;
            let connection = Self { client, driver: tokio::spawn(driver).abort_handle() };
            connection.script(SET_UP_SESSION, CONNECT_TIMEOUT).await?;
            if connection.value("SELECT to_regclass('ermine_state') IS NULL", &[]).await? {
                connection.script(CREATE_SCHEMA, CONNECT_TIMEOUT).await?;
            }
            connection.check_format().await.map(|()| connection)
        })
        .await
    }

    pub(super) async fn check_format(&self) -> Result<(), Error> {
        let format: i32 = self.value("SELECT format FROM ermine_state", &[]).await?;
        check_format(format.unsigned_abs(), FORMAT)
    }

    pub(super) async fn script(&self, sql: &str, limit: Duration) -> Result<(), Error> {
        within(limit, async { self.client.batch_execute(sql).await.map_err(explain) }).await
    }

    /// One round trip, which outside a transaction commits by itself.
    pub(super) async fn query(
        &self,
        sql: &str,
        parameters: &[Parameter<'_>],
        limit: Duration,
    ) -> Result<Vec<Row>, Error> {
        within(limit, async { self.client.query_typed(sql, parameters).await.map_err(explain) })
            .await
    }

    pub(super) async fn value<T: for<'a> FromSql<'a>>(
        &self,
        sql: &str,
        parameters: &[Parameter<'_>],
    ) -> Result<T, Error> {
        let rows = self.query(sql, parameters, CALL_TIMEOUT).await?;
        let missing = || Error::Other("the database is damaged: ermine_state is empty".into());
        column(rows.first().ok_or_else(missing)?, 0)
    }
}

pub(super) struct Pool {
    address: Arc<Address>,
    idle: Mutex<Vec<Connection>>,
    turns: Semaphore,
}

impl Pool {
    pub(super) fn new(address: Arc<Address>, size: usize) -> Self {
        Self { address, idle: Mutex::default(), turns: Semaphore::new(size) }
    }

    pub(super) async fn with<T>(
        &self,
        work: impl AsyncFnOnce(&Connection) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let _turn = within(CALL_TIMEOUT, async { Ok(self.turns.acquire().await) }).await?;
        let spare = std::iter::from_fn(|| idle().pop()).find(|it| !it.client.is_closed());
        let connection = match spare {
            Some(connection) => connection,
            None => Connection::open(&self.address).await?,
        };
        let outcome = work(&connection).await;
        match outcome {
            // What broke this connection has likely broken the others.
            Err(Error::Unreachable(_)) => idle().clear(),
            _ => idle().push(connection),
        }
        outcome
    }
}
