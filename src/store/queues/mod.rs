//! Work queues in Postgres (outbox, inbox, notifications, dead letters) and their clean-up, job leases, and workers'
//! heartbeats. The payment queue is in `../money/claims.rs`.

pub mod dead_letters;
mod inbox;
pub mod leases;
pub mod notifications;
pub mod outbox;
mod retention;
pub mod workers;
