//! From a recorded order to money: the provider's client, the queue, the worker, and webhooks in and out.

pub mod consumer;
pub mod inbox;
pub mod next_action;
pub mod notify;
pub mod processor;
pub mod queue;
pub mod reconcile;
pub mod signature;
mod steps;
pub mod stream;
pub mod stripe;
pub mod throttle;
pub mod worker;
