//! Finding out beforehand what the shop's account and key can do.

use serde::de::IgnoredAny;

use super::client::{Stripe, field};
use super::error::{StripeError, TERMS_REFUSED};
use super::objects::Intent;
use super::units;
use crate::domain::money::Currency;

/// Tells from `answer` whether a call is permitted. The call must name an object that does not exist, so that it does
/// nothing: Stripe checks the key and the account before it finds that the object is missing.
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

    /// Checks that the account can charge `amount` (in minor units) in `currency`, by creating an intent with no
    /// shopper's data and cancelling it. If even that is refused, every such payment would be.
    pub async fn check_terms(&self, currency: Currency, amount: i64) -> Result<(), StripeError> {
        let mut form = vec![
            field("amount", units::amount(currency, amount)),
            field("currency", currency.code().to_ascii_lowercase()),
            field("metadata[purpose]", "Doorbuster checks that it can charge this"),
        ];
        form.extend(self.method_types());
        match self.post::<Intent>("payment_intents", None, &form).await {
            Ok(intent) => {
                // The intent has no payment method and nobody has its secret, so it is harmless if the cancel fails.
                let _ = self.cancel_intent(&intent.id).await;
                Ok(())
            }
            Err(StripeError::Refused { said, .. }) => Err(StripeError::Account { code: TERMS_REFUSED, said }),
            Err(error) => Err(error),
        }
    }

    /// Fails if one key is for test mode and the other for live mode: a card taken in one cannot be charged
    /// in the other.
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
