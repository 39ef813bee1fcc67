//! Finding out beforehand what the shop's account and key can do.

use serde::de::IgnoredAny;

use super::client::{Stripe, field};
use super::error::{StripeError, TERMS_REFUSED};
use super::objects::Intent;
use super::units;
use crate::domain::money::Currency;

/// Takes the answer to a call that names something which does not exist. Such a call does nothing, and a key or an
/// account that may not make it is refused for that first.
fn is_permitted(answer: Result<IgnoredAny, StripeError>) -> Result<(), StripeError> {
    match answer {
        Ok(_) | Err(StripeError::Refused { .. } | StripeError::Declined { .. }) => Ok(()),
        Err(StripeError::Account { code: TERMS_REFUSED, .. }) => Ok(()),
        Err(error) => Err(error),
    }
}

impl Stripe {
    /// Whether the key can charge and refund.
    pub async fn check_permissions(&self) -> Result<(), StripeError> {
        let mut payment = vec![field("amount", 1_000), field("currency", "usd"), field("payment_method", "pm_doctor")];
        payment.extend(self.method_types());
        is_permitted(self.post("payment_intents", None, &payment).await)?;
        is_permitted(self.post("refunds", None, &vec![field("payment_intent", "pi_doctor")]).await)
    }

    pub async fn check_reads_payment_methods(&self) -> Result<(), StripeError> {
        is_permitted(self.get("payment_methods/pm_doctor").await)
    }

    pub async fn check_sets_up_cards(&self) -> Result<(), StripeError> {
        is_permitted(self.post("customers/cus_doctor", None, &Vec::new()).await)?;
        is_permitted(self.post("setup_intents/seti_doctor/confirm", None, &Vec::new()).await)
    }

    /// Makes an intent that has nothing of any shopper's, and cancels it. If even that is refused, every such payment
    /// would be. `amount` is in minor units.
    pub async fn check_terms(&self, currency: Currency, amount: i64) -> Result<(), StripeError> {
        let mut form = vec![
            field("amount", units::amount(currency, amount)),
            field("currency", currency.code().to_ascii_lowercase()),
            field("metadata[purpose]", "Doorbuster checks that it can charge this"),
        ];
        form.extend(self.method_types());
        match self.post::<Intent>("payment_intents", None, &form).await {
            Ok(intent) => {
                // It has no method and nobody has its secret, so it is harmless if it stays.
                let _ = self.cancel_intent(&intent.id).await;
                Ok(())
            }
            Err(StripeError::Refused { said, .. }) => Err(StripeError::Account { code: TERMS_REFUSED, said }),
            Err(error) => Err(error),
        }
    }

    /// A card that a page has taken with one mode's key cannot be charged with the other's.
    pub fn check_publishable_key(&self, key: Option<&str>) -> Result<(), String> {
        let [ours, other] = if self.is_test_mode() { ["test", "live"] } else { ["live", "test"] };
        match key.is_some_and(|key| key.starts_with(&format!("pk_{other}_"))) {
            true => Err(format!(
                "STRIPE_PUBLISHABLE_KEY is a {other} key and STRIPE_SECRET_KEY a {ours} key, so every payment would fail"
            )),
            false => Ok(()),
        }
    }
}
