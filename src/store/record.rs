//! Recording a batch of Redis's winners: one transaction, which touches the item's hot row once.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use sqlx::Arguments;
use sqlx::error::BoxDynError;
use sqlx::postgres::PgArguments;
use sqlx::types::Json;

use super::outbox::REDRIVE_AFTER;
use super::stock::LockedItem;
use super::{Store, buyer_details, transition};
use crate::domain::Time;
use crate::domain::ids::{ItemId, RequestKey};
use crate::domain::money::Checkout;
use crate::domain::record_outcome::{Earlier, RecordOutcome, decide_outcomes};
use crate::domain::reservation::Reservation;
use crate::domain::status::Status;
use crate::support::fault::Result;

/// Settles a race over a buyer who waits for an answer. Their request may stop waiting and tell them 202, or the
/// transaction may store their hold as a plain refusal. Whichever side closes the latch first rules out the other.
#[derive(Clone, Default)]
pub struct ReplyLatch(Arc<AtomicBool>);

impl ReplyLatch {
    /// True for the first caller only.
    pub fn close(&self) -> bool {
        let was_closed = self.0.swap(true, Ordering::Relaxed);
        !was_closed
    }
}

/// A reservation to record.
pub struct Entry {
    pub reservation: Reservation,
    /// `None` for an entry from the journal, whose buyer may have been told 202.
    pub latch: Option<ReplyLatch>,
}

impl From<Reservation> for Entry {
    fn from(reservation: Reservation) -> Self {
        Self { reservation, latch: None }
    }
}

pub struct Recorded {
    pub outcomes: Vec<RecordOutcome>,
    /// When the holds of the new orders without a payment method end.
    pub expires_at: Option<Time>,
    /// Set if the batch showed Redis to be wrong: the epoch that a rebuild must reach.
    pub rebuild_to: Option<i64>,
    pub met_earlier_orders: bool,
}

impl Recorded {
    pub fn all_fit(count: usize, expires_at: Time) -> Self {
        let outcomes = vec![RecordOutcome::Fits; count];
        Self { outcomes, expires_at: Some(expires_at), rebuild_to: None, met_earlier_orders: false }
    }
}

impl Store {
    /// Stores every entry that is not stored yet: as an order if it fits, else as `rejected`. Either way its id is
    /// settled for good, so recording an entry again, from any process, changes nothing.
    pub async fn record(&self, item: ItemId, entries: &[Entry]) -> Result<Recorded> {
        let mut locked = self.lock_item(item).await?;
        let earlier = locked.earlier_orders(entries).await?;
        let outcomes =
            decide_outcomes(Some(locked.terms.free_units()), &earlier, entries.iter().map(|entry| &entry.reservation));
        let new =
            || entries.iter().zip(outcomes.iter().copied()).filter(|(_, outcome)| *outcome != RecordOutcome::Stored);

        let (fitting, rejected): (Vec<_>, Vec<_>) = new().partition(|(_, outcome)| *outcome == RecordOutcome::Fits);
        let fitting: Vec<_> = fitting.into_iter().map(|(entry, _)| &entry.reservation).collect();
        let expires_at =
            if fitting.is_empty() { None } else { insert(&mut *locked.tx, item, Checked::ByCaller, &fitting).await? };
        // A shop confirms its own orders, the free ones too.
        let needs_nothing = |each: &&&Reservation| each.amount() == 0 && locked.terms.checkout == Checkout::Stripe;
        let free: Vec<_> = fitting.iter().filter(needs_nothing).map(|each| each.purchase.id).collect();
        transition::apply(&mut locked.tx, &free, Status::Pending, Status::Confirmed, "it is free").await?;
        for &(entry, outcome) in &rejected {
            locked.reject(entry, outcome).await?;
        }
        // A hold from another epoch was in a journal that Redis lost, and the snapshot since then lacks it.
        let epoch = locked.terms.epoch;
        let suspect = !rejected.is_empty() || new().any(|(entry, _)| entry.reservation.terms.epoch != epoch);
        if suspect {
            let rebuild =
                sqlx::query("INSERT INTO outbox (topic, kind, item_id, epoch) VALUES ('stock', 'rebuild', $1, $2)");
            rebuild.bind(item).bind(epoch).execute(&mut *locked.tx).await?;
        }
        locked.commit().await?;
        Ok(Recorded {
            outcomes,
            expires_at,
            rebuild_to: suspect.then_some(epoch + 1),
            met_earlier_orders: !earlier.is_empty(),
        })
    }

