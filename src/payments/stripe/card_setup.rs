//! Setting a card up while its holder is there, so that it can be charged when they are not.

use serde::Deserialize;
use serde_json::Value;

use super::client::{Stripe, field};
use super::error::{StripeError, decline_reason};
use super::objects::IntentStatus;
use crate::domain::payment::decline::DeclineReason;
use crate::domain::text;

#[derive(Deserialize)]
pub struct SetupIntent {
    pub id: String,
    pub status: IntentStatus,
    pub client_secret: Option<String>,
    pub customer: Option<String>,
    pub payment_method: Option<String>,
    #[serde(default)]
    metadata: Value,
    #[serde(default)]
    last_setup_error: Value,
}

impl SetupIntent {
    pub fn is_for(&self, entry: &str) -> bool {
        self.metadata["entry"] == entry
    }

    pub fn was_challenged(&self) -> bool {
        self.metadata["challenged"] == "true"
    }

    pub fn decline_reason(&self) -> DeclineReason {
        decline_reason(&self.last_setup_error)
    }
}

pub struct CardSetup<'a> {
    pub method: &'a str,
    /// The shop's Stripe customer id, from the buyer's token. Without it, a new customer is made for the card.
    pub customer: Option<&'a str>,
    /// A digest of the buyer and the line. Only that buyer may use the setup, and only in that line.
    pub entry: &'a str,
    /// Whether the buyer has been through the line's challenge.
    pub challenged: bool,
    /// The start of the idempotency keys. It is the same when the request is retried.
    pub key: &'a str,
}

impl Stripe {
    /// Creates and confirms a setup intent. The card's bank may first ask its holder for 3-D Secure.
    pub async fn set_up_card(&self, setup: CardSetup<'_>) -> Result<SetupIntent, StripeError> {
        #[derive(Deserialize)]
        struct Customer {
            id: String,
        }
        let key = |step: &str| Some(format!("{}-{step}", setup.key));
        let mut form = vec![field("metadata[entry]", setup.entry)];
        let customer = match setup.customer {
            Some(customer) => customer.to_owned(),
            None => self.post::<Customer>("customers", key("customer"), &form).await?.id,
        };
        form.extend([field("metadata[challenged]", setup.challenged), field("customer", customer)]);
        form.extend([field("usage", "off_session"), field("payment_method_types[]", "card")]);
        let created: SetupIntent =
            self.post("setup_intents", key(&format!("create-{}", setup.challenged)), &form).await?;
        let form = vec![field("payment_method", setup.method), field("use_stripe_sdk", true)];
        self.post(&format!("setup_intents/{}/confirm", created.id), Some(format!("{}-confirm", created.id)), &form)
            .await
    }

    /// `None` if there is no such setup. `id` may come from a shopper, so its form is checked first.
    pub async fn setup_intent(&self, id: &str) -> Result<Option<SetupIntent>, StripeError> {
        if !id.starts_with("seti_") || text::provider_id("id", id).is_err() {
            return Ok(None);
        }
        match self.get(&format!("setup_intents/{id}")).await {
            Err(StripeError::Refused { .. }) => Ok(None),
            answer => answer.map(Some),
        }
    }
}
