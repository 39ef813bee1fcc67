//! The outbox: rows, committed together with a change, that say what NATS, Redis or the shop must be told.
//!
//! A relay leases rows by moving their `available_at` ahead, so no transaction stays open while it delivers, and the
//! rows of a relay that dies become available again. Delivery is therefore at least once.

use std::time::Duration;

use sqlx::postgres::PgListener;

use crate::domain::Time;
use crate::domain::ids::{ItemId, OrderId};
use crate::store::{Store, Tx};
use crate::support::fault::Result;

/// How long the payments and notifications of a burst of orders are delayed, so that they do not slow down the
/// purchases that are still arriving.
pub const BURST_DELAY: Duration = Duration::from_secs(2);
/// The lease on rows that a relay has taken. After it, unfinished ones can be taken again.
const LEASE: Duration = Duration::from_secs(3);

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::IntoStaticStr, strum::EnumString)]
#[strum(serialize_all = "snake_case")]
pub enum Topic {
    /// Orders that have come due, for which payment workers are woken.
    Payment,
    /// Changes for Redis: `release`, `sync` and `rebuild`.
    Stock,
    /// Events of orders and turns, for the shop.
    Notice,
}

/// Which of a topic's rows a relay takes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kinds {
    Releases,
    Others,
}

#[derive(Debug, sqlx::FromRow)]
pub struct OutboxRow {
    pub id: i64,
    pub kind: String,
    pub order_ids: Vec<OrderId>,
    pub item_id: Option<ItemId>,
    pub epoch: Option<i64>,
    pub tickets: Vec<i32>,
    pub created_at: Time,
}

impl Store {
    /// Leases up to `limit` rows. It stops early after the row that brings the number of order ids to `orders`.
    pub async fn take_outbox(&self, topic: Topic, kinds: Kinds, limit: usize, orders: usize) -> Result<Vec<OutboxRow>> {
        let rows = sqlx::query_as(
            "WITH due AS (
                SELECT id, cardinality(order_ids) AS orders FROM outbox
                WHERE topic = $1 AND done_at IS NULL AND available_at <= now() AND (kind = 'release') = $4
                ORDER BY available_at LIMIT $2 FOR UPDATE SKIP LOCKED
             ), counted AS (
                SELECT id, sum(orders) OVER (ROWS UNBOUNDED PRECEDING) - orders AS orders_before FROM due
             ), taken AS (
                UPDATE outbox SET available_at = now() + $3 WHERE id = ANY(ARRAY(SELECT id FROM counted WHERE orders_before < $5))
                RETURNING id, kind, order_ids, item_id, epoch, tickets, created_at
             )
             SELECT * FROM taken ORDER BY id",
        );
        let rows = rows.bind(<&str>::from(topic)).bind(limit as i64).bind(LEASE).bind(kinds == Kinds::Releases);
        Ok(rows.bind(orders as i64).fetch_all(&self.pool).await?)
    }

    pub async fn finish_outbox(&self, ids: &[i64]) -> Result<()> {
        if !ids.is_empty() {
            sqlx::query("UPDATE outbox SET done_at = now() WHERE id = ANY($1)").bind(ids).execute(&self.pool).await?;
        }
        Ok(())
    }

    /// Whether a burst of orders has been recorded within the last [`BURST_DELAY`].
    pub async fn is_in_burst(&self) -> Result<bool> {
        let delayed = sqlx::query_scalar(
            "SELECT EXISTS (SELECT FROM outbox WHERE topic = 'notice' AND done_at IS NULL AND available_at > now()
                            AND available_at = created_at + $1)",
        );
        Ok(delayed.bind(BURST_DELAY).fetch_one(&self.pool).await?)
    }

    /// Calls `wake` whenever a row is committed. Returns only when the connection is lost.
    pub async fn listen_to_outbox(&self, wake: impl Fn(Topic)) -> Result<()> {
        let mut listener = PgListener::connect_with(&self.pool).await?;
        listener.listen("doorbuster_outbox").await?;
        while let Some(notification) = listener.try_recv().await? {
            notification.payload().parse().map(&wake).unwrap_or_default();
        }
        Ok(())
    }
}

/// Asks that Redis be brought up to these items' terms and stock.
pub(in crate::store) async fn sync_items(tx: &mut Tx, items: &[ItemId]) -> Result<()> {
    let insert = sqlx::query("INSERT INTO outbox (topic, kind, item_id) SELECT 'stock', 'sync', unnest($1::integer[])");
    insert.bind(items).execute(&mut **tx).await?;
    Ok(())
}

/// Tells the shop of something that happened to an order without changing its status.
pub(in crate::store) async fn announce(tx: &mut Tx, order: OrderId, event: &str) -> Result<()> {
    let insert = sqlx::query("INSERT INTO outbox (topic, kind, order_ids) VALUES ('notice', $1, ARRAY[$2::uuid])");
    insert.bind(event).bind(order).execute(&mut **tx).await?;
    Ok(())
}

/// Makes `orders` due for a payment worker, and queues a wake-up for the workers. An order that is leased comes due
/// when its lease ends.
pub(in crate::store) async fn queue_for_worker(tx: &mut Tx, orders: &[OrderId]) -> Result<()> {
    if !orders.is_empty() {
        let queue = sqlx::query(
            "WITH due AS (UPDATE orders SET due_at = greatest(now(), busy_until) WHERE id = ANY($1))
             INSERT INTO outbox (topic, kind, order_ids) VALUES ('payment', 'queued', $1)",
        );
        queue.bind(orders).execute(&mut **tx).await?;
    }
    Ok(())
}