    /// Like [`Self::record`], in one round trip if the batch is of the usual kind: it all fits, it is not free, and
    /// none of its buyers has ordered the item before. The item's row is then locked for no longer than Postgres needs.
    pub async fn record_newcomers(&self, item: ItemId, entries: &[Entry]) -> Result<Recorded> {
        let batch: Vec<_> = entries.iter().map(|entry| &entry.reservation).collect();
        if let Some(epoch) = epoch_if_usual(entries)
            && let Some(expires_at) = insert(&self.pool, item, Checked::AsNewcomers { epoch }, &batch).await?
        {
            return Ok(Recorded::all_fit(entries.len(), expires_at));
        }
        self.record(item, entries).await
    }

    /// Records the batches of different items in one transaction, which waits for no lock. Each comes with its
    /// [`epoch_if_usual`]. Returns the items whose batches were recorded, and when their holds end.
    pub async fn record_newcomers_of_items(&self, batches: &[(ItemId, i64, &[Entry])]) -> Result<Vec<(ItemId, Time)>> {
        let (items, epochs): (Vec<_>, Vec<_>) = batches.iter().map(|&(item, epoch, _)| (item, epoch)).unzip();
        let all: Vec<_> = batches.iter().flat_map(|(.., entries)| *entries).map(|entry| &entry.reservation).collect();
        let mut arguments = PgArguments::default();
        arguments.add(items).and(arguments.add(epochs)).map_err(sqlx::Error::Encode)?;
        add_orders(&mut arguments, &all).map_err(sqlx::Error::Encode)?;
        let has_details = all.iter().any(|r| r.purchase.details.is_some());
        let details = has_details.then(|| column(&all, |r| r.purchase.details.as_deref().map(Json)));
        arguments
            .add(column(&all, |r| r.purchase.id.item()))
            .and(arguments.add(details))
            .map_err(sqlx::Error::Encode)?;
        match sqlx::query_as_with(RECORD_OF_ITEMS, arguments).fetch_all(&self.pool).await {
            Err(sqlx::Error::Database(error)) if error.is_check_violation() => Ok(Vec::new()),
            recorded => Ok(recorded?),
        }
    }
}

/// The epoch of a batch that may be of the usual kind: it is all of one epoch, not free, and agrees with itself.
pub fn epoch_if_usual(entries: &[Entry]) -> Option<i64> {
    let (batch, epoch) = (entries.iter().map(|entry| &entry.reservation), entries.first()?.reservation.terms.epoch);
    let is_usual = batch.clone().all(|each| each.terms.epoch == epoch && each.amount() > 0)
        && decide_outcomes(None, &[], batch).iter().all(|outcome| *outcome == RecordOutcome::Fits);
    is_usual.then_some(epoch)
}

/// Who makes sure that a batch fits.
#[derive(Clone, Copy)]
enum Checked {
    /// The caller has, and holds the item's lock.
    ByCaller,
    /// The statement does, and inserts nothing unless all buyers are new, all units fit and this is the item's epoch.
    AsNewcomers { epoch: i64 },
}

const RECORD: &str = "SELECT record_orders($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14)";
const RECORD_WITH_DETAILS: &str =
    "WITH recorded AS MATERIALIZED (SELECT record_orders($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14) AS holds_end),
     stored AS (
        INSERT INTO buyer_details (order_id, details)
        SELECT id, details FROM recorded, unnest($4::uuid[], $15::jsonb[]) AS won (id, details)
        WHERE holds_end IS NOT NULL AND details IS NOT NULL
     )
     SELECT holds_end FROM recorded";

const RECORD_OF_ITEMS: &str =
    "SELECT * FROM record_newcomers_of_items($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16)";

fn column<'a, T>(batch: &[&'a Reservation], value: impl Fn(&'a Reservation) -> T) -> Vec<T> {
    batch.iter().copied().map(value).collect()
}

/// Adds the arguments from the third to the fourteenth, which both SQL functions share.
fn add_orders(arguments: &mut PgArguments, batch: &[&Reservation]) -> Result<(), BoxDynError> {
    arguments.add(REDRIVE_AFTER)?;
    arguments.add(column(batch, |r| r.purchase.id))?;
    arguments.add(column(batch, |r| r.purchase.key))?;
    arguments.add(column(batch, |r| r.purchase.buyer.as_str()))?;
    arguments.add(column(batch, |r| r.purchase.quantity))?;
    arguments.add(column(batch, Reservation::amount))?;
    arguments.add(column(batch, |r| r.terms.limit))?;
    arguments.add(column(batch, |r| r.purchase.payment_method.as_deref()))?;
    arguments.add(column(batch, |r| r.purchase.customer.as_deref()))?;
    arguments.add(column(batch, |r| r.purchase.vip))?;
    arguments.add(column(batch, |r| r.purchase.request_id.as_str()))?;
    arguments.add(batch.iter().any(|r| r.purchase.variant.is_some()).then(|| column(batch, |r| r.purchase.variant)))
}

