//! Items in Redis: who wins, decided fast. Each method is one script in `lua/inventory` or `lua/restore`.
//!
//! This state is a cache of Postgres plus a journal of holds that Postgres may not have yet. Whenever a script cannot
//! trust it, the answer is [`Cached::Stale`], never "in stock" or "sold out".

mod availability;
mod codec;
mod item;
mod journal;
mod many;
mod rebuild;
mod reserve;
mod restore;

pub use self::availability::{BuyersCheck, LONG_LEASE, Lease, SHORT_LEASE};
pub use self::codec::{KeyRecord, order_id};
pub use self::item::{Cached, Counters, ItemCache, Removal};
pub use self::journal::JournalPage;
pub use self::many::{counters_of, journal_lengths};
pub use self::rebuild::{HolderField, OldState, RebuildLease, RebuildStart};
pub use self::reserve::{Decision, Decisions, MAX_RESERVE_BATCH};
pub use self::restore::{items_in, offer_watermark};
