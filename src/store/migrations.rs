//! Applying migrations, in such a way that a process that freezes or loses its connection midway keeps no table locked.

use std::time::Duration;

use sqlx::migrate::{Migrate, MigrateError, Migration, Migrator};
use sqlx::{ConnectOptions, Connection, Executor, PgConnection};

use super::Store;
use crate::domain::Time;

/// The timeout for every step but the migrations themselves, whose time grows with the tables.
const STEP_TIMEOUT: Duration = Duration::from_secs(10);
const LOOK_FOR_SESSION_EVERY: Duration = Duration::from_secs(2);

/// Has Postgres end the session after five idle seconds, which frees the locks of a frozen process. Not every server
/// has the second setting.
const END_WHEN_SILENT: &str = "SET idle_in_transaction_session_timeout = '5s'; \
                               DO $$ BEGIN SET idle_session_timeout = '5s'; EXCEPTION WHEN OTHERS THEN NULL; END $$";

/// The process id of a session's backend, and when it began, if this role may see that.
type Session = (i32, Option<Time>);

/// A database that a later release has migrated.
#[derive(Debug, thiserror::Error)]
#[error("the database is from a newer version: it has migration {found}, and this program knows them up to {known}")]
pub struct NewerSchema {
    found: i64,
    known: i64,
}

fn migrator() -> Migrator {
    let mut migrator = sqlx::migrate!();
    // During a rolling upgrade an old binary meets a newer schema.
    migrator.set_ignore_missing(true);
    migrator
}

impl Store {
    /// Fails if the database has never been migrated.
    pub async fn newer_schema(&self) -> crate::support::fault::Result<Option<NewerSchema>> {
        let found = sqlx::query_scalar("SELECT coalesce(max(version), 0) FROM _sqlx_migrations");
        let found = found.fetch_one(&self.pool).await?;
        let known = migrator().iter().map(|migration| migration.version).max().unwrap_or_default();
        Ok((found > known).then_some(NewerSchema { found, known }))
    }

    /// Applies pending migrations under Postgres's advisory lock, so that any number of processes may start at once.
    pub async fn migrate(&self) -> Result<(), MigrateError> {
        let migrator = migrator();
        // A connection of its own: no statement timeout, and closing it is sure to free the lock.
        let mut connection = with_step_timeout(self.pool.connect_options().connect()).await??;
        // The advisory lock belongs to the session, so a connection pooler may leave it held. It is therefore taken
        // only if there is a migration to apply.
        let applied =
            with_step_timeout(connection.list_applied_migrations(&migrator.table_name)).await?.unwrap_or_default();
        let is_applied =
            |ours: &Migration| applied.iter().any(|was| (was.version, &was.checksum) == (ours.version, &ours.checksum));
        if !migrator.iter().all(is_applied) {
            let session = with_step_timeout(prepare_session(&mut connection)).await??;
            tokio::select! {
                biased;
                migrated = migrator.run_direct(None, &mut connection, false) => migrated?,
                () = self.until_ended(session) => return Err(lost("the connection was lost during a migration").into()),
            }
        }
        Ok(connection.close().await?)
    }

    /// Returns once the migrating session has left `pg_stat_activity`. That is checked over another connection, since
    /// one that died without closing would wait for its answer for ever.
    async fn until_ended(&self, (pid, began): Session) {
        loop {
            tokio::time::sleep(LOOK_FOR_SESSION_EVERY).await;
            let exists = sqlx::query_scalar(
                "SELECT EXISTS (SELECT FROM pg_stat_activity WHERE pid = $1 AND backend_start IS NOT DISTINCT FROM $2)",
            );
            if let Ok(Ok(false)) = with_step_timeout(exists.bind(pid).bind(began).fetch_one(&self.pool)).await {
                return;
            }
        }
    }
}

async fn prepare_session(connection: &mut PgConnection) -> sqlx::Result<Session> {
    connection.execute(END_WHEN_SILENT).await?;
    let own = sqlx::query_as("SELECT pid, backend_start FROM pg_stat_activity WHERE pid = pg_backend_pid()");
    own.persistent(false).fetch_one(connection).await
}

async fn with_step_timeout<T>(step: impl Future<Output = T>) -> sqlx::Result<T> {
    tokio::time::timeout(STEP_TIMEOUT, step).await.map_err(|_| lost("no answer in time"))
}

fn lost(why: &str) -> sqlx::Error {
    std::io::Error::new(std::io::ErrorKind::TimedOut, why).into()
}