/// Calls `record_orders` of `migrations/0010_variants.sql`.
async fn insert(
    executor: impl sqlx::PgExecutor<'_>,
    item: ItemId,
    checked: Checked,
    batch: &[&Reservation],
) -> Result<Option<Time>> {
    let newcomers_in_epoch = match checked {
        Checked::ByCaller => None,
        Checked::AsNewcomers { epoch } => Some(epoch),
    };
    let has_details = batch.iter().any(|r| r.purchase.details.is_some());
    let mut arguments = PgArguments::default();
    arguments.add(item).and(arguments.add(newcomers_in_epoch)).map_err(sqlx::Error::Encode)?;
    add_orders(&mut arguments, batch).map_err(sqlx::Error::Encode)?;
    if has_details {
        arguments.add(column(batch, |r| r.purchase.details.as_deref().map(Json))).map_err(sqlx::Error::Encode)?;
    }
    let insert = sqlx::query_scalar_with(if has_details { RECORD_WITH_DETAILS } else { RECORD }, arguments);
    // `fetch_all` reads on to the end of the exchange, which is after the commit.
    match (insert.fetch_all(executor).await, checked) {
        (Err(sqlx::Error::Database(error)), Checked::AsNewcomers { .. }) if error.is_check_violation() => Ok(None),
        (inserted, _) => Ok(inserted?.pop().flatten()),
    }
}

impl LockedItem {
    async fn earlier_orders(&mut self, entries: &[Entry]) -> Result<Vec<Earlier>> {
        let buyers: Vec<&str> = entries.iter().map(|entry| entry.reservation.purchase.buyer.as_str()).collect();
        let earlier = sqlx::query_as(
            "SELECT id, buyer, request_key, buyer_limit, CASE WHEN holds_stock THEN quantity ELSE 0 END AS held,
                    status = 'rejected' AND duplicate_of IS NULL AS did_not_fit
             FROM orders WHERE buyer = ANY($1) AND item_id = $2",
        );
        Ok(earlier.bind(buyers).bind(self.terms.item).fetch_all(&mut *self.tx).await?)
    }

    /// A buyer who was told 202 keeps a `rejected` order under their key. One who is still waiting gets a plain
    /// refusal, which is not remembered under the key, even if recovery has stored it as `rejected` meanwhile.
    async fn reject(&mut self, entry: &Entry, outcome: RecordOutcome) -> Result<()> {
        let Reservation { purchase, terms } = &entry.reservation;
        let duplicate_of = if let RecordOutcome::Duplicate(first) = outcome { Some(first) } else { None };
        let refused = entry.latch.as_ref().is_some_and(ReplyLatch::close) || duplicate_of.is_some();
        let insert = sqlx::query(
            "WITH stored AS (
                INSERT INTO orders (id, request_key, item_id, buyer, quantity, amount, buyer_limit, payment_method, vip,
                                    request_id, refused, duplicate_of, variant, pay_later, status, holds_stock)
                VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $8 IS NULL, 'rejected', false)
                ON CONFLICT (id) DO UPDATE SET refused = true, request_key = $2 WHERE $11
                RETURNING id, refused
             )
             INSERT INTO outbox (topic, kind, order_ids) SELECT 'notice', 'rejected', ARRAY[id] FROM stored WHERE NOT refused",
        );
        let key = if refused { RequestKey::unique_to(purchase.id) } else { purchase.key };
        let insert = insert.bind(purchase.id).bind(key).bind(self.terms.item).bind(&purchase.buyer);
        let insert = insert.bind(purchase.quantity).bind(entry.reservation.amount()).bind(terms.limit);
        let insert = insert.bind(&purchase.payment_method).bind(purchase.vip).bind(&purchase.request_id).bind(refused);
        insert.bind(duplicate_of).bind(purchase.variant).execute(&mut *self.tx).await?;
        if let Some(details) = purchase.details.as_ref().filter(|_| !refused) {
            buyer_details::save(&mut self.tx, purchase.id, details).await?;
        }
        Ok(())
    }
}
