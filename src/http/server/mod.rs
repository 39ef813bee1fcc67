//! All that is the same for every route. A request goes from `listener.rs` through `connection.rs` to `router.rs`.

mod activity;
mod admin_log;
mod connection;
pub mod cors;
pub mod listener;
pub mod live;
pub mod monitor;
pub mod openapi;
mod permits;
pub mod problem;
pub mod reply;
pub mod request;
mod response;
pub mod route;
pub mod router;
mod traffic;
mod unread_body;
