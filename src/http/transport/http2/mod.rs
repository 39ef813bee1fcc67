//! HTTP/2 by prior knowledge (h2c), as load balancers speak it: a few connections, with many requests in each read and
//! write. `connection.rs` drives a connection, and `stream.rs` answers one request.

mod bad_headers;
mod client;
mod connection;
mod socket;
mod stream;

pub(super) use self::client::Client;
pub(super) use self::connection::{REFUSAL, take_over};
pub(super) use self::socket::PREFACE;
