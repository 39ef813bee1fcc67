//! The checks before a handler, which stop bots and abuse without stopping people: tokens, blocklists, rate limits and
//! bot detection, along with accounts and the guard's settings. `chain.rs` shows the stages in their order.

pub mod accounts;
mod admin;
pub mod blocklists;
mod caller;
mod chain;
mod challenge;
pub mod client_address;
mod guests;
pub mod limits;
mod payment_rule;
pub mod policy;
mod recent_addresses;
pub mod request_id;
mod shadow;
mod state;
mod sync;
pub mod tokens;
pub mod turnstile;
mod window_cleanup;

pub use self::admin::{BlockStatus, Import};
pub use self::blocklists::ANY_VERSION;
pub use self::caller::{Caller, Denial, Quota};
pub use self::chain::{Access, Counting, Passed};
pub use self::payment_rule::CardRule;
pub use self::state::{FailMode, Guard, GuardSettings, GuestChallenge, GuestSettings};
pub use self::tokens::claim_rules::{ClaimRules, RequiredClaim};
pub use self::tokens::claims::Claims;
pub use self::tokens::jwks::JwksSettings;
