//! Doorbuster, a flash-sale gateway and inventory reservation engine.
//!
//! The product is the `doorbuster` program: its commands, settings and routes are the stable interface. This library
//! is that program, and the hidden modules are public only for its own tests and benchmarks.

pub mod cli;

mod checkout;
#[doc(hidden)]
pub mod domain;
#[doc(hidden)]
pub mod guard;
mod http;
mod import;
#[doc(hidden)]
pub mod inventory;
mod jobs;
mod line;
#[doc(hidden)]
pub mod loadtest;
#[doc(hidden)]
pub mod local;
mod notifications;
#[doc(hidden)]
pub mod payments;
#[doc(hidden)]
pub mod redis;
mod room;
#[doc(hidden)]
pub mod store;
#[doc(hidden)]
pub mod support;
