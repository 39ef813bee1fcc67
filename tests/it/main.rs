//! The integration tests: real `doorbuster` processes against real Redis, Postgres and NATS, private to each test.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod harness;

mod accounts;
mod audit;
mod blocklists;
mod buying;
mod dev;
mod identity_provider;
mod localstripe;
mod notifications;
mod outages;
mod pacing;
mod payments;
mod proxy;
mod rebuilds;
mod refunds;
mod sales;
mod webhooks;
mod worker;
