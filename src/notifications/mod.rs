//! Webhooks to the shop: their bodies, their Standard Webhooks signatures, and the job that sends and retries them.
//! They have their own table and job, so a slow shop delays nothing else.

mod events;
mod notifier;
mod signature;

pub use self::events::{KINDS, of_cancellation, of_lapse, of_loser, of_order, of_turn};
pub use self::notifier::{Notifier, NotifySettings};
pub use self::signature::NotifyKey;
