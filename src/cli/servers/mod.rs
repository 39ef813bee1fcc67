//! Commands that run until they are stopped.

pub mod dev;
pub mod sandbox;
pub mod serve;
pub mod work;
mod worker_thread;
