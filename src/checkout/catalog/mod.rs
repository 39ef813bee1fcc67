//! A gateway's copy of the sales: all current ones, and those past ones that are being asked for.

mod current_sales;
pub mod listing;
mod past_sales;
mod remaining;

use std::ops::{Bound, Range};
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use futures_util::future::try_join_all;
use quick_cache::sync::Cache;

use self::current_sales::Refresh;
use self::listing::{CatalogBuilder, CatalogSale};
use self::past_sales::PastSales;
use super::lookup::Lookup;
use super::shared_commit::SharedCommit;
use super::state::BuyLimits;
use crate::domain::Time;
use crate::domain::ids::{ItemId, VariantId};
use crate::domain::sale::item::Item;
use crate::inventory::Inventory;
use crate::store::sales::catalog::CatalogVersion;
use crate::support::batcher::Batcher;
use crate::support::fault::{Fault, Result, with_timeout};
use crate::support::repeat::{Job, Pass};
use crate::support::single_flight::SingleFlight;

/// Timeout for the catalog refresh that checks whether an unknown sale or item has just been created.
const MISS_TIMEOUT: Duration = Duration::from_secs(1);
/// The most items and variants on one page of the list of sales: the page ends early instead. The largest sale fits.
const MAX_SIZE_OF_PAGE: i64 = 70_000;
const KEPT_PAGES: usize = 256;

/// The ids of a page of the list of sales.
#[derive(Clone)]
struct PageOfIds {
    ids: Arc<[String]>,
    is_last: bool,
}

pub struct Catalog {
    pub inventory: Inventory,
    pub(super) limits: BuyLimits,
    pub(super) lookup: Batcher<Lookup>,
    refresh: SingleFlight<Refresh>,
    /// Cached pages of the list of sales, keyed by the catalog's version, the cursor and the limit.
    pages: Cache<(Option<CatalogVersion>, String, usize), PageOfIds>,
}

impl Catalog {
    pub fn new(inventory: Inventory, limits: BuyLimits) -> Self {
        let lookup = Batcher::new(Lookup(inventory.store.clone()));
        let shared_commit = Batcher::new(SharedCommit(inventory.store.clone()));
        let builder =
            Arc::new(CatalogBuilder { inventory: inventory.clone(), limits, lookup: lookup.clone(), shared_commit });
        let refresh = Refresh { past: PastSales::new(builder.clone()).into(), builder, current: ArcSwap::default() };
        Self { inventory, limits, lookup, refresh: SingleFlight::new(refresh), pages: Cache::new(KEPT_PAGES) }
    }

    /// Returns once the copy has every change that was committed before the call.
    pub async fn refresh(&self) -> Result<()> {
        self.refresh.request().await
    }

    pub fn known(&self, id: &str) -> Option<Arc<CatalogSale>> {
        self.refresh.current.load().by_id.get(id).cloned().or_else(|| self.refresh.past.kept(id))
    }

    /// Whether this sale is in memory. Never queries a store.
    pub fn knows(&self, id: &str) -> bool {
        self.known(id).is_some()
    }

    async fn known_or_past(&self, id: &str) -> Result<Option<Arc<CatalogSale>>> {
        match self.known(id) {
            None => self.refresh.past.get(id).await,
            known => Ok(known),
        }
    }

    /// Looks in the catalog, and on a miss refreshes it and looks again: another gateway may just
    /// have changed the sale.
    async fn find<T>(&self, sale: &str, look: impl Fn(Arc<CatalogSale>) -> Option<T>) -> Result<Option<T>> {
        if let Some(found) = self.known(sale).and_then(&look) {
            return Ok(Some(found));
        }
        // Boxed, so that this slow path does not enlarge every request's future.
        let afresh = Box::pin(async {
            with_timeout(MISS_TIMEOUT, "Postgres", self.refresh()).await?;
            self.known_or_past(sale).await
        });
        Ok(afresh.await?.and_then(look))
    }

    pub async fn sale(&self, id: &str) -> Result<Option<Arc<CatalogSale>>> {
        self.find(id, Some).await
    }

    /// An item's sale, and its position in that sale's `items`.
    pub async fn item(&self, sale: &str, sku: &str) -> Result<Option<(Arc<CatalogSale>, usize)>> {
        self.find(sale, |listing| listing.position_of_sku(sku).map(|position| (listing, position))).await
    }

