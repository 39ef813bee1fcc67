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
    /// The shop's own, from the buyer's token. Without it, the card gets a new one.
    pub customer: Option<&'a str>,
    /// Stands for the buyer and the line, which alone may use the result.
    pub entry: &'a str,
    /// Whether the buyer has been through the line's challenge.
    pub challenged: bool,
    /// The same for a request that is sent again.
    pub key: &'a str,
}

impl Stripe {
    /// Asks the card's bank, which may first want to hear from its holder.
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

    /// `None` if there is none with this id, which may come from a shopper.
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
