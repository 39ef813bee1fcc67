//! Rate limits and bot detection.

pub mod flood;
pub mod timing;
pub mod window;
