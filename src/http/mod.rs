//! The gateway's HTTP server. `transport/` handles connections, `routing/` takes a request to its handler, and the
//! handlers are in `api/` for shoppers and `admin/` for admins.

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
