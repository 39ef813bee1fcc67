//! What the steps of one item's buy path share.

use std::sync::Arc;
use std::time::Duration;

use super::pause::SalePause;
use super::screening::earmarks::Earmarks;
use super::shared_commit::SharedCommit;
use crate::inventory::Inventory;
use crate::inventory::cache::ItemCache;
use crate::support::batcher::Batcher;

#[derive(Debug, Clone, Copy)]
pub struct BuyLimits {
    /// How long a buyer waits for Postgres before being answered from Redis alone.
    pub record_budget: Duration,
    /// The most holds of one item that may wait in the journal to be recorded.
    pub max_backlog: u32,
}

pub(super) struct CheckoutState {
    pub inventory: Inventory,
    pub cache: ItemCache,
    pub limits: BuyLimits,
    pub pause: SalePause,
    pub earmarks: Arc<Earmarks>,
    pub shared_commit: Batcher<SharedCommit>,
}
