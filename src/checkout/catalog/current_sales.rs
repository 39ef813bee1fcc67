//! The sales that can still be bought from. A gateway keeps them all, so that finding an item costs no store call and
//! works while Postgres is down.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;

use super::listing::{CatalogBuilder, CatalogSale};
use super::past_sales::PastSales;
use crate::domain::Time;
use crate::domain::ids::ItemId;
use crate::store::sales::catalog::CatalogVersion;
use crate::support::fault::{Result, with_store_timeout, with_timeout};
use crate::support::single_flight::Work;

/// Timeout for reading every current sale. The check whether any has changed uses the shorter `STORE_TIMEOUT`.
const REFRESH_TIMEOUT: Duration = Duration::from_secs(30);
/// A sale stays current for this long after its end, so that its last winners can retry. It is also how often older
/// sales are dropped from the catalog.
const AFTER_THE_END: Duration = Duration::from_secs(3_600);

#[derive(Clone, Default)]
pub(super) struct CurrentSales {
    pub version: Option<CatalogVersion>,
    /// Sales that ended before this have been left out, unless they have changed since.
    pruned_at: Time,
    pub by_id: BTreeMap<String, Arc<CatalogSale>>,
    pub by_item: foldhash::HashMap<ItemId, Arc<CatalogSale>>,
}

impl CurrentSales {
    fn insert(&mut self, listing: Arc<CatalogSale>) {
        self.by_item.extend(listing.items.iter().map(|listed| (listed.item.id, listing.clone())));
        self.by_id.insert(listing.sale.id.clone(), listing);
    }
}

pub(super) struct Refresh {
    pub builder: Arc<CatalogBuilder>,
    pub current: ArcSwap<CurrentSales>,
    pub past: Arc<PastSales>,
}

impl Refresh {
    async fn refresh(&self) -> Result<()> {
        let (store, old) = (&self.builder.inventory.store, self.current.load_full());
        let version = with_store_timeout(store.catalog_version()).await?;
        let long_ago = chrono::Utc::now() - AFTER_THE_END;
        let follows_on = |known: &CatalogVersion| {
            known.server_started_at == version.server_started_at
                && known.deletions == version.deletions
                && known.revision <= version.revision
                && long_ago < old.pruned_at + AFTER_THE_END
        };
        let (mut sales, mut new, starts_afresh) = match old.version.filter(follows_on) {
            Some(known) if known == version => return Ok(()),
            Some(known) => (store.sales_changed_after(known.revision).await?, CurrentSales::clone(&old), false),
            None => {
                let empty = CurrentSales { pruned_at: long_ago, ..CurrentSales::default() };
                (store.sales_not_ended_by(long_ago).await?, empty, true)
            }
        };
        sales.retain(|sale| match old.by_id.get(&sale.id) {
            Some(listing) if listing.sale.revision == sale.revision => {
                new.insert(listing.clone());
                false
            }
            // Apply a pause now, without waiting for the items to be read, which for a large sale takes a while.
            Some(listing) => {
                listing.pause.update_from(sale);
                true
            }
            None => true,
        });
        let items = store.items_of_sales(&sales.iter().map(|sale| sale.id.as_str()).collect::<Vec<_>>()).await?;
        self.builder.list_all(sales, items, |id| old.by_id.get(id)).into_iter().for_each(|listing| new.insert(listing));
        if starts_afresh {
            self.past.forget();
        }
        self.current.store(Arc::new(CurrentSales { version: Some(version), ..new }));
        Ok(())
    }
}

impl Work for Refresh {
    const NAME: &'static str = "catalog reads";
    const MAX_WAITING: usize = 4_096;

    async fn run(&self) -> Result<()> {
        with_timeout(REFRESH_TIMEOUT, "Postgres", self.refresh()).await
    }
}
