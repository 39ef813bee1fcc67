//! Restocks that are set for a time. Each change raises the sale's revision, since its page says what is coming.

use super::stock::lock_item_in;
use super::{LockedSale, SaleError};
use crate::domain::ids::{ItemId, VariantId};
use crate::domain::sale::day::MAX_SCHEDULED_RESTOCKS;
use crate::domain::sale::item::Item;
use crate::domain::sale::variant::MAX_STOCK;
use crate::domain::{Invalid, Time, in_range};
use crate::store::Store;
use crate::support::fault::Result;

impl Store {
    /// The sale whose restock has been due longest, if any is.
    pub async fn sale_with_due_restock(&self) -> Result<Option<String>> {
        let due = sqlx::query_scalar("SELECT sale_id FROM scheduled_restocks WHERE at <= now() ORDER BY at LIMIT 1");
        Ok(due.fetch_optional(&self.pool).await?)
    }
}

impl LockedSale {
    /// A repeat changes nothing if it has the same `key`, or if the same restock is still to come.
    pub async fn schedule_restock(
        self,
        item: &Item,
        variant: Option<VariantId>,
        (delta, at): (i64, Time),
        key: Option<&[u8]>,
    ) -> Result<(), SaleError> {
        let Self { tx, sale, now, .. } = self;
        let mut locked = lock_item_in(tx, item.id).await?;
        if let Some(earlier) = locked.earlier_restock(key).await? {
            return if earlier == (variant, delta, Some(at)) { Ok(()) } else { Err(SaleError::IdempotencyMismatch) };
        }
        if at <= now {
            return Err(Invalid::new("at", "is in the past; leave it out to restock now").into());
        }
        if sale.ends_at.is_some_and(|ends_at| ends_at <= at) {
            return Err(Invalid::new("at", "must be before the sale's end").into());
        }
        if sale.scheduled_restocks.len() >= MAX_SCHEDULED_RESTOCKS {
            return Err(
                Invalid::new("at", format!("a sale has at most {MAX_SCHEDULED_RESTOCKS} restocks to come")).into()
            );
        }
        in_range("delta", delta, 1, MAX_STOCK - locked.stock_of(variant).unwrap_or(0))?;
        let schedule = sqlx::query(
            "WITH remembered AS (
                INSERT INTO restocks (item_id, key, delta, variant, at) SELECT $6, $7::bytea, $4::bigint, $8, $5::timestamptz WHERE $7 IS NOT NULL
             )
             INSERT INTO scheduled_restocks (sale_id, sku, variant, delta, at) VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING",
        );
        let schedule = schedule.bind(&sale.id).bind(&item.sku).bind(item.variant_sku(variant).unwrap_or_default());
        schedule.bind(delta).bind(at).bind(item.id).bind(key).bind(variant).execute(&mut *locked.tx).await?;
        Ok(locked.commit().await.map(drop)?)
    }

    /// Returns whether it was still to come.
    pub async fn withdraw_restock(mut self, sku: &str, id: i64) -> Result<bool> {
        let withdraw = sqlx::query("DELETE FROM scheduled_restocks WHERE (sale_id, sku, id) = ($1, $2, $3)");
        let withdrawn = withdraw.bind(&self.sale.id).bind(sku).bind(id).execute(&mut *self.tx).await?;
        // This wakes its lines, whose entrants may now have lost.
        self.sync_items().await?;
        self.commit().await.map(|()| withdrawn.rows_affected() > 0)
    }

    /// Adds the units of all restocks that are due, in one commit. Returns their items, which the caller must sync to Redis.
    pub async fn make_due_restocks(self) -> Result<Vec<ItemId>> {
        let Self { mut tx, sale, .. } = self;
        let take = sqlx::query_as(
            "WITH due AS (DELETE FROM scheduled_restocks WHERE sale_id = $1 AND at <= now() RETURNING sku, variant, delta)
             SELECT i.id, v.id, delta FROM due JOIN items i ON (i.sale_id, i.sku) = ($1, due.sku)
             LEFT JOIN variants v ON (v.item_id, v.sku) = (i.id, due.variant) WHERE due.variant = '' OR v.id IS NOT NULL ORDER BY i.id",
        );
        let due: Vec<(ItemId, Option<VariantId>, i64)> = take.bind(&sale.id).fetch_all(&mut *tx).await?;
        for &(item, variant, delta) in &due {
            let mut locked = lock_item_in(tx, item).await?;
            let room = MAX_STOCK - locked.stock_of(variant).unwrap_or(MAX_STOCK);
            locked.restock(variant, delta.min(room), None).await?;
            tx = locked.tx;
        }
        tx.commit().await?;
        Ok(due.into_iter().map(|(item, ..)| item).collect())
    }
}
