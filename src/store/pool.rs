//! The connection pool, and its health checks: a connection stays only while its server answers and takes writes.

use std::num::NonZeroU32;
use std::pin::pin;
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{ConnectOptions, Connection, Executor, PgConnection, PgPool, Row};

pub const READ_ONLY: &str = "DATABASE_URL leads to a read-only server, such as a standby";

const ACQUIRE_TIMEOUT: Duration = Duration::from_secs(3);
/// The timeout of a health check. It is below [`ACQUIRE_TIMEOUT`], to leave time for making a new connection.
const CHECK_TIMEOUT: Duration = Duration::from_secs(2);
/// A connection that has been idle this long is checked before use, since the server may have restarted. A busier one
/// was checked when it was last returned.
const CHECK_AFTER_IDLE: Duration = Duration::from_secs(1);
/// One of our transactions that lasts this long counts as stalled: it is waiting for something.
const STALLED_AFTER: Duration = Duration::from_millis(250);

/// - A frozen process must not keep an item's row lock, hence the limit on idle transactions.
/// - Every query here is meant to use an index. A plan cached while `orders` was nearly empty would scan that table
///   through a sale's first minute, so sequential scans are off. So is JIT, which their inflated cost would trigger.
/// - Plans are generic, since planning a batch again for each array of values would cost as much as running it.
const SESSION_SETTINGS: &str = "SET idle_in_transaction_session_timeout = '5s'; SET statement_timeout = '30s'; \
                                SET enable_seqscan = off; SET jit = off; SET plan_cache_mode = force_generic_plan";

/// Has Postgres cancel a statement that waits for a lock once its client has disconnected. Not every server
/// has the setting.
const NOTICE_HANG_UPS: &str =
    "DO $$ BEGIN SET client_connection_check_interval = '1s'; EXCEPTION WHEN OTHERS THEN NULL; END $$";

/// Makes a pool that connects on demand.
pub(super) fn new(options: PgConnectOptions, max_connections: u32) -> PgPool {
    let stalls = Arc::new(Stalls { options: options.clone(), last_look: Default::default() });
    PgPoolOptions::new()
        .max_connections(max_connections)
        .acquire_timeout(ACQUIRE_TIMEOUT)
        .test_before_acquire(false)
        .after_connect(|connection, _| Box::pin(set_up(connection)))
        .before_acquire(|connection, meta| {
            Box::pin(async move {
                if meta.idle_for < CHECK_AFTER_IDLE {
                    return Ok(true);
                }
                tokio::time::timeout(CHECK_TIMEOUT, can_write(connection))
                    .await
                    .unwrap_or(Err(sqlx::Error::PoolTimedOut))
            })
        })
        .after_release(move |connection, _| Box::pin(check_returned(connection, stalls.clone())))
        .connect_lazy_with(options)
}

async fn set_up(connection: &mut PgConnection) -> sqlx::Result<()> {
    if !can_write(connection).await? {
        // Logged here, because sqlx retries the connection and in the end reports only a timeout.
        static LOG: LazyLock<DefaultDirectRateLimiter> =
            LazyLock::new(|| RateLimiter::direct(Quota::per_second(NonZeroU32::MIN)));
        if LOG.check().is_ok() {
            tracing::warn!("{READ_ONLY}");
        }
        return Err(sqlx::Error::Configuration(READ_ONLY.into()));
    }
    connection.execute(SESSION_SETTINGS).await?;
    connection.execute(NOTICE_HANG_UPS).await.map(drop)
}

/// False on a standby, which an address may lead to for a moment during a failover.
async fn can_write(connection: &mut PgConnection) -> sqlx::Result<bool> {
    Ok(connection.fetch_all("SHOW transaction_read_only").await?.iter().all(|row| row.try_get(0).ok() == Some("off")))
}

/// Checks a connection that is returned to the pool. If its caller gave up, it is still waiting for a reply. If the
/// server has vanished, it is dropped to make room for a new one. But it is kept while any of our transactions is
/// stalled: a commit that waits for a synchronous standby outlives its connection, so reconnecting would fill the
/// server with unused backends.
async fn check_returned(connection: &mut PgConnection, stalls: Arc<Stalls>) -> sqlx::Result<bool> {
    let mut check = pin!(can_write(connection));
    loop {
        match tokio::time::timeout(CHECK_TIMEOUT, &mut check).await {
            Ok(checked) => return checked,
            Err(_) if stalls.exist().await => {}
            Err(_) => return Err(sqlx::Error::PoolTimedOut),
        }
    }
}

/// Detects stalled transactions of ours, over one connection outside the pool, and briefly caches the answer.
struct Stalls {
    options: PgConnectOptions,
    last_look: tokio::sync::Mutex<Option<(Instant, bool)>>,
}

impl Stalls {
    async fn exist(&self) -> bool {
        let mut last_look = self.last_look.lock().await;
        if let Some((_, exist)) = last_look.filter(|(at, _)| at.elapsed() < CHECK_TIMEOUT / 2) {
            return exist;
        }
        let exist = matches!(tokio::time::timeout(CHECK_TIMEOUT, self.look()).await, Ok(Ok(true)));
        *last_look = Some((Instant::now(), exist));
        exist
    }

    /// Whether a transaction id is in two samples taken [`STALLED_AFTER`] apart. An ordinary role can see those ids,
    /// but may not see what a backend waits for, or since when.
    async fn look(&self) -> sqlx::Result<bool> {
        const WRITING: &str = "SELECT backend_xid::text FROM pg_stat_activity
                               WHERE application_name = current_setting('application_name') AND backend_xid IS NOT NULL";
        let mut connection = self.options.connect().await?;
        let before: Vec<String> = sqlx::query_scalar(WRITING).fetch_all(&mut connection).await?;
        let mut after: Vec<String> = Vec::new();
        if !before.is_empty() {
            tokio::time::sleep(STALLED_AFTER).await;
            after = sqlx::query_scalar(WRITING).fetch_all(&mut connection).await?;
        }
        connection.close().await?;
        Ok(after.iter().any(|transaction| before.contains(transaction)))
    }
}
