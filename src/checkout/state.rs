//! What the steps of one item's buy path share.

use std::sync::Arc;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::sold_out::SoldOutFilter;
use crate::domain::sale::Sale;
use crate::inventory::Inventory;
use crate::inventory::cache::ItemCache;

#[derive(Debug, Clone, Copy)]
pub struct BuyLimits {
    /// How long a buyer waits for Postgres before being answered from Redis alone.
    pub record_budget: Duration,
    /// How many holds of one item may wait for Postgres.
    pub max_backlog: u32,
}

/// Whether a sale is paused, as far as this gateway knows. All of its items share it, so a pause reaches them at once.
#[derive(Clone, Default)]
pub(super) struct SalePause(Arc<AtomicI64>);

impl SalePause {
    pub fn follow(&self, sale: &Sale) {
        self.0.store(if sale.paused { sale.revision } else { 0 }, Relaxed);
    }

    /// The revision in which the sale is paused.
    pub fn revision(&self) -> Option<i64> {
        Some(self.0.load(Relaxed)).filter(|&revision| revision > 0)
    }
}

pub(super) struct CheckoutState {
    pub inventory: Inventory,
    pub cache: ItemCache,
    pub limits: BuyLimits,
    pub pause: SalePause,
    pub sold_out: SoldOutFilter,
}
