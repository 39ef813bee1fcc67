//! Before a rebuild replaces an item's state: finding the orders in it that Postgres has forgotten.

use super::cache::{ItemCache, OldState};
use super::stores::Inventory;
use crate::domain::ids::VariantId;
use crate::domain::sale::free_units::FreeUnits;
use crate::store::restore::{FindingKind, NewFinding};
use crate::support::fault::{Result, with_store_timeout};

impl Inventory {
    /// Pauses the sale and stores findings, if the rebuild would put units on sale that were sold. The item must be
    /// closed, and its journal recorded.
    pub(super) async fn rescue_forgotten(&self, cache: &ItemCache, old: &OldState) -> Result<()> {
        let terms = with_store_timeout(self.store.terms(&[cache.item()])).await?.pop();
        if !old.is_in_doubt && terms.as_ref().is_some_and(|terms| terms.placed >= old.placed) {
            return Ok(());
        }
        // Redis also counts holds that Postgres rejected, so a higher count alone proves nothing.
        let has_forgotten = self.list_forgotten_orders(cache).await?;
        match terms {
            Some(terms) if has_forgotten || old.is_in_doubt => {
                with_store_timeout(self.store.add_findings(cache.item(), &surplus(&terms.free_units(), &old.free)))
                    .await
            }
            _ => Ok(()),
        }
    }

    /// Returns whether there are any.
    async fn list_forgotten_orders(&self, cache: &ItemCache) -> Result<bool> {
        let (store, mut orders, mut count) = (&self.store, cache.live_orders(), 0);
        while let Some(page) = orders.next_page().await? {
            let quantities: foldhash::HashMap<_, _> = page.into_iter().collect();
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
