//! Charging and refunding orders. `worker.rs` claims due orders from Postgres, `throttle.rs` is the rate limit and the
//! circuit breaker, and `processor.rs` makes the calls, through `stripe/`. `inbox.rs` applies the provider's webhooks,
//! and `reconcile.rs` compares orders with the provider's records.

pub mod inbox;
mod lanes;
pub mod one_per_card;
mod prices;
pub mod processor;
mod progress;
pub mod reconcile;
mod refunds;
mod steps;
pub mod stripe;
pub mod throttle;
pub mod wake_ups;
pub mod worker;

pub use self::prices::price_rules;
