//! An item's stock: its state in Redis, and whatever keeps that in step with Postgres.

pub mod active;
pub mod cache;
mod deletion;
mod drift;
mod forgotten;
mod public_reads;
mod rebuild;
mod recovery;
mod restock;
mod restore;
mod stores;
mod sync;

pub use self::drift::Drift;
pub use self::rebuild::keeps_going_stale;
pub use self::restock::RestockError;
pub use self::stores::Inventory;
