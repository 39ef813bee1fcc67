//! All that is the same for every route. A request goes from `listener.rs` through `connection.rs`, and then `http1.rs` or
//! `http2`, to `router.rs`.

mod activity;
mod admin_log;
mod closing;
mod code;
mod connection;
pub mod cors;
mod http1;
mod http2;
pub mod listener;
pub mod live;
pub mod monitor;
pub mod openapi;
mod openapi_examples;
mod permits;
pub mod problem;
pub mod reply;
pub mod request;
mod response;
pub mod route;
pub mod router;
mod state;
mod threads;
mod timeouts;
mod traffic;
mod unread_body;
