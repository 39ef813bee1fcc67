//! The integration tests: real `doorbuster` processes against real Redis, Postgres and NATS, private to each test.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod harness;

mod accounts;
mod audit;
mod bad_input;
mod blocklists;
mod buyer_details;
mod buying;
mod chaos;
mod clusters;
mod dev;
mod failover;
mod identity_provider;
mod layout;
mod line;
mod localstripe;
mod models;
mod notifications;
mod operators;
mod outages;
mod pages;
mod partial_refunds;
mod payments;
mod pgbouncer;
mod prices;
mod provider_account;
mod proxy;
mod queue;
mod rate_limits;
mod readme;
mod rebuilds;
mod refunds;
mod released;
mod sales;
mod second_card;
mod shop_checkout;
mod tls;
mod variants;
mod variants_in_line;
mod webhooks;
mod worker;
