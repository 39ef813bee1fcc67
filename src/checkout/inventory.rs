//! Both stores together: whatever must keep Redis and Postgres in step.

use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt, stream};
use parking_lot::Mutex;

use crate::domain::ids::{ItemId, OrderId};
use crate::domain::reservation::Reservation;
use crate::domain::sale::ItemTerms;
use crate::inventory::redis::Redis;
use crate::inventory::{ItemCache, Synced};
use crate::store::Store;
use crate::store::record::{Entry, Recorded};
use crate::support::fault::{Fault, Result, with_store_timeout};

/// A change that finds the item stale this often is racing something that keeps breaking it.
pub(super) const MAX_REBUILDS_PER_CHANGE: usize = 3;
/// Each may hold a Postgres connection.
const ITEMS_SYNCED_AT_ONCE: usize = 4;
const MAX_RELEASE_BATCH: usize = 500;

#[derive(Clone)]
pub struct Inventory {
    pub store: Store,
    pub redis: Redis,
    known_items: Arc<Mutex<Vec<ItemId>>>,
}

pub(super) fn keeps_going_stale() -> Fault {
    Fault::of("Redis", "the item is stale again after each rebuild")
}

impl Inventory {
    pub fn new(store: Store, redis: Redis) -> Self {
        Self { store, redis, known_items: Arc::default() }
    }

    /// Every item that may have keys in Redis.
    pub async fn cached_items(&self) -> Result<Vec<ItemTerms>> {
        let terms = self.store.cached_items().await?;
        *self.known_items.lock() = terms.iter().map(|terms| terms.item).collect();
        Ok(terms)
    }

    /// The items that [`Self::cached_items`] last found.
    pub fn known_items(&self) -> Vec<ItemId> {
        self.known_items.lock().clone()
    }

    pub fn cache(&self, item: ItemId) -> ItemCache {
        ItemCache::new(&self.redis, item)
    }

    /// Records reservations read from the journal, then drops them from it.
    pub async fn record_journaled(&self, cache: &ItemCache, reservations: Vec<Reservation>) -> Result<Recorded> {
        let ids: Vec<_> = reservations.iter().map(|reservation| reservation.purchase.id).collect();
        let entries: Vec<_> = reservations.into_iter().map(Entry::from).collect();
        let recorded = with_store_timeout(self.store.record(cache.item(), &entries)).await?;
        cache.forget(&ids).await?;
        Ok(recorded)
    }

    /// Records the journal's entries that are at least `age` old. Returns the epoch to rebuild to, if Postgres
    /// found Redis to be wrong.
    pub async fn drain_journal(&self, cache: &ItemCache, age: Option<Duration>) -> Result<Option<i64>> {
        let (mut cursor, mut rebuild_to) = (None, None);
        let now = chrono::Utc::now();
        loop {
            let (mut page, next) = cache.journal_page(cursor).await?;
            // A gateway with a clock far ahead must not keep its entries young.
            let old_enough =
                |made: chrono::DateTime<_>| age.is_none_or(|age| (now - made).abs().to_std().is_ok_and(|d| d >= age));
            page.retain(|reservation| old_enough(reservation.purchase.id.created_at()));
            if !page.is_empty() {
                rebuild_to = rebuild_to.max(self.record_journaled(cache, page).await?.rebuild_to);
            }
            if next.is_none() {
                return Ok(rebuild_to);
            }
            cursor = next;
        }
    }

    /// Brings Redis up to what Postgres has committed for these items, loading those that it lacks.
    pub async fn sync(&self, items: &[ItemId]) -> Result<()> {
        let terms = self.store.terms(items).await?;
        stream::iter(terms).map(Ok).try_for_each_concurrent(ITEMS_SYNCED_AT_ONCE, |terms| self.sync_one(terms)).await
    }

    async fn sync_one(&self, terms: ItemTerms) -> Result<()> {
        let cache = self.cache(terms.item);
        for _ in 0..MAX_REBUILDS_PER_CHANGE {
            // A rebuild that was under way may have taken its snapshot before our change, so we sync after it too.
            if let Ok(Synced::Done { quiet_for }) = cache.sync(&terms, 0).await? {
                if !quiet_for.is_zero() {
                    tokio::time::sleep(quiet_for).await;
                }
                return Ok(());
            }
            self.rebuild(&cache, terms.epoch).await?;
        }
        Err(keeps_going_stale())
    }

    /// Puts the units of orders that ended in `epoch` back on sale.
    pub async fn release(&self, item: ItemId, epoch: i64, orders: &[OrderId]) -> Result<()> {
        let cache = self.cache(item);
        for ids in orders.chunks(MAX_RELEASE_BATCH) {
            let orders = self.store.orders(ids).await?;
            if cache.release(epoch, &orders).await?.is_err() {
                self.rebuild(&cache, epoch).await?;
                cache.release(epoch, &orders).await?.map_err(|_| keeps_going_stale())?;
            }
        }
        Ok(())
    }
}
