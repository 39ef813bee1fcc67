//! The integration tests: real `doorbuster` processes against real Redis, Postgres and NATS, private to each test.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod harness;

mod admin;
mod buying;
mod chaos;
mod gateway;
mod guard;
mod line;
mod outages;
mod payments;
mod released;
mod rooms;
mod running;
mod sale_day;
mod source;
mod tickets;
