//! Lets one card pay for only one buyer's orders of an item. It asks the provider which card a payment method is.

use aws_lc_rs::hmac;
use tokio::sync::OnceCell;

use super::progress::StepError;
use super::stripe::Stripe;
use crate::domain::order::Order;
use crate::guard::CardRule;
use crate::guard::policy::Mode;
use crate::store::Store;
use crate::store::money::cards::CardClaim;
use crate::support::fault::{Fault, with_store_timeout};

pub struct OnePerCard {
    store: Store,
    rule: CardRule,
    key: OnceCell<hmac::Key>,
}

impl OnePerCard {
    pub fn new(store: Store, shadow_mode: bool) -> Self {
        Self { rule: CardRule::new(store.clone(), shadow_mode), store, key: OnceCell::new() }
    }

    /// Claims the card of the order's current try. [`CardClaim::Taken`] means that it must not be charged.
    pub(super) async fn claim(&self, stripe: &Stripe, order: &Order) -> Result<CardClaim, StepError> {
        let Some(method) = order.payment.methods().last() else { return Ok(CardClaim::Free) };
        let mode = with_store_timeout(self.rule.mode()).await?;
        let fingerprint = match mode {
            Mode::Off => None,
            // A rule in shadow mode must not fail a payment.
            Mode::Shadow => stripe.card_fingerprint(method).await.unwrap_or(None),
            Mode::Enforce => stripe.card_fingerprint(method).await?,
        };
        let Some(fingerprint) = fingerprint else { return Ok(CardClaim::Free) };
        let claim = async {
            let read_key = async || Ok::<_, Fault>(hmac::Key::new(hmac::HMAC_SHA256, &self.store.card_key().await?));
            let card = format!("{}:{fingerprint}", order.id.item());
            let hash = hmac::sign(self.key.get_or_try_init(read_key).await?, card.as_bytes());
            let claim = self.store.claim_card(order, hash.as_ref(), mode == Mode::Shadow).await?;
            if claim == CardClaim::Taken {
                self.rule.note_tripped(mode, order).await?;
            }
            Ok::<_, Fault>(if claim == CardClaim::Taken && mode == Mode::Shadow { CardClaim::Free } else { claim })
        };
        Ok(with_store_timeout(claim).await?)
    }
}
