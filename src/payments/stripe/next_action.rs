//! The client secret that a shopper's browser needs for 3-D Secure.
//!
//! Stripe forbids storing it, so a gateway asks for it when the owner reads the order, and keeps it in memory only.

use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use quick_cache::sync::Cache;

use super::client::Stripe;
use crate::domain::order::{NextAction, Order};
use crate::domain::payment::PaymentState;

const CACHED_SECRETS: usize = 10_000;
/// The rate limit on fetching secrets. Shoppers' polling must not use up the provider's limit, which payments need.
const LOOKUPS_PER_SECOND: std::num::NonZeroU32 = std::num::NonZeroU32::MIN.saturating_add(9);

pub struct NextActions {
    stripe: Stripe,
    cache: Cache<String, NextAction>,
    rate: DefaultDirectRateLimiter,
}

impl NextActions {
    pub fn new(stripe: Stripe) -> Self {
        Self {
            stripe,
            cache: Cache::new(CACHED_SECRETS),
            rate: RateLimiter::direct(Quota::per_second(LOOKUPS_PER_SECOND)),
        }
    }

    /// `None` if there is nothing to do, or if the provider cannot be asked just now: the next poll tries again.
    pub async fn of(&self, order: &Order) -> Option<NextAction> {
        let intent =
            order.payment.intent_id.as_ref().filter(|_| order.payment.state == PaymentState::Authenticating)?;
        if let Some(action) = self.cache.get(intent) {
            return Some(action);
        }
        self.rate.check().ok()?;
        let action = NextAction { client_secret: self.stripe.intent(intent).await.ok()?.client_secret? };
        self.cache.insert(intent.clone(), action.clone());
        Some(action)
    }
}
