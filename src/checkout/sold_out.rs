//! The sold-out path: telling callers who cannot win from those whose request may be a winner's retry.
//!
//! One read-only call for each batch answers that. While an item is busy, `past_buyers.rs` spares most callers even that.

use std::sync::Arc;

use arc_swap::ArcSwapOption;

use super::past_buyers::PastBuyers;
use crate::domain::free_units::{FreeUnits, VariantSet};
use crate::domain::ids::VariantId;
use crate::inventory::cache::{ItemCache, StockCheck};
use crate::support::batcher::{Batch, Batcher};
use crate::support::fault::Result;

/// A batch this large means thousands of callers a second. Fewer are served well enough by asking.
pub(super) const BUSY_BATCH: usize = 16;

pub(super) struct SoldOutFilter(Batcher<Check>);

struct Check {
    cache: ItemCache,
    last_heard: Arc<LastHeard>,
    past_buyers: Arc<PastBuyers>,
}

/// What Redis last said is left. It only chooses the cheaper question to ask next, and what a refusal offers instead.
#[derive(Default)]
struct LastHeard(ArcSwapOption<InStock>);

#[derive(PartialEq, Eq)]
struct InStock {
    anything: bool,
    variants: VariantSet,
}

impl LastHeard {
    fn note(&self, free: &FreeUnits) {
        let in_stock = InStock { anything: free.total() > 0, variants: free.variants_in_stock() };
        if self.0.load().as_deref() != Some(&in_stock) {
            self.0.store(Some(Arc::new(in_stock)));
        }
    }

    fn is_sold_out(&self, variant: Option<VariantId>) -> bool {
        self.0
            .load()
            .as_ref()
            .is_some_and(|left| !variant.map_or(left.anything, |variant| left.variants.contains(variant)))
    }
}

impl SoldOutFilter {
    pub fn new(cache: ItemCache) -> Self {
        let past_buyers = Arc::new(PastBuyers::new(cache.clone()));
        Self(Batcher::new(Check { cache, last_heard: Arc::default(), past_buyers }))
    }

    pub fn past_buyers(&self) -> &Arc<PastBuyers> {
        &self.0.past_buyers
    }

    pub fn note_free_units(&self, free: &FreeUnits) {
        self.0.last_heard.note(free);
    }

    pub fn variants_in_stock(&self) -> VariantSet {
        self.0.last_heard.0.load().as_ref().map(|in_stock| in_stock.variants).unwrap_or_default()
    }

    /// Whether `buyer` certainly loses: nothing is left of what they ask for, and they have no order that a retry could
    /// be asking for.
    pub async fn refuses(&self, buyer: &Arc<str>, variant: Option<VariantId>) -> Result<bool> {
        if !self.0.last_heard.is_sold_out(variant) {
            return Ok(false);
        }
        if self.0.past_buyers.rules_out(buyer, variant) {
            return Ok(true);
        }
        self.0.submit((buyer.clone(), variant)).await
    }
}

impl Batch for Check {
    type Request = (Arc<str>, Option<VariantId>);
    type Answer = bool;
    const NAME: &'static str = "sold-out checks";
    const MAX_BATCH: usize = 2_048;
    const MAX_QUEUED: usize = 16_384;

    async fn run(&self, callers: Vec<Self::Request>) -> Result<Vec<bool>> {
        let checked = self.cache.check_stock(callers.iter().map(|(buyer, _)| &**buyer)).await?;
        let Some(StockCheck { free, has_ordered }) = checked else {
            self.last_heard.0.store(None);
            return Ok(vec![false; callers.len()]);
        };
        self.last_heard.note(&free);
        let loses = |(&(_, variant), has_ordered): (&Self::Request, bool)| !has_ordered && free.of(variant) == 0;
        let losers: Vec<_> = callers.iter().zip(has_ordered).map(loses).collect();
        if callers.len() >= BUSY_BATCH && losers.contains(&true) {
            let last_heard = self.last_heard.clone();
            self.past_buyers.keep(!free.variants.is_empty(), move |free| last_heard.note(free));
        }
        Ok(losers)
    }
}
