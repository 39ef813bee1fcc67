//! Everything that a sale needs around it, on this machine: private servers and a payment provider.
//! `doorbuster dev`, the tests and the benchmarks all start them through this code.

mod files;
mod nats;
mod postgres;
pub mod process;
mod redis;
pub mod sandbox;
mod server;
mod servers;

pub use self::files::{private_dir, write_private};
pub use self::nats::start_nats;
pub use self::postgres::{Postgres, start_postgres};
pub use self::redis::start_redis;
pub use self::server::{Server, ServerSetup};
pub use self::servers::Servers;
