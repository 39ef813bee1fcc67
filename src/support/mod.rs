//! Small tools that every layer uses and that know nothing of sales.

pub mod admin_client;
pub mod background;
pub mod batcher;
pub mod fault;
#[cfg(test)]
pub mod fuzz;
pub mod html;
pub mod http_client;
pub mod metrics;
pub mod prebuilt;
pub mod repeat;
pub mod secret;
pub mod single_flight;

use aws_lc_rs::hmac;
use nix::sys::resource::{Resource, getrlimit, setrlimit};

/// The stack size for spawned threads, equal to the main thread's. An unoptimised build needs more
/// than the default 2 MiB.
pub const STACK_BYTES: usize = 8 << 20;

/// A single-threaded runtime. Tasks woken from other threads, as by a reply from Redis, run ahead of its local queue.
pub fn single_threaded_runtime() -> tokio::runtime::Builder {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    builder.enable_all().global_queue_interval(2);
    builder
}

/// Random bytes as hexadecimal text, from the system's secure generator.
pub fn random_hex<const BYTES: usize>() -> String {
    hex::encode(rand::random::<[u8; BYTES]>())
}

/// The HMAC of the parts, one after another.
pub fn hmac_sha256(key: &[u8], parts: &[&[u8]]) -> hmac::Tag {
    let mut context = hmac::Context::with_key(&hmac::Key::new(hmac::HMAC_SHA256, key));
    parts.iter().for_each(|part| context.update(part));
    context.sign()
}

/// Raises this process's limit on open files as far as it may, and returns it.
pub fn raise_descriptor_limit() -> u64 {
    let Ok((soft, hard)) = getrlimit(Resource::RLIMIT_NOFILE) else { return u64::MAX };
    // macOS reports no hard limit, yet refuses more than 10,240.
    let raised = [hard, 10_240]
        .into_iter()
        .find(|&limit| limit >= soft && setrlimit(Resource::RLIMIT_NOFILE, limit, hard).is_ok());
    raised.unwrap_or(soft)
}
