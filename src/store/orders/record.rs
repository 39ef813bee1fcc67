//! The general path of recording: under the item's row lock, each of Redis's winners is judged
//! against what Postgres has.

use super::IfLocked;
use super::record_batches;
use super::record_entry::{Entry, ReplyLatch, reservations};
use super::{buyer_details, calling_off, transition};
use crate::domain::Time;
use crate::domain::ids::{ItemId, RequestKey};
use crate::domain::money::Checkout;
use crate::domain::order::record_outcome::{Earlier, RecordOutcome, decide_outcomes};
use crate::domain::order::status::Status;
use crate::domain::reservation::Reservation;
use crate::store::Store;
use crate::store::sales::stock::LockedItem;
use crate::support::fault::Result;
use crate::support::metrics::{BuyPath, BuyStep, METRICS};

pub struct Recorded {
    pub outcomes: Vec<RecordOutcome>,
    /// The expiry time of the new orders that have no payment method.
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
        let outcomes = decide_outcomes(Some(locked.terms.free_units()), &earlier, reservations(entries));
        let new =
            || entries.iter().zip(outcomes.iter().copied()).filter(|(_, outcome)| *outcome != RecordOutcome::Stored);

        let (fitting, rejected): (Vec<_>, Vec<_>) = new().partition(|(_, outcome)| *outcome == RecordOutcome::Fits);
        let fitting: Vec<_> = fitting.into_iter().map(|(entry, _)| &entry.reservation).collect();
        // A shop confirms its own orders, the free ones too.
        let needs_nothing = |each: &&&Reservation| each.amount() == 0 && locked.terms.checkout == Checkout::Stripe;
        let free: Vec<_> = fitting.iter().filter(needs_nothing).map(|each| each.purchase.id).collect();
        let expires_at = locked.insert(fitting).await?;
        calling_off::cancel_new(&mut locked.tx, &free).await?;
        transition::apply(&mut locked.tx, &free, Status::Pending, Status::Confirmed, "it is free").await?;
        for &(entry, outcome) in &rejected {
            locked.reject(entry, outcome).await?;
        }
        // A hold from another epoch was in a journal that Redis lost, so the rebuild since then has not counted it.
        let epoch = locked.terms.epoch;
        let suspect = !rejected.is_empty() || new().any(|(entry, _)| entry.reservation.terms.epoch != epoch);
        if suspect {
            let rebuild =
                sqlx::query("INSERT INTO outbox (topic, kind, item_id, epoch) VALUES ('stock', 'rebuild', $1, $2)");
            rebuild.bind(item).bind(epoch).execute(&mut *locked.tx).await?;
        }
        locked.commit().await?;
        METRICS.purchases(BuyStep::Record, BuyPath::General, new().count());
        Ok(Recorded {
            outcomes,
            expires_at,
            rebuild_to: suspect.then_some(epoch + 1),
            met_earlier_orders: !earlier.is_empty(),
        })
    }
}

impl LockedItem {
    /// Inserts the orders, and returns their holds' expiry time.
    async fn insert(&mut self, fitting: Vec<&Reservation>) -> Result<Option<Time>> {
        if fitting.is_empty() {
            return Ok(None);
        }
        let inserted =
            record_batches::insert(&mut *self.tx, &[(self.terms.item, fitting)], None, 0, IfLocked::Wait).await?;
        Ok(inserted.first().map(|&(_, holds_end)| holds_end))
    }

    async fn earlier_orders(&mut self, entries: &[Entry]) -> Result<Vec<Earlier>> {
        let buyers: Vec<&str> = entries.iter().map(|entry| entry.reservation.purchase.buyer.as_str()).collect();
        let earlier = sqlx::query_as(
            "SELECT id, buyer, request_key, buyer_limit, units_held(orders) AS held,
                    status = 'rejected' AND duplicate_of IS NULL AS did_not_fit
             FROM orders WHERE buyer = ANY($1) AND item_id = $2",
        );
        Ok(earlier.bind(buyers).bind(self.terms.item).fetch_all(&mut *self.tx).await?)
    }

    /// Stores a hold that does not fit. A buyer who was told 202 keeps a `rejected` order under their key. One who
    /// is still waiting gets a plain refusal and their key stays free, even if recovery has stored the hold as
    /// `rejected` meanwhile.
    async fn reject(&mut self, entry: &Entry, outcome: RecordOutcome) -> Result<()> {
        let Reservation { purchase, terms } = &entry.reservation;
        let duplicate_of = if let RecordOutcome::Duplicate(first) = outcome { Some(first) } else { None };
        let refused = entry.latch.as_ref().is_some_and(ReplyLatch::try_close) || duplicate_of.is_some();
        let insert = sqlx::query(
            "WITH stored AS (
                INSERT INTO orders (id, request_key, item_id, buyer, quantity, amount, buyer_limit, payment_method, vip,
                                    request_id, refused, duplicate_of, variant, pay_later, status, holds_stock)
                VALUES ($1, $2, $3, $4, $5, $6, $7, $8::text, $9, $10, $11, $12, $13, $8 IS NULL, 'rejected', false)
                ON CONFLICT (id) DO UPDATE SET refused = true, request_key = $2 WHERE $11
                RETURNING id, refused
             )
             INSERT INTO outbox (topic, kind, order_ids) SELECT 'notice', 'rejected', ARRAY[id] FROM stored WHERE NOT refused",
        );
        let key = if refused { RequestKey::unique_to(purchase.id) } else { purchase.key };
        let insert = insert.bind(purchase.id).bind(key).bind(self.terms.item).bind(&purchase.buyer);
        let insert = insert.bind(purchase.quantity).bind(entry.reservation.amount()).bind(terms.limit);
        let insert = insert.bind(&purchase.payment_method).bind(purchase.vip).bind(&purchase.request_id).bind(refused);
        insert.bind(duplicate_of).bind(purchase.stored_variant()).execute(&mut *self.tx).await?;
        if purchase.is_mixed() {
            let insert = sqlx::query_as::<_, ()>(
                "INSERT INTO order_lines SELECT * FROM unnest($1::uuid[], $2::smallint[], $3::integer[], $4::bigint[]) ON CONFLICT DO NOTHING",
            );
            let lines: Vec<_> = purchase.lines.iter().map(|line| (purchase.id, *line)).collect();
            record_batches::with_lines(insert, &lines).fetch_all(&mut *self.tx).await?;
        }
        if let Some(details) = purchase.details.as_ref().filter(|_| !refused) {
            buyer_details::save(&mut self.tx, purchase.id, details).await?;
        }
        Ok(())
    }
}
