//! Deleting sales, items and variants that nobody has ordered, safely against concurrent buys.
//!
//! A hold stays in Redis's journal until its order is committed, which takes the item's row lock. So under that lock,
//! an item with no order and an empty journal has no hold. One script checks that the journal is empty and deletes the
//! item's keys. The item then sells nothing until it is rebuilt, which needs the row lock too. If the deletion's
//! transaction fails, the item is rebuilt for its next buyer.

use std::time::Duration;

use futures_util::future::try_join_all;

use super::cache::{Cached, Removal};
use super::rebuild::{MAX_REBUILDS_PER_CHANGE, keeps_going_stale};
use super::stores::Inventory;
use crate::domain::ids::{ItemId, VariantId};
use crate::domain::sale::Sale;
use crate::domain::sale::item::{CheckedItem, Item};
use crate::store::sales::{LockedSale, SaleError};
use crate::support::fault::with_timeout;

const EVICTED_AT_ONCE: usize = 250;
/// Short, because the sale is locked meanwhile, so every other change to it waits, even a pause.
const REDIS_TIMEOUT: Duration = Duration::from_secs(2);

impl Inventory {
    pub async fn delete_sale(&self, id: &str) -> Result<(), SaleError> {
        let mut locked = self.store.lock_sale(id).await?;
        let items = locked.lock_unused_items(None).await?;
        self.delete_items(&mut locked, &items, "sale").await?;
        locked.delete().await?;
        Ok(locked.commit_deletion().await?)
    }

    /// Replaces a sale and its items with what `make` builds from them. Returns the new items, which
    /// Redis has yet to load.
    ///
    /// The new items have new ids, so a gateway that still has the old terms can sell nothing under them.
    pub async fn replace_sale(
        &self,
        mut locked: LockedSale,
        make: impl FnOnce(Sale, Vec<Item>) -> Result<(Sale, Vec<CheckedItem>), SaleError>,
    ) -> Result<Vec<ItemId>, SaleError> {
        if locked.sale.cancellation.is_some() {
            return Err(SaleError::InvalidState("the sale is cancelled; copy it to run it again".into()));
        }
        let old_items = locked.lock_unused_items(None).await?;
        let (sale, items) = make(locked.sale.clone(), locked.items().await?)?;
        self.delete_items(&mut locked, &old_items, "sale").await?;
        locked.delete().await?;
        locked.commit_with_new_sale(&sale, &items).await
    }

    /// Returns the sale's remaining items, which the caller must sync to Redis.
    pub async fn delete_item(&self, sale: &str, item: ItemId) -> Result<Vec<ItemId>, SaleError> {
        let mut locked = self.store.lock_sale(sale).await?;
        let items = locked.lock_unused_items(Some(item)).await?;
        self.delete_items(&mut locked, &items, "item").await?;
        let remaining = locked.sync_items().await?;
        locked.commit_deletion().await?;
        Ok(remaining)
    }

    async fn delete_items(
        &self,
        locked: &mut LockedSale,
        items: &[ItemId],
        what: &'static str,
    ) -> Result<(), SaleError> {
        for items in items.chunks(EVICTED_AT_ONCE) {
            let evictions = try_join_all(items.iter().map(async |&item| self.cache(item).evict().await));
            if with_timeout(REDIS_TIMEOUT, "Redis", evictions).await?.contains(&false) {
                return Err(SaleError::InUse(what));
            }
        }
        Ok(locked.delete_items(items).await?)
    }

    /// The other variants keep selling, so the item's keys stay and this variant's units are removed as in a negative
    /// restock. That fails if any unit is held. Returns the sale's items, which the caller must sync to Redis.
    pub async fn delete_variant(&self, sale: &str, item: ItemId, variant: VariantId) -> Result<Vec<ItemId>, SaleError> {
        let cache = self.cache(item);
        for _ in 0..MAX_REBUILDS_PER_CHANGE {
            let mut locked = self.store.lock_sale(sale).await?;
            let items = locked.sync_items().await?;
            let mut locked = locked.lock_unused_variant(item, variant).await?;
            let stock = locked.terms.variants.get(variant.index()).ok_or(SaleError::NotFound)?.stock;
            self.active.note(item);
            match with_timeout(REDIS_TIMEOUT, "Redis", cache.remove_stock(&locked.terms, Some(variant), stock)).await? {
                Cached::Trusted(Removal::Done) => {
                    locked.delete_variant(variant).await?;
                    locked.commit().await?;
                    return Ok(items);
                }
                Cached::Trusted(Removal::InsufficientStock) => {
                    // Commit anyway: Redis already has the sale's new revision, so Postgres must keep it.
                    locked.commit().await?;
                    return Err(SaleError::InUse("variant"));
                }
                // Commit first, since the rebuild needs the item's row lock.
                Cached::Stale => self.rebuild(&cache, locked.commit().await?.epoch).await?,
            }
        }
        Err(keeps_going_stale().into())
    }
}
