//! Connections, with their limits, timeouts and threads. A request goes from `listener.rs` through `connection.rs`, and
//! then `http1.rs` or `http2/`, to the router.

mod activity;
mod closing;
mod connection;
mod http1;
mod http2;
pub mod listener;
mod permits;
mod state;
mod threads;
mod timeouts;
