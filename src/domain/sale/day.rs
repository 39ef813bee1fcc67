//! What admins add to a sale as it runs: its cancellation, and restocks that are set for a time.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::domain::Time;

/// Every gateway keeps them all, with the sale.
pub const MAX_REMOVED_BUYERS: usize = 10_000;
pub const MAX_SCHEDULED_RESTOCKS: usize = 1_000;

#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
pub struct Cancellation {
    pub at: Time,
    /// Whether paid orders are refunded.
    pub refund: bool,
    /// When the sale was to start. Its `starts_at` is no later than its cancellation.
    pub planned_start: Time,
}

/// Units that go on sale at a time.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct ScheduledRestock {
    pub id: i64,
    pub sku: String,
    pub variant: Option<String>,
    pub delta: i64,
    pub at: Time,
}
