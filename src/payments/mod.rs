//! From a recorded order to money: the worker, the breaker, and the provider's webhooks.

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
