//! HTTP/2 by prior knowledge, as load balancers speak it: many requests in each read and each write of a few connections.

mod bad_headers;
mod client;
mod connection;
mod socket;
mod stream;

pub(super) use self::client::Client;
pub(super) use self::connection::{REFUSAL, take_over};
pub(super) use self::socket::PREFACE;
