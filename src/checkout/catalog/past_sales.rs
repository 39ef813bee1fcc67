//! A cache of bounded size for sales that ended long ago. They are loaded on demand.

use std::sync::Arc;

use quick_cache::sync::Cache;
use quick_cache::{OptionsBuilder, Weighter};

use super::listing::{CatalogBuilder, CatalogSale};
use crate::support::batcher::{Batch, Batcher};
use crate::support::fault::Result;

/// The cache's capacity, in items and variants. The largest sale fits, and so does a page of the list of sales.
const MAX_KEPT: u64 = 100_000;
const TYPICAL_SALE_SIZE: u64 = 20;

/// Needs no invalidation on an edit: an edited sale joins the current sales, which are searched first.
pub(super) struct PastSales(Batcher<Load>);

struct Load {
    builder: Arc<CatalogBuilder>,
    kept: Cache<String, Arc<CatalogSale>, BySize>,
}

#[derive(Clone)]
struct BySize;

impl Weighter<String, Arc<CatalogSale>> for BySize {
    fn weight(&self, _: &String, listing: &Arc<CatalogSale>) -> u64 {
        /// A sale's own fields take about as much memory as this many items.
        const OF_THE_SALE: u64 = 5;
        OF_THE_SALE + listing.size() as u64
    }
}

impl PastSales {
    pub fn new(builder: Arc<CatalogBuilder>) -> Self {
        let expected_entries = (MAX_KEPT / TYPICAL_SALE_SIZE) as usize;
        // One shard, since a sale that is heavier than its shard's share would never be kept.
        let kept = match OptionsBuilder::new()
            .shards(1)
            .estimated_items_capacity(expected_entries)
            .weight_capacity(MAX_KEPT)
            .build()
        {
            Ok(options) => Cache::with_options(options, BySize, Default::default(), Default::default()),
            Err(_) => Cache::with_weighter(expected_entries, MAX_KEPT, BySize),
        };
        Self(Batcher::new(Load { builder, kept }))
    }

    pub fn kept(&self, id: &str) -> Option<Arc<CatalogSale>> {
        self.0.kept.get(id)
    }

    /// `None` if there is no such sale.
    pub async fn get(&self, id: &str) -> Result<Option<Arc<CatalogSale>>> {
        match self.kept(id) {
            // Postgres would fail the whole batch over an id with a NUL byte.
            None if !id.contains('\0') => self.0.submit(id.to_owned()).await,
            kept => Ok(kept),
        }
    }

    pub fn forget(&self) {
        self.0.kept.clear();
    }
}

impl Batch for Load {
    type Request = String;
    type Answer = Option<Arc<CatalogSale>>;
    const NAME: &'static str = "reads of past sales";
    const MAX_BATCH: usize = 20;
    const MAX_QUEUED: usize = 16_384;

    async fn run(&self, ids: Vec<String>) -> Result<Vec<Self::Answer>> {
        let inventory = &self.builder.inventory;
        let kept: Vec<_> = ids.iter().map(|id| self.kept.get(id)).collect();
        let missing: Vec<_> =
            ids.iter().zip(&kept).filter(|(_, kept)| kept.is_none()).map(|(id, _)| id.as_str()).collect();
        let read = async {
            let sales = if missing.is_empty() { Vec::new() } else { inventory.store.sales(&missing).await? };
            let items = inventory
                .store
                .items_of_sales_in_background(&sales.iter().map(|sale| sale.id.as_str()).collect::<Vec<_>>())
                .await?;
            Ok((sales, items))
        };
        let (sales, items) = inventory.public_reads.ask_postgres(read).await?;
        let loaded = self.builder.list_all(sales, items, |_| None);
        loaded.iter().for_each(|listing| self.kept.insert(listing.sale.id.clone(), listing.clone()));
        let answer = |(id, kept): (&String, Self::Answer)| {
            kept.or_else(|| loaded.iter().find(|new| new.sale.id == *id).cloned())
        };
        Ok(ids.iter().zip(kept).map(answer).collect())
    }
}
