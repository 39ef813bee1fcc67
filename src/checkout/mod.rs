//! The buy path: Redis decides who wins, fast, and Postgres checks that decision once per batch.
//!
//! `screening/` refuses buyers who cannot win. `item.rs` takes the others through `reserve.rs` and `record.rs`.

pub mod catalog;
mod find_order;
mod holds;
mod item;
mod journal_removal;
mod lookup;
mod pause;
mod record;
mod reserve;
mod retake;
mod screening;
mod shared_commit;
mod state;
mod warm_up;

pub use self::find_order::Found;
pub use self::holds::Holds;
pub use self::item::{BuyOutcome, ItemCheckout};
pub use self::lookup::HasOrders;
pub use self::screening::Chance;
pub use self::screening::earmarks::Earmark;
pub use self::state::BuyLimits;
pub use self::warm_up::WarmUp;
