//! What happens to every request between its connection and its handler. `router.rs` shows the steps in their order.

mod admin_log;
mod code;
pub mod cors;
pub mod live;
pub mod openapi;
mod openapi_examples;
pub mod problem;
pub mod reply;
pub mod request;
pub mod response;
pub mod route;
pub mod router;
pub mod traffic;
mod unread_body;
