//! The SQL of payments, refunds and disputes, and of the payment queue (`claims.rs`). Each step is a commit of its own,
//! and no transaction spans a call to the provider.

pub mod cancellations;
pub mod cards;
pub mod claims;
pub mod declines;
mod disputes;
pub mod payments;
mod refund_reports;
pub mod refunds;
pub mod reschedule;
mod returns;
