//! All of the SQL, as methods of [`Store`]. Postgres is the record of what was sold and paid. The sub-folders hold
//! sales, orders, money, lines, the guard's tables, the work queues and the audit.
//!
//! Locks are always taken in one order: order rows by id, then item rows by id. An edit takes a sale's lines by
//! id, then the sale's row, then its items. An item's row lock also covers its variants.

pub mod audit;
pub mod guard;
pub mod ledger;
pub mod line;
mod migrations;
pub mod money;
pub mod orders;
pub mod overview;
mod pool;
pub mod queues;
pub mod replay;
pub mod restore;
pub mod rooms;
pub mod sales;

use std::str::FromStr;
use std::time::Duration;

use sqlx::postgres::PgConnectOptions;
use sqlx::{ConnectOptions, Connection, PgPool};

pub use self::pool::READ_ONLY;
use crate::support::fault::{Fault, Result};
use crate::support::secret::Secret;

/// SQL for a column `variants`: the variants of the item `i`, as a JSON array.
macro_rules! variants_column {
    () => {
        "(SELECT coalesce(jsonb_agg(v ORDER BY v.id), '[]') FROM variants v WHERE v.item_id = i.id) AS variants"
    };
}
use variants_column;

/// SQL to put after `SELECT …` that finds the order made with the ticket of `t`, a row of a line's entries or turns.
macro_rules! order_of_ticket {
    () => {
        " FROM orders WHERE buyer = t.buyer AND item_id = t.item_id AND status <> 'rejected' AND id <> ALL(coalesce(
            (SELECT earlier_orders FROM line_entries WHERE item_id = t.item_id AND ticket = t.ticket), '{}')) "
    };
}
use order_of_ticket;

pub type Tx = sqlx::Transaction<'static, sqlx::Postgres>;

/// What decides whether a database is fit for use.
#[derive(sqlx::FromRow)]
pub struct ServerFacts {
    /// Whether a commit survives a crash of the server.
    pub is_durable: bool,
    pub is_read_only: bool,
    pub encoding: String,
}

#[derive(Clone)]
pub struct Store {
    pool: PgPool,
}

impl Store {
    pub fn check_url(url: &Secret) -> Result<(), &'static str> {
        options(url).map(drop).map_err(|_| "must be a postgres:// URL")
    }

    /// Makes a pool that connects on demand.
    pub fn new(url: &Secret, max_connections: u32) -> Result<Self> {
        Ok(Self { pool: pool::new(options(url)?, max_connections) })
    }

    /// The id that prefixes this database's Redis keys.
    pub async fn installation(&self) -> Result<String> {
        Ok(sqlx::query_scalar("SELECT id FROM installation").fetch_one(&self.pool).await?)
    }

    /// Whether the worker that started last had a Stripe key.
    pub async fn has_stripe(&self) -> Result<bool> {
        Ok(sqlx::query_scalar("SELECT has_stripe FROM installation").fetch_one(&self.pool).await?)
    }

    pub async fn set_has_stripe(&self, has_stripe: bool) -> Result<()> {
        sqlx::query("UPDATE installation SET has_stripe = $1").bind(has_stripe).execute(&self.pool).await?;
        Ok(())
    }

    pub async fn server_facts(&self) -> sqlx::Result<ServerFacts> {
        // A direct connection reports why it failed, whereas the pool would only report a timeout.
        let mut connection = self.pool.connect_options().connect().await?;
        let facts = sqlx::query_as(
            "SELECT current_setting('fsync') = 'on' AND current_setting('synchronous_commit') <> 'off' AS is_durable,
                    current_setting('transaction_read_only') = 'on' AS is_read_only,
                    current_setting('server_encoding') AS encoding",
        );
        let facts = facts.persistent(false).fetch_one(&mut connection).await?;
        connection.close().await?;
        Ok(facts)
    }

    pub fn pool_size(&self) -> u32 {
        self.pool.options().get_max_connections()
    }

    pub async fn begin(&self) -> Result<Tx> {
        Ok(self.pool.begin().await?)
    }
}

fn options(url: &Secret) -> Result<PgConnectOptions> {
    if !url.expose().starts_with("postgres") {
        return Err(Fault::of("Postgres", "not a postgres:// URL"));
    }
    // PgBouncer refuses the `extra_float_digits` that sqlx would ask for at start-up.
    let options = PgConnectOptions::from_str(url.expose())?.extra_float_digits(None);
    Ok(options.application_name("doorbuster").disable_statement_logging())
}

/// Takes the next revision number of `topic`, and locks out other changes to that topic until `tx` ends.
/// Revisions follow the clock, so that after a restore new ones are still above the lost ones that Redis
/// and the gateways remember.
async fn next_revision(tx: &mut Tx, topic: &str) -> Result<i64> {
    let query = sqlx::query_scalar(
        "UPDATE revisions SET revision = greatest(revision + 1, (extract(epoch FROM now()) * 1000)::bigint)
         WHERE topic = $1 RETURNING revision",
    );
    Ok(query.bind(topic).fetch_one(&mut **tx).await?)
}

/// Rounds a duration down to whole microseconds, as Postgres's `interval` requires.
fn interval(duration: Duration) -> Duration {
    Duration::from_micros(duration.as_micros() as u64)
}
