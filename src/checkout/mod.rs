//! The buy path: Redis decides who wins, fast, and Postgres checks that decision once per batch.

pub mod catalog;
mod desk;
mod drift;
mod inventory;
mod lookup;
mod losers;
mod rebuild;
mod remaining;
mod restock;

use std::time::Duration;

pub use self::desk::{BuyOutcome, ItemCheckout};
pub use self::drift::Drift;
pub use self::inventory::Inventory;
pub use self::lookup::Found;
pub use self::restock::RestockError;

#[derive(Debug, Clone, Copy)]
pub struct BuyLimits {
    /// How long a buyer waits for Postgres before being answered from Redis alone.
    pub record_budget: Duration,
    /// How many holds of one item may wait for Postgres.
    pub max_backlog: u32,
}
