//! From a recorded order to money: the queue, the worker, the breaker, and the provider's webhooks.

pub mod consumer;
pub mod inbox;
pub mod one_per_card;
mod prices;
pub mod processor;
mod progress;
pub mod queue;
pub mod reconcile;
mod refunds;
mod steps;
mod stream;
pub mod stream_repair;
pub mod stripe;
pub mod throttle;
pub mod worker;

pub use self::prices::price_rules;
