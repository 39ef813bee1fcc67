//! Everything specific to Stripe: the client, its objects, units and errors, and its webhooks' signatures and events.

mod card_setup;
mod checks;
mod client;
mod error;
mod events;
mod next_action;
mod objects;
mod signature;
pub mod units;

pub use self::card_setup::{CardSetup, SetupIntent};
pub use self::client::{Filter, Stripe};
pub use self::error::{ACCOUNT_CODES, StripeError, TERMS_REFUSED};
pub use self::events::{Event, EventKind};
pub use self::next_action::NextActions;
pub use self::objects::{Dispute, Intent, IntentStatus, List, Listable, Refund};
pub use self::signature::{signature_header, verify_signature};
pub use self::units::price_rules;