    /// Like [`Self::item`], but by id. Refreshes the catalog if it lacks `variant`.
    pub async fn item_by_id(
        &self,
        id: ItemId,
        variant: Option<VariantId>,
    ) -> Result<Option<(Arc<CatalogSale>, usize)>> {
        let current = self.refresh.current.load().by_item.get(&id).map(|listing| listing.sale.id.clone());
        let sale = match current {
            None => self.inventory.public_reads.ask_postgres(self.inventory.store.sale_of_item(id)).await?,
            current => current,
        };
        let Some(sale) = sale else { return Ok(None) };
        self.find(&sale, |listing| {
            let position = listing.position_of(id)?;
            (variant.is_none() || listing.items[position].item.variant(variant).is_some())
                .then_some((listing, position))
        })
        .await
    }

    /// The item's sale, if `item` is still at `position` in it and has a variant with this SKU.
    pub async fn sale_with_variant(&self, item: &Item, position: usize, sku: &str) -> Result<Option<Arc<CatalogSale>>> {
        let has_it = |newer: &Item| newer.id == item.id && newer.find_variant(sku).is_ok();
        self.find(&item.sale_id, |listing| has_it(&listing.items.get(position)?.item).then_some(listing)).await
    }

    /// Up to `limit` sales whose ids sort after `after`, and whether they are the last. While Postgres does not answer,
    /// past sales may be left out.
    pub async fn sales(&self, after: &str, limit: usize) -> Result<(Vec<Arc<CatalogSale>>, bool)> {
        let all = self.all_sales(after, limit).await;
        // If Postgres answers a refresh, the read failed only because the queue of public reads was too long. Return
        // that error, and keep the partial list below for outages.
        if all.is_ok() || with_timeout(MISS_TIMEOUT / 2, "Postgres", self.refresh()).await.is_ok() {
            return all;
        }
        let current = self.refresh.current.load();
        let later = current.by_id.range::<str, _>((Bound::Excluded(after), Bound::Unbounded)).take(limit + 1);
        let sizes = later.map(|(id, listing)| (id.clone(), listing.size() as i64)).collect();
        let PageOfIds { ids, is_last } = PageOfIds::first_of(sizes, limit);
        Ok((ids.iter().filter_map(|id| current.by_id.get(id).cloned()).collect(), is_last))
    }

    async fn all_sales(&self, after: &str, limit: usize) -> Result<(Vec<Arc<CatalogSale>>, bool)> {
        let Inventory { store, public_reads, .. } = &self.inventory;
        let key = (self.refresh.current.load().version, after.to_owned(), limit);
        let read = async {
            Ok::<_, Fault>(PageOfIds::first_of(
                public_reads.ask_postgres(store.sale_sizes(after, limit + 1)).await?,
                limit,
            ))
        };
        let page = with_timeout(MISS_TIMEOUT, "Postgres", self.pages.get_or_insert_async(&key, read));
        let PageOfIds { ids, is_last } = page.await?;
        let listings = try_join_all(ids.iter().map(|id| self.known_or_past(id))).await?;
        Ok((listings.into_iter().flatten().collect(), is_last))
    }

    /// The published sales that start at one of these times.
    pub(super) fn starting_within(&self, times: Range<Time>) -> Vec<Arc<CatalogSale>> {
        let is_starting = |listing: &&Arc<CatalogSale>| !listing.sale.draft && times.contains(&listing.sale.starts_at);
        self.refresh.current.load().by_id.values().filter(is_starting).cloned().collect()
    }

    /// Whether no hold is on its way to Postgres.
    pub fn is_idle(&self) -> bool {
        self.refresh.current.load().by_id.values().all(|listing| listing.is_idle())
    }
}

impl PageOfIds {
    /// `sizes` has each sale's number of items and variants, and one sale more than `limit` if there is one.
    fn first_of(sizes: Vec<(String, i64)>, limit: usize) -> Self {
        let (all, mut items) = (sizes.len(), 0);
        let fits = |(_, size): &(String, i64)| {
            items += size;
            items <= MAX_SIZE_OF_PAGE
        };
        let ids: Arc<[_]> = sizes.into_iter().take(limit).take_while(fits).map(|(id, _)| id).collect();
        Self { is_last: ids.len() == all, ids }
    }
}

impl Job for Catalog {
    fn name(&self) -> &'static str {
        "catalog"
    }

    async fn pass(&self) -> Result<Pass> {
        self.refresh().await.map(|()| Pass::Done)
    }
}
