//! The guard chain: it stops bots and abuse without stopping people. `chain.rs` shows the stages in their order.

pub mod accounts;
mod admin;
pub mod blocklist_file;
mod blocklist_json;
mod blocklist_line;
mod blocklist_words;
pub mod blocklists;
mod caller;
mod chain;
mod challenge;
mod claim_rules;
mod claims;
pub mod client_address;
pub mod flood;
mod jwks;
mod logins;
pub mod passwords;
mod payment_rule;
pub mod policy;
pub mod request_id;
mod shadow;
mod state;
mod sync;
pub mod timing;
pub mod tokens;
pub mod turnstile;
pub mod window;

pub use self::admin::{BlockStatus, Import};
pub use self::blocklists::ANY_VERSION;
pub use self::caller::{Caller, Denial, Quota};
pub use self::chain::{Access, Counting, Passed};
pub use self::claim_rules::{ClaimRules, RequiredClaim};
pub use self::claims::Claims;
pub use self::jwks::JwksSettings;
pub use self::payment_rule::CardRule;
pub use self::state::{FailMode, Guard, GuardSettings};
