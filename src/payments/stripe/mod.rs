//! All that is Stripe's: the client, its objects, units and errors, and its webhooks' signatures and events.

mod client;
mod error;
mod events;
mod next_action;
mod objects;
mod signature;
pub mod units;

pub use self::client::{Filter, Stripe};
pub use self::error::{ACCOUNT_CODES, StripeError};
pub use self::events::{Event, EventKind};
pub use self::next_action::NextActions;
pub use self::objects::{Dispute, Intent, IntentStatus, List, Listable, Refund};
pub use self::signature::{signature_header, verify_signature};
pub use self::units::price_rules;
