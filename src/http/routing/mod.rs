//! What happens to every request between its connection and its handler: routing, CORS, errors and metrics, and the
//! types that routes are declared with. `router.rs` shows the steps in their order.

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
