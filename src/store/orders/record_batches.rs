//! The statement that inserts new orders: `record_batches` of `migrations/0021_record_batches.sql`.
//!
//! On its own it is the fast path, a whole transaction in one round trip. The general path in
//! `record.rs` ends with it too.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::try_join_all;
use sqlx::Postgres;
use sqlx::postgres::PgArguments;
use sqlx::query::QueryAs;
use sqlx::types::Json;

use super::IfLocked;
use super::record_entry::{Entry, reservations};
use crate::domain::Time;
use crate::domain::ids::{ItemId, OrderId};
use crate::domain::order::record_outcome::{RecordOutcome, decide_outcomes};
use crate::domain::reservation::{PurchaseLine, Reservation};
use crate::store::queues::outbox::BURST_DELAY;
use crate::store::{Store, interval};
use crate::support::fault::Result;
use crate::support::metrics::{BuyPath, BuyStep, METRICS};

/// With this many purchases in flight, thousands are arriving each second. Their payments and notifications are then
/// delayed by [`BURST_DELAY`].
const BURST: usize = 32;
/// The fewest and most connections to warm up. A gateway needs this many when a sale opens, and the pool rotates
/// through all its open connections, so each should be warm.
const CONNECTIONS_TO_WARM: std::ops::RangeInclusive<u32> = 3..=8;

/// One item's batch that may take the fast path.
#[derive(Clone)]
pub struct FastBatch {
    pub item: ItemId,
    epoch: i64,
    entries: Arc<[Entry]>,
    /// How many more purchases of the item the gateway has in flight, for detecting a burst.
    behind: usize,
}

impl FastBatch {
    /// The fast path needs one epoch, a price above zero, no key twice and no buyer over the limit.
    pub fn new(item: ItemId, entries: &Arc<[Entry]>, behind: usize) -> Option<Self> {
        let (batch, epoch) = (reservations(entries), entries.first()?.reservation.terms.epoch);
        let is_fit = batch.clone().all(|each| each.terms.epoch == epoch && each.amount() > 0)
            && decide_outcomes(None, &[], batch).iter().all(|outcome| *outcome == RecordOutcome::Fits);
        is_fit.then(|| Self { item, epoch, entries: entries.clone(), behind })
    }
}

impl Store {
    /// The fast path. Records each batch whose units all fit, whose epoch is still the item's, and none of whose
    /// buyers has ordered the item before. Returns those batches' items and their holds' expiry times. The rest
    /// need [`Self::record`].
    pub async fn record_fast(&self, batches: &[FastBatch], if_locked: IfLocked) -> Result<Vec<(ItemId, Time)>> {
        let epochs = batches.iter().map(|batch| batch.epoch).collect();
        let orders: Vec<_> = batches.iter().map(|batch| (batch.item, reservations(&batch.entries).collect())).collect();
        let behind = batches.iter().map(|batch| batch.behind).sum();
        let recorded = match insert(&self.pool, &orders, Some(epochs), behind, if_locked).await {
            Err(sqlx::Error::Database(error)) if error.is_check_violation() => Vec::new(),
            recorded => recorded?,
        };
        let was_recorded = |batch: &&FastBatch| recorded.iter().any(|(item, _)| *item == batch.item);
        let count = batches.iter().filter(was_recorded).map(|batch| batch.entries.len()).sum();
        METRICS.purchases(BuyStep::Record, BuyPath::Fast, count);
        Ok(recorded)
    }

    /// Opens connections, and has each prepare and plan the statement. Otherwise that would cost a sale's first
    /// batches some 10 ms each.
    pub async fn warm_up_recording(&self) -> Result<()> {
        let count = self.pool.size().clamp(*CONNECTIONS_TO_WARM.start(), *CONNECTIONS_TO_WARM.end());
        try_join_all((0..count).map(|_| self.record_fast(&[], IfLocked::Wait))).await.map(drop)
    }
}

