//! Starting and stopping: waiting for the stores, checking them, and listening for signals.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use sqlx::migrate::MigrateError;
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

use super::settings::{Stores, named};
use crate::inventory::Inventory;
use crate::redis::{Info, Redis};
use crate::store::{READ_ONLY, ServerFacts, Store};
use crate::support::fault;
use crate::support::fault::{Fault, with_store_timeout, with_timeout};

const RETRY_INTERVAL: Duration = Duration::from_millis(100);
const LOG_EVERY_RETRIES: u32 = 50;
const RESTORE_CHECK_TIMEOUT: Duration = Duration::from_secs(3);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// Is cancelled by Ctrl-C, `kill` or a closed terminal.
pub fn stop_signal() -> Result<CancellationToken> {
    let stop = CancellationToken::new();
    for kind in [SignalKind::interrupt(), SignalKind::terminate(), SignalKind::hangup()] {
        let (mut signal, stop) = (signal(kind)?, stop.clone());
        tokio::spawn(async move { signal.recv().await.inspect(|()| stop.cancel()) });
    }
    Ok(stop)
}

/// Tries until it works. A server that is not up yet is the usual case when everything starts at once.
/// Each attempt needs a time limit of its own, since a connection may go dead without closing.
pub async fn retry_until_ok<T, F: Future<Output = fault::Result<T>>>(attempt: impl Fn() -> F) -> T {
    let mut retries = 0;
    loop {
        match attempt().await {
            Ok(value) => return value,
            Err(fault) if retries % LOG_EVERY_RETRIES == 1 => tracing::warn!(%fault, "waiting for a server"),
            Err(_) => {}
        }
        retries += 1;
        tokio::time::sleep(RETRY_INTERVAL).await;
    }
}

/// Checks the database and applies pending migrations. The outer error is one that another try may not meet.
pub async fn migrate(store: &Store) -> fault::Result<Result<()>> {
    const CANNOT_PREPARE: &str = "DATABASE_URL: cannot prepare the database";
    let facts =
        match with_timeout(CONNECT_TIMEOUT, "Postgres", async { Ok::<_, Fault>(store.server_facts().await) }).await? {
            Ok(facts) => facts,
            Err(error) if is_refusal(&error) => return Ok(Err(error).context(CANNOT_PREPARE)),
            Err(error) => return Err(error.into()),
        };
    if facts.is_read_only {
        return Err(Fault::of("Postgres", READ_ONLY));
    }
    if let Err(unfit) = check_encoding(&facts) {
        return Ok(Err(unfit));
    }
    match store.migrate().await {
        Err(MigrateError::Execute(error)) if !is_refusal(&error) => Err(Fault::from(error)),
        Err(MigrateError::ExecuteMigration(error, _)) if is_lost_connection(&error) || is_lost_lock(&error) => {
            Err(Fault::from(error))
        }
        migrated => Ok(migrated.context(CANNOT_PREPARE)),
    }
}

pub fn check_encoding(ServerFacts { encoding, .. }: &ServerFacts) -> Result<()> {
    ensure!(
        encoding == "UTF8",
        "DATABASE_URL: the database's encoding is {encoding}, and it must be UTF8 to hold every buyer's name. \
         Create one with ENCODING 'UTF8' TEMPLATE template0, and move any data with pg_dump"
    );
    Ok(())
}

/// A wrong password, a missing database or a missing right, which waiting will not mend.
fn is_refusal(error: &sqlx::Error) -> bool {
    sqlstate_begins_with(error, &["28", "3D", "42"]).unwrap_or(false)
}

/// The connection broke, or Postgres ended it: on shutting down, or because this process was silent for too long.
fn is_lost_connection(error: &sqlx::Error) -> bool {
    sqlstate_begins_with(error, &["08", "57P", "25P03"]).unwrap_or(true)
}

/// A deadlock with the processes that go on selling, or a `lock_timeout` that the role has. Postgres has undone the migration.
fn is_lost_lock(error: &sqlx::Error) -> bool {
    sqlstate_begins_with(error, &["40P01", "55P03"]).unwrap_or(false)
}

