//! The gateway's HTTP face: the server, shoppers' routes and admins' routes.

mod admin;
mod api;
pub mod gateway;
mod refusals;
mod request_body;
pub mod routes;
pub mod sandbox_bank;
pub mod server;
pub mod upstream;