/// With `epochs`, one for each batch, the statement itself checks that each batch fits. Without, the caller must have
/// checked, and must hold the item's lock. `behind` counts further purchases in flight, for detecting a burst.
pub(in crate::store) async fn insert(
    executor: impl sqlx::PgExecutor<'_>,
    batches: &[(ItemId, Vec<&Reservation>)],
    epochs: Option<Vec<i64>>,
    behind: usize,
    if_locked: IfLocked,
) -> sqlx::Result<Vec<(ItemId, Time)>> {
    let (mut orders, mut order_items) = (Vec::<&Reservation>::new(), Vec::new());
    let (mut items, mut units, mut firsts, mut lasts) = (Vec::new(), Vec::<i64>::new(), Vec::new(), Vec::new());
    for (item, batch) in batches {
        items.push(*item);
        units.push(batch.iter().map(|each| i64::from(each.purchase.quantity)).sum());
        firsts.push(orders.len() as i32 + 1);
        orders.extend(batch);
        order_items.resize(orders.len(), *item);
        lasts.push(orders.len() as i32);
    }
    let delay = if orders.len() + behind >= BURST { BURST_DELAY } else { Duration::ZERO };
    let has_variants = orders.iter().any(|each| each.purchase.stored_variant().is_some());
    let has_details = orders.iter().any(|each| each.purchase.details.is_some());
    let lines: Vec<_> = orders
        .iter()
        .flat_map(|each| each.purchase.mixed_lines().iter().map(|line| (each.purchase.id, *line)))
        .collect();
    let record = sqlx::query_as(match lines.is_empty() {
        true => "SELECT * FROM record_batches($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17, $18, $19, $20)",
        false => "SELECT r.* FROM record_batches($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17, $18, $19, $20) r,
                                  record_lines(recorded_item, $21, $22, $23, $24, $25)",
    })
    .bind(if_locked == IfLocked::LeaveOut)
    .bind(interval(delay))
    .bind(items)
    .bind(epochs)
    .bind(units)
    .bind(firsts)
    .bind(lasts)
    .bind(order_items)
    .bind(column(&orders, |each| each.purchase.id))
    .bind(column(&orders, |each| each.purchase.key))
    .bind(column(&orders, |each| each.purchase.buyer.as_str()))
    .bind(column(&orders, |each| each.purchase.quantity))
    .bind(column(&orders, Reservation::amount))
    .bind(column(&orders, |each| each.terms.limit))
    .bind(column(&orders, |each| each.purchase.payment_method.as_deref()))
    .bind(column(&orders, |each| each.purchase.customer.as_deref()))
    .bind(column(&orders, |each| each.purchase.vip))
    .bind(column(&orders, |each| each.purchase.request_id.as_str()))
    .bind(has_variants.then(|| column(&orders, |each| each.purchase.stored_variant())))
    .bind(has_details.then(|| column(&orders, |each| each.purchase.details.as_deref().map(Json))));
    let record = match lines.is_empty() {
        true => record,
        false => with_lines(record.bind(Vec::from_iter(lines.iter().map(|(order, _)| order.item()))), &lines),
    };
    // `fetch_all` reads to the end of Postgres's response, so on the fast path it returns only after the commit.
    record.fetch_all(executor).await
}

/// Binds an array for each of the order, the variant, the quantity and the price of `lines`.
pub(super) fn with_lines<'a, Row>(
    query: QueryAs<'a, Postgres, Row, PgArguments>,
    lines: &[(OrderId, PurchaseLine)],
) -> QueryAs<'a, Postgres, Row, PgArguments> {
    let (orders, variants, quantities, prices): (Vec<_>, Vec<_>, Vec<_>, Vec<_>) =
        lines.iter().map(|&(order, line)| (order, line.variant, line.quantity, line.price)).collect();
    query.bind(orders).bind(variants).bind(quantities).bind(prices)
}

fn column<'a, T>(orders: &[&'a Reservation], value: impl Fn(&'a Reservation) -> T) -> Vec<T> {
    orders.iter().copied().map(value).collect()
}