/// `None` if the error has no SQLSTATE, because it is not Postgres's answer.
fn sqlstate_begins_with(error: &sqlx::Error, prefixes: &[&str]) -> Option<bool> {
    let code = error.as_database_error()?.code()?;
    Some(prefixes.iter().any(|prefix| code.starts_with(prefix)))
}

impl Stores {
    fn check(&self) -> Result<Store> {
        named("REDIS_URL", Redis::check_url(&self.redis_url))?;
        self.database.store()
    }

    async fn join(&self, store: &Store) -> fault::Result<Inventory> {
        let installation = with_timeout(CONNECT_TIMEOUT, "Postgres", store.installation()).await?;
        let redis = Redis::connect(&self.redis_url, &installation, self.redis_timeout_ms).await?;
        redis.ping().await?;
        Ok(Inventory::new(store.clone(), redis))
    }

    /// For a command that runs once: no waiting, and no change to the schema.
    pub async fn connect(&self) -> Result<Inventory> {
        Ok(self.join(&self.check()?).await?)
    }

    /// For a server: waits for both stores, migrates, and refuses a Redis that would lose orders.
    pub async fn wait(&self) -> Result<Inventory> {
        let store = self.check()?;
        retry_until_ok(|| migrate(&store)).await?;
        if let Some(newer) = retry_until_ok(|| with_store_timeout(store.newer_schema())).await {
            tracing::warn!("{newer}. That is safe only during an upgrade to the next release");
        }
        let inventory = retry_until_ok(|| self.join(&store)).await;
        for warning in retry_until_ok(|| check_redis(&inventory.redis)).await? {
            tracing::warn!("{warning}");
        }
        // A commit may hang, as while no standby answers. That must not keep a gateway from selling.
        if let Err(fault) = with_timeout(RESTORE_CHECK_TIMEOUT, "a store", inventory.check_for_restore()).await {
            tracing::warn!(%fault, "starting before the check for a restore is over");
        }
        Ok(inventory)
    }
}

/// Returns warnings, or an error if this Redis must not be used. The outer error means that it could not be reached.
pub async fn check_redis(redis: &Redis) -> fault::Result<Result<Vec<&'static str>>> {
    if redis.is_cluster_in_disguise().await? {
        return Ok(Err(anyhow!(
            "REDIS_URL: this Redis is in Cluster mode, so begin the URL with redis-cluster:// or rediss-cluster://"
        )));
    }
    let infos = redis.infos().await?;
    let mut warnings = match check_primaries(&infos) {
        Ok(warnings) => warnings,
        unfit => return Ok(unfit),
    };
    match redis.scripts_may_call_info().await? {
        Err(said) => return Ok(Err(anyhow!("REDIS_URL: this Redis does not run our scripts, which call INFO if they may: {said}"))),
        Ok(false) if infos.iter().all(Option::is_some) => warnings.push(
            "Redis does not allow INFO inside scripts, so only the audit notices a restart or a failover, and until then a \
             winner's retry can be told that the item is sold out",
        ),
        Ok(_) => {}
    }
    Ok(Ok(warnings))
}

fn check_primaries(primaries: &[Option<Info>]) -> Result<Vec<&'static str>> {
    let values = |name| primaries.iter().flatten().filter_map(move |info| info.get(name));
    let is_old = |version: &&str| {
        version.split('.').next().and_then(|major| major.parse::<u32>().ok()).is_some_and(|major| major < 7)
    };
    if let Some(version) = values("redis_version").find(is_old) {
        bail!("REDIS_URL: this is Redis {version}, and 7.0 or later is needed");
    }
    if let Some(policy) = values("maxmemory_policy").find(|policy| *policy != "noeviction") {
        bail!(
            "REDIS_URL: maxmemory-policy is {policy}, which deletes live orders when memory is full. Set it to noeviction"
        );
    }
    let warnings = [
        (
            primaries.iter().any(Option::is_none),
            "Redis does not allow INFO, so its settings cannot be checked and only the audit notices a failover",
        ),
        (
            values("aof_enabled").any(|enabled| enabled == "0"),
            "Redis has no append-only persistence, so a restart can lose orders that were answered 202. Set appendonly yes",
        ),
    ];
    Ok(warnings.into_iter().filter_map(|(applies, warning)| applies.then_some(warning)).collect())
}
