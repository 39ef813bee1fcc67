//! What admins and operators do.

mod audit;
mod deleting;
pub mod dev;
mod drafts;
mod history;
mod item_lists;
mod large_sales;
mod operators;
mod order_search;
mod sales;
mod two_admins;
