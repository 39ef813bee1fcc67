//! The gateway's HTTP face: the server, shoppers' routes and admins' routes.

mod admin;
mod api;
pub mod gateway;
pub mod monitor;
mod refusals;
mod request_body;
pub mod routes;
pub mod routing;
pub mod sandbox_bank;
pub mod transport;
pub mod upstream;
