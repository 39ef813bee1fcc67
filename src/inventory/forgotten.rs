//! The checks before units go on sale by Postgres's word: that it has lost no commits, and that it has all of the orders
//! in the state that a rebuild is about to replace.

use std::time::Duration;

use super::cache::{ItemCache, OldState, offer_watermark};
use super::stores::Inventory;
use crate::domain::ids::VariantId;
use crate::domain::sale::free_units::FreeUnits;
use crate::redis::Redis;
use crate::store::restore::{FindingKind, NewFinding};
use crate::support::fault::{Fault, Result, with_store_timeout, with_timeout};

/// Without Redis there is nothing to compare with, and whoever asked goes on.
pub(super) async fn offer_briefly(redis: &Redis, watermark: i64) -> Result<i64> {
    with_timeout(Duration::from_secs(1), "Redis", offer_watermark(redis, watermark)).await
}

impl Inventory {
    /// Fails, and has the restore dealt with, if Postgres has lost commits and that has not been done yet.
    pub async fn require_no_restore(&self) -> Result<()> {
        if self.is_behind(offer_briefly(&self.redis, 0).await.unwrap_or(0)).await? {
            drop(self.watermark.request());
            return Err(Fault::of("Postgres", "it has lost commits, and is being compared with Redis"));
        }
        Ok(())
    }

    /// Whether Postgres's watermark is below the one that Redis has `seen`.
    pub(super) async fn is_behind(&self, seen: i64) -> Result<bool> {
        Ok(seen > 0 && with_store_timeout(self.store.watermark()).await? < Some(seen))
    }

    /// Pauses the sale and stores findings, if the rebuild would put units on sale that were sold. The item must be
    /// closed, and its journal recorded.
    pub(super) async fn rescue_forgotten(&self, cache: &ItemCache, old: &OldState) -> Result<()> {
        let terms = async || Ok::<_, Fault>(with_store_timeout(self.store.terms(&[cache.item()])).await?.pop());
        if !old.is_in_doubt && terms().await?.is_some_and(|terms| terms.placed >= old.placed) {
            return Ok(());
        }
        // Redis also counts holds that Postgres rejected, so a higher count alone proves nothing.
        let has_forgotten = self.list_forgotten_orders(cache).await?;
        match terms().await? {
            Some(terms) if has_forgotten || old.is_in_doubt => {
                with_store_timeout(self.store.add_findings(cache.item(), &surplus(&terms.free_units(), &old.free)))
                    .await
            }
            _ => Ok(()),
        }
    }

    /// Returns whether there are any.
    async fn list_forgotten_orders(&self, cache: &ItemCache) -> Result<bool> {
        let (store, mut orders, mut count) = (&self.store, cache.orders(), 0);
        while let Some(page) = orders.next_page().await? {
            let (quantities, ended): (foldhash::HashMap<_, _>, _) = page.into_iter().partition(|&(_, units)| units > 0);
            // The unit of such a hold may have been sold again. Once the hold has ended here too, that shows as surplus.
            with_store_timeout(store.end_again(&Vec::from_iter(ended.into_keys()))).await?;
            let unknown = with_store_timeout(store.unknown_orders(&Vec::from_iter(quantities.keys().copied()))).await?;
            let finding = |id| {
                let quantity = *quantities.get(&id)?;
                Some(NewFinding { kind: FindingKind::ForgottenOrder, order: Some(id), variant: None, quantity })
            };
            let findings: Vec<_> = unknown.into_iter().filter_map(finding).collect();
            with_store_timeout(store.add_findings(cache.item(), &findings)).await?;
            count += findings.len();
        }
        if count == 0 {
            return Ok(false);
        }
        let mut orders = cache.orders_with_buyers();
        while let Some(page) = orders.next_page().await? {
            with_store_timeout(store.name_buyers(page)).await?;
        }
        tracing::error!(item = %cache.item(), count, "Postgres has forgotten orders; run `doorbuster after-restore`");
        Ok(true)
    }
}

/// The units that Postgres would sell and Redis would not: of each variant, and of the item's own stock.
fn surplus(in_postgres: &FreeUnits, in_redis: &FreeUnits) -> Vec<NewFinding> {
    let pairs = in_postgres.variants.iter().zip(&in_redis.variants).enumerate();
    let mut surpluses: Vec<_> = pairs.map(|(at, (more, less))| (Some(VariantId::at(at)), more - less)).collect();
    // With variants, the item's own stock is a cap that they share. It matters only if it would hold them back.
    if in_postgres.variants.is_empty() || in_redis.item < in_redis.variants.iter().sum() {
        surpluses.push((None, in_postgres.item - in_redis.item));
    }
    let finding = |(variant, quantity)| NewFinding { kind: FindingKind::SurplusStock, order: None, variant, quantity };
    surpluses.into_iter().filter(|&(_, quantity)| quantity > 0).map(finding).collect()
}
