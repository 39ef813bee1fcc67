//! The buy path: Redis decides who wins, fast, and Postgres checks that decision once per batch.
//!
//! `item.rs` takes one purchase through `reserve.rs` and `record.rs`. `sold_out.rs` spares both to most who cannot win.

pub mod catalog;
mod current_sales;
mod find_order;
mod holds;
mod item;
mod joint_commit;
mod journal_removal;
pub mod listing;
mod lookup;
mod past_buyers;
mod past_sales;
mod pause;
mod record;
mod remaining;
mod reserve;
mod sold_out;
mod state;

pub use self::find_order::Found;
pub use self::holds::Holds;
pub use self::item::{BuyOutcome, ItemCheckout};
pub use self::lookup::HasOrders;
pub use self::state::BuyLimits;
