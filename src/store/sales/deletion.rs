//! Deleting sales, items and variants that have no orders and no entrants. `inventory::deletion` deals with Redis.

use super::items::drop_orphans;
use super::stock::{LockedItem, lock_item_in};
use super::{LockedSale, SaleError};
use crate::domain::ids::{ItemId, OrderId, VariantId};
use crate::store::{Tx, next_revision};
use crate::support::fault::Result;

impl LockedSale {
    /// Locks the item `only`, or all of the sale's items if that is `None`. Fails if any has an order or an entrant.
    pub async fn lock_unused_items(&mut self, only: Option<ItemId>) -> Result<Vec<ItemId>, SaleError> {
        let lock = sqlx::query_scalar(
            "SELECT id FROM items WHERE sale_id = $1 AND id = coalesce($2, id) ORDER BY id FOR NO KEY UPDATE",
        );
        let items: Vec<ItemId> = lock.bind(&self.sale.id).bind(only).fetch_all(&mut *self.tx).await?;
        match is_in_use(&mut self.tx, &items, None).await? {
            true => Err(SaleError::InUse(if only.is_some() { "item" } else { "sale" })),
            false => Ok(items),
        }
    }

    /// `items` must have come from [`Self::lock_unused_items`].
    pub async fn delete_items(&mut self, items: &[ItemId]) -> Result<()> {
        let delete = sqlx::query(
            "WITH of_restocks AS (DELETE FROM restocks WHERE item_id = ANY($1)),
                  of_variants AS (DELETE FROM variants WHERE item_id = ANY($1)),
                  of_lines AS (DELETE FROM lines WHERE item_id = ANY($1)),
                  owed AS (DELETE FROM outbox WHERE topic = 'stock' AND done_at IS NULL AND item_id = ANY($1))
             DELETE FROM items WHERE id = ANY($1)",
        );
        delete.bind(items).execute(&mut *self.tx).await?;
        next_revision(&mut self.tx, "deletions").await.map(drop)
    }

    /// Deletes the sale, whose items must have been deleted first.
    pub async fn delete(&mut self) -> Result<()> {
        sqlx::query("DELETE FROM sales WHERE id = $1").bind(&self.sale.id).execute(&mut *self.tx).await?;
        Ok(())
    }

    /// Commits a deletion that no new sale takes the place of.
    pub async fn commit_deletion(mut self) -> Result<()> {
        drop_orphans(&mut self.tx).await?;
        self.commit().await
    }

    /// Also locks `item`. Fails if `variant` has an order or an entrant, or is the item's last.
    pub async fn lock_unused_variant(self, item: ItemId, variant: VariantId) -> Result<LockedItem, SaleError> {
        let mut locked = lock_item_in(self.tx, item).await?;
        if !locked.terms.variants.iter().any(|other| other.id != variant && !other.is_deleted) {
            return Err(SaleError::LastVariant);
        }
        match is_in_use(&mut locked.tx, &[item], Some(variant)).await? {
            true => Err(SaleError::InUse("variant")),
            false => Ok(locked),
        }
    }
}

impl LockedItem {
    /// Marks a variant as deleted. Its units must have been removed from Redis first.
    pub async fn delete_variant(&mut self, variant: VariantId) -> Result<()> {
        let delete = sqlx::query(
            "UPDATE variants SET (is_deleted, stock, price, sku) = (true, 0, NULL, chr(127) || id) WHERE item_id = $1 AND id = $2",
        );
        delete.bind(self.terms.item).bind(variant).execute(&mut *self.tx).await?;
        drop_orphans(&mut self.tx).await
    }
}

/// Whether any of `items` has ever had an order or an entrant. With a `variant`, only that variant's count.
async fn is_in_use(tx: &mut Tx, items: &[ItemId], variant: Option<VariantId>) -> Result<bool> {
    let in_use = sqlx::query_scalar(
        "SELECT EXISTS (
            SELECT FROM unnest($1::integer[], $2::uuid[], $3::uuid[]) AS item (id, first, last), LATERAL (
                (SELECT FROM orders WHERE id BETWEEN first AND last AND ($4::smallint IS NULL OR variant = $4) LIMIT 1)
                UNION ALL (SELECT FROM order_lines WHERE order_id BETWEEN first AND last AND variant = $4 LIMIT 1)
                UNION ALL (SELECT FROM standing_orders WHERE item_id = item.id AND lines @> jsonb_build_array(jsonb_build_object('variant', $4)) LIMIT 1)
                UNION ALL (SELECT FROM line_entries WHERE item_id = item.id AND ($4 IS NULL OR variant = $4) LIMIT 1)
                UNION ALL (SELECT FROM turn_log WHERE item_id = item.id AND $4 = ANY(variants) LIMIT 1)
            ) used
         )",
    );
    let (firsts, lasts): (Vec<_>, Vec<_>) = items.iter().map(|&item| OrderId::bounds(item)).unzip();
    Ok(in_use.bind(items).bind(firsts).bind(lasts).bind(variant).fetch_one(&mut **tx).await?)
}
