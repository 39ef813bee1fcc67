//! Rate limits and bot detection: `flood.rs` in this process, `window.rs` across gateways in Redis, and `timing.rs` for
//! requests that come too regularly.

pub mod flood;
pub mod timing;
pub mod window;
