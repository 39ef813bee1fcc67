//! One sale in a gateway's catalog, with what it takes to sell and to show its items.

use std::sync::{Arc, OnceLock};

use arc_swap::ArcSwapOption;
use bytes::Bytes;

use super::remaining::Remaining;
use crate::checkout::item::ItemCheckout;
use crate::checkout::lookup::Lookup;
use crate::checkout::pause::SalePause;
use crate::checkout::shared_commit::SharedCommit;
use crate::checkout::state::BuyLimits;
use crate::domain::ids::ItemId;
use crate::domain::sale::Sale;
use crate::domain::sale::free_units::{FreeUnits, VariantSet};
use crate::domain::sale::item::Item;
use crate::inventory::Inventory;
use crate::support::batcher::Batcher;
use crate::support::prebuilt::Prebuilt;

pub struct CatalogSale {
    pub sale: Sale,
    /// In the order of their ids.
    pub items: Vec<CatalogItem>,
    by_sku: foldhash::HashMap<String, usize>,
    pub(in crate::checkout) pause: SalePause,
    pub remaining: Remaining,
    /// The cached public page, and the stock figures that it was built from.
    pub page: tokio::sync::Mutex<Option<(Arc<[FreeUnits]>, Prebuilt)>>,
}

pub struct CatalogItem {
    /// As of the sale's last edit. Its stock figures are not kept current.
    pub item: Item,
    /// Shared with the listing that replaces this one when the sale is edited.
    pub checkout: Arc<LazyCheckout>,
    /// The cached "sold out" answer for a variant, with the in-stock variants that it offers instead.
    pub sold_out_answer: ArcSwapOption<(VariantSet, Bytes)>,
}

impl CatalogSale {
    pub(super) fn position_of(&self, id: ItemId) -> Option<usize> {
        self.items.binary_search_by_key(&id, |listed| listed.item.id).ok()
    }

    pub(super) fn position_of_sku(&self, sku: &str) -> Option<usize> {
        self.by_sku.get(sku).copied()
    }

    pub fn item_ids(&self) -> Vec<ItemId> {
        self.items.iter().map(|listed| listed.item.id).collect()
    }

    /// The number of items plus the number of their variants.
    pub fn size(&self) -> usize {
        self.items.iter().map(|listed| 1 + listed.item.variants.len()).sum()
    }

    /// Whether no hold is on its way to Postgres.
    pub(in crate::checkout) fn is_idle(&self) -> bool {
        self.items.iter().all(|listed| listed.checkout.built.get().is_none_or(ItemCheckout::is_idle))
    }
}

/// An item's buy path, which is built for its first buyer.
pub struct LazyCheckout {
    item: ItemId,
    pause: SalePause,
    builder: Arc<CatalogBuilder>,
    built: OnceLock<ItemCheckout>,
}

impl std::ops::Deref for LazyCheckout {
    type Target = ItemCheckout;

    fn deref(&self) -> &ItemCheckout {
        let CatalogBuilder { inventory, limits, lookup, shared_commit } = &*self.builder;
        self.built.get_or_init(|| {
            ItemCheckout::new(inventory, self.item, *limits, self.pause.clone(), lookup.clone(), shared_commit.clone())
        })
    }
}

/// The dependencies that all listings share.
pub(super) struct CatalogBuilder {
    pub inventory: Inventory,
    pub limits: BuyLimits,
    pub lookup: Batcher<Lookup>,
    pub shared_commit: Batcher<SharedCommit>,
}

impl CatalogBuilder {
    /// Builds a listing for each of `sales`. `items` holds the items of them all. `before` finds a
    /// sale's earlier listing.
    pub fn list_all<'a>(
        self: &Arc<Self>,
        sales: Vec<Sale>,
        items: Vec<Item>,
        before: impl Fn(&str) -> Option<&'a Arc<CatalogSale>>,
    ) -> Vec<Arc<CatalogSale>> {
        let mut items_of: foldhash::HashMap<String, Vec<Item>> = Default::default();
        items.into_iter().for_each(|item| items_of.entry(item.sale_id.clone()).or_default().push(item));
        let list = |sale: Sale| {
            let (items, before) = (items_of.remove(&sale.id).unwrap_or_default(), before(&sale.id));
            Arc::new(self.list(sale, items, before.map(Arc::as_ref)))
        };
        sales.into_iter().map(list).collect()
    }

    fn list(self: &Arc<Self>, sale: Sale, items: Vec<Item>, before: Option<&CatalogSale>) -> CatalogSale {
        let by_sku = items.iter().enumerate().map(|(index, item)| (item.sku.clone(), index)).collect();
        let remaining = Remaining::new(&self.inventory, &items);
        let pause = before.map(|before| before.pause.clone()).unwrap_or_default();
        pause.update_from(&sale);
        let list = |item: Item| {
            let checkout = match before.and_then(|before| before.items.get(before.position_of(item.id)?)) {
                Some(listed) => listed.checkout.clone(),
                None => Arc::new(LazyCheckout {
                    item: item.id,
                    pause: pause.clone(),
                    builder: self.clone(),
                    built: OnceLock::new(),
                }),
            };
            CatalogItem { item, checkout, sold_out_answer: ArcSwapOption::empty() }
        };
        let items = items.into_iter().map(list).collect();
        CatalogSale { sale, items, by_sku, pause, remaining, page: Default::default() }
    }
}
