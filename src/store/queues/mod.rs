//! Tables of work that waits, and the leases and heartbeats of the workers that do it.

pub mod dead_letters;
mod inbox;
pub mod leases;
pub mod notifications;
pub mod outbox;
mod retention;
pub mod workers;
