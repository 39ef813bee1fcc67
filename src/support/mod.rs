//! Small tools that every layer uses and that know nothing of sales.

pub mod admin_client;
pub mod batcher;
pub mod decode;
pub mod fault;
pub mod http_client;
pub mod repeat;
pub mod secret;

/// Random bytes as hexadecimal text, from the system's secure generator.
pub fn random_hex<const BYTES: usize>() -> String {
    hex::encode(rand::random::<[u8; BYTES]>())
}
