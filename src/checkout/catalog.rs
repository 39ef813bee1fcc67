//! A gateway's copy of all sales, so that finding an item costs no store call and works while Postgres is down.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::{ArcSwap, ArcSwapOption};
use bytes::Bytes;

use super::item::ItemCheckout;
use super::lookup::Lookup;
use super::remaining::Remaining;
use super::state::BuyLimits;
use crate::domain::free_units::VariantSet;
use crate::domain::ids::{ItemId, VariantId};
use crate::domain::item::Item;
use crate::domain::sale::Sale;
use crate::inventory::Inventory;
use crate::support::batcher::Batcher;
use crate::support::fault::{Result, with_timeout};
use crate::support::repeat::{Job, Pass};
use crate::support::single_flight::{SingleFlight, Work};

const REFRESH_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a request for an unknown sale or item waits to hear whether it is new.
const MISS_TIMEOUT: Duration = Duration::from_secs(1);

pub struct CatalogSale {
    pub sale: Sale,
    /// In the order of their ids.
    pub items: Vec<CatalogItem>,
    by_sku: foldhash::HashMap<String, usize>,
    pub remaining: Remaining,
}

pub struct CatalogItem {
    /// As of the sale's last edit. Its stock figures are not kept current.
    pub item: Item,
    pub checkout: Arc<ItemCheckout>,
    /// The last answer to a buyer of a sold-out variant, and the variants that it offers instead.
    pub sold_out_answer: ArcSwapOption<(VariantSet, Bytes)>,
}

impl CatalogSale {
    fn position_of(&self, id: ItemId) -> Option<usize> {
        self.items.binary_search_by_key(&id, |listed| listed.item.id).ok()
    }

    pub fn item_ids(&self) -> Vec<ItemId> {
        self.items.iter().map(|listed| listed.item.id).collect()
    }
}

#[derive(Clone, Default)]
struct CatalogSales {
    revision: i64,
    by_id: BTreeMap<String, Arc<CatalogSale>>,
}

pub struct Catalog {
    pub inventory: Inventory,
    pub(super) limits: BuyLimits,
    pub(super) lookup: Batcher<Lookup>,
    refresh: SingleFlight<Refresh>,
}

impl Catalog {
    pub fn new(inventory: Inventory, limits: BuyLimits) -> Self {
        let lookup = Batcher::new(Lookup(inventory.store.clone()));
        let refresh =
            Refresh { inventory: inventory.clone(), limits, lookup: lookup.clone(), listings: ArcSwap::default() };
        Self { inventory, limits, lookup, refresh: SingleFlight::new(refresh) }
    }

    /// Returns once the copy has every change that was committed before the call.
    pub async fn refresh(&self) -> Result<()> {
        self.refresh.request().await
    }

    /// Looks in the copy, and on a miss once more in a fresh one: another gateway may just have made the sale.
    async fn find<T>(&self, look: impl Fn(&CatalogSales) -> Option<T>) -> Result<Option<T>> {
        if let Some(found) = look(&self.refresh.listings.load()) {
            return Ok(Some(found));
        }
        // Boxed, so that its size is not part of every request's future.
        Box::pin(with_timeout(MISS_TIMEOUT, "Postgres", self.refresh())).await?;
        Ok(look(&self.refresh.listings.load()))
    }

    pub async fn sale(&self, id: &str) -> Result<Option<Arc<CatalogSale>>> {
        self.find(|listings| listings.by_id.get(id).cloned()).await
    }

    /// An item's sale, and its position in that sale's `items`.
    pub async fn item(&self, sale: &str, sku: &str) -> Result<Option<(Arc<CatalogSale>, usize)>> {
        self.find(|listings| {
            listings.by_id.get(sale).and_then(|listing| Some((listing.clone(), *listing.by_sku.get(sku)?)))
        })
        .await
    }

    /// The same, from a copy that also knows `variant`.
    pub async fn item_by_id(
        &self,
        id: ItemId,
        variant: Option<VariantId>,
    ) -> Result<Option<(Arc<CatalogSale>, usize)>> {
        self.find(|listings| {
            let (listing, at) =
                listings.by_id.values().find_map(|listing| Some((listing, listing.position_of(id)?)))?;
            (variant.is_none() || listing.items[at].item.variant(variant).is_some()).then(|| (listing.clone(), at))
        })
        .await
    }

    /// The sale, if its item at `position` has a variant with this SKU.
    pub async fn sale_with_variant(&self, sale: &str, position: usize, sku: &str) -> Result<Option<Arc<CatalogSale>>> {
        let has_it = |listed: &CatalogItem| listed.item.find_variant(sku).is_ok();
        self.find(|listings| {
            listings.by_id.get(sale).filter(|sale| sale.items.get(position).is_some_and(has_it)).cloned()
        })
        .await
    }

    /// Up to `limit` sales whose ids sort after `after`.
    pub fn sales(&self, after: &str, limit: usize) -> Vec<Arc<CatalogSale>> {
        let later = (std::ops::Bound::Excluded(after), std::ops::Bound::Unbounded);
        self.refresh
            .listings
            .load()
            .by_id
            .range::<str, _>(later)
            .take(limit)
            .map(|(_, listing)| listing.clone())
            .collect()
    }

    /// Whether no hold is on its way to Postgres.
    pub fn is_idle(&self) -> bool {
        self.refresh
            .listings
            .load()
            .by_id
            .values()
            .flat_map(|listing| &listing.items)
            .all(|listed| listed.checkout.is_idle())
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

struct Refresh {
    inventory: Inventory,
    limits: BuyLimits,
    lookup: Batcher<Lookup>,
    listings: ArcSwap<CatalogSales>,
}

impl Work for Refresh {
    const NAME: &'static str = "catalog reads";
    const MAX_WAITING: usize = 4_096;

    async fn run(&self) -> Result<()> {
        let old = self.listings.load_full();
        let (sales, items) =
            with_timeout(REFRESH_TIMEOUT, "Postgres", self.inventory.store.sales_since(old.revision)).await?;
        if sales.is_empty() {
            return Ok(());
        }
        let mut items_of: foldhash::HashMap<String, Vec<Item>> = Default::default();
        items.into_iter().for_each(|item| items_of.entry(item.sale_id.clone()).or_default().push(item));
        let mut new = CatalogSales::clone(&old);
        for sale in sales {
            new.revision = sale.revision;
            let items = items_of.remove(&sale.id).unwrap_or_default();
            let before = old.by_id.get(&sale.id);
            new.by_id.insert(sale.id.clone(), Arc::new(self.list(sale, items, before.map(Arc::as_ref))));
        }
        self.listings.store(Arc::new(new));
        Ok(())
    }
}

impl Refresh {
    fn list(&self, sale: Sale, items: Vec<Item>, before: Option<&CatalogSale>) -> CatalogSale {
        let by_sku = items.iter().enumerate().map(|(index, item)| (item.sku.clone(), index)).collect();
        let remaining = Remaining::new(&self.inventory, &sale.id, &items);
        let list = |item: Item| {
            let checkout = match before.and_then(|before| before.items.get(before.position_of(item.id)?)) {
                Some(listed) => listed.checkout.clone(),
                None => Arc::new(ItemCheckout::new(&self.inventory, item.id, self.limits, self.lookup.clone())),
            };
            CatalogItem { item, checkout, sold_out_answer: ArcSwapOption::empty() }
        };
        CatalogSale { sale, items: items.into_iter().map(list).collect(), by_sku, remaining }
    }
}
