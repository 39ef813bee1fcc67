//! Recording a batch of Redis's winners: one transaction, which touches the item's hot row once.

use std::sync::Weak;
use std::time::Duration;

use super::stock::LockedItem;
use super::{Store, interval};
use crate::domain::Time;
use crate::domain::admission::{Admission, Earlier, admit};
use crate::domain::ids::{ItemId, RequestKey};
use crate::domain::reservation::Reservation;
use crate::support::fault::Result;

/// How long after an order was queued for payment the reaper starts to wonder about its message.
pub const REDRIVE_AFTER: Duration = Duration::from_secs(5);

/// A reservation to record.
pub struct Entry {
    pub reservation: Reservation,
    /// Alive while the buyer is still waiting for an answer, and so has not been told 202.
    pub waiter: Weak<()>,
}

impl From<Reservation> for Entry {
    fn from(reservation: Reservation) -> Self {
        Self { reservation, waiter: Weak::new() }
    }
}

pub struct Recorded {
    pub admissions: Vec<Admission>,
    /// When the holds of the new orders without a payment method end.
    pub expires_at: Option<Time>,
    /// Set if the batch showed Redis to be wrong: the epoch that a rebuild must reach.
    pub rebuild_to: Option<i64>,
}

impl Store {
    /// Stores every entry that is not stored yet: as an order if it fits, else as `rejected`. Either way its id is
    /// settled for good, so recording an entry again, from any process, changes nothing.
    pub async fn record(&self, item: ItemId, entries: &[Entry]) -> Result<Recorded> {
        let mut locked = self.lock_item(item).await?;
        let earlier = locked.earlier_orders(entries).await?;
        let admissions = admit(locked.terms.free, &earlier, entries.iter().map(|entry| &entry.reservation));
        let new =
            || entries.iter().zip(admissions.iter().copied()).filter(|(_, admission)| *admission != Admission::Stored);

        let (fitting, rejected): (Vec<_>, Vec<_>) = new().partition(|(_, admission)| *admission == Admission::Fits);
        let expires_at = if fitting.is_empty() { None } else { Some(locked.insert(&fitting).await?) };
        for &(entry, admission) in &rejected {
            locked.reject(entry, admission).await?;
        }
        // A hold from another epoch was in a journal that Redis lost, and the snapshot since then lacks it.
        let epoch = locked.terms.epoch;
        let suspect = !rejected.is_empty() || new().any(|(entry, _)| entry.reservation.stamp.epoch != epoch);
        if suspect {
            let rebuild =
                sqlx::query("INSERT INTO outbox (topic, kind, item_id, epoch) VALUES ('stock', 'rebuild', $1, $2)");
            rebuild.bind(item).bind(epoch).execute(&mut *locked.tx).await?;
        }
        locked.commit().await?;
        Ok(Recorded { admissions, expires_at, rebuild_to: suspect.then_some(epoch + 1) })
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

    /// Inserts orders with their outbox rows, and adds them to `taken`, where `never_oversold` has the last word.
    /// The hold's clock starts now, unless the order goes straight into the payment queue.
    async fn insert(&mut self, fitting: &[(&Entry, Admission)]) -> Result<Time> {
        fn column<'a, T>(rows: &[(&'a Entry, Admission)], value: impl Fn(&'a Reservation) -> T) -> Vec<T> {
            rows.iter().map(|(entry, _)| value(&entry.reservation)).collect()
        }
        let to_charge = fitting.iter().map(|(entry, _)| &entry.reservation.purchase);
        let to_charge: Vec<_> =
            to_charge.filter(|purchase| purchase.payment_method.is_some()).map(|purchase| purchase.id).collect();
        let insert = sqlx::query_scalar(
            "WITH inserted AS (
                INSERT INTO orders (id, request_key, buyer, quantity, amount, buyer_limit, payment_method, customer, vip,
                                    request_id, item_id, status, holds_stock, pay_later, expires_at, hold_left, due_at)
                SELECT new.*, $1, 'pending', true, method IS NULL,
                       CASE WHEN method IS NULL THEN now() + $2 END,
                       CASE WHEN method IS NOT NULL THEN $2 END,
                       CASE WHEN method IS NOT NULL THEN now() + $3 END
                FROM unnest($5::uuid[], $6::uuid[], $7::text[], $8::integer[], $9::bigint[], $10::integer[], $11::text[],
                            $12::text[], $13::boolean[], $14::text[])
                     AS new (id, key, buyer, quantity, amount, buyer_limit, method, customer, vip, request_id)
             ), announced AS (
                INSERT INTO outbox (topic, kind, order_ids)
                SELECT 'notice', 'created', $5 UNION ALL SELECT 'payment', 'queued', $4 WHERE cardinality($4::uuid[]) > 0
             )
             UPDATE items SET taken = taken + (SELECT sum(units) FROM unnest($8) units), placed = placed + cardinality($5)
             WHERE id = $1 RETURNING now() + $2",
        );
        let insert = insert
            .bind(self.terms.item)
            .bind(Duration::from_secs(self.terms.hold_seconds.unsigned_abs().into()))
            .bind(interval(REDRIVE_AFTER))
            .bind(to_charge)
            .bind(column(fitting, |r| r.purchase.id))
            .bind(column(fitting, |r| r.purchase.key))
            .bind(column(fitting, |r| r.purchase.buyer.as_str()))
            .bind(column(fitting, |r| r.purchase.quantity))
            .bind(column(fitting, Reservation::amount))
            .bind(column(fitting, |r| r.stamp.limit))
            .bind(column(fitting, |r| r.purchase.payment_method.as_deref()))
            .bind(column(fitting, |r| r.purchase.customer.as_deref()))
            .bind(column(fitting, |r| r.purchase.vip))
            .bind(column(fitting, |r| r.purchase.request_id.as_str()));
        Ok(insert.fetch_one(&mut *self.tx).await?)
    }

    /// A buyer who was told 202 keeps a `rejected` order under their key. One who is still waiting gets a plain
    /// refusal, which is not remembered under the key, even if recovery has stored it as `rejected` meanwhile.
    async fn reject(&mut self, entry: &Entry, admission: Admission) -> Result<()> {
        let Reservation { purchase, stamp } = &entry.reservation;
        let duplicate_of = if let Admission::Duplicate(first) = admission { Some(first) } else { None };
        let refused = entry.waiter.strong_count() > 0 || duplicate_of.is_some();
        let insert = sqlx::query(
            "WITH stored AS (
                INSERT INTO orders (id, request_key, item_id, buyer, quantity, amount, buyer_limit, payment_method, vip,
                                    request_id, refused, duplicate_of, pay_later, status, holds_stock)
                VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $8 IS NULL, 'rejected', false)
                ON CONFLICT (id) DO UPDATE SET refused = true, request_key = $2 WHERE $11
                RETURNING id, refused
             )
             INSERT INTO outbox (topic, kind, order_ids) SELECT 'notice', 'rejected', ARRAY[id] FROM stored WHERE NOT refused",
        );
        let key = if refused { RequestKey::unique_to(purchase.id) } else { purchase.key };
        let insert = insert.bind(purchase.id).bind(key).bind(self.terms.item).bind(&purchase.buyer);
        let insert = insert.bind(purchase.quantity).bind(entry.reservation.amount()).bind(stamp.limit);
        let insert = insert.bind(&purchase.payment_method).bind(purchase.vip).bind(&purchase.request_id).bind(refused);
        insert.bind(duplicate_of).execute(&mut *self.tx).await?;
        Ok(())
    }
}
