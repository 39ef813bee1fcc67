//! The provider's webhooks.

use schemars::JsonSchema;
use serde::Serialize;

use super::Gateway;
use super::call::Call;
use super::problem::{Code, Problem};
use super::reply::{self, Reply};
use crate::payments::stripe::Event;
use crate::payments::stripe::verify_signature;

#[derive(Serialize, JsonSchema)]
pub struct Received {
    /// False for an event that is about none of our orders.
    stored: bool,
}

/// Answers 2xx only once the event is committed, since the provider stops sending it then.
pub async fn stripe(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    let bad = |reason| Problem::new(Code::BadRequest, reason);
    let signature = call.header("stripe-signature").ok_or(bad("the Stripe-Signature header is missing"))?;
    if gateway.webhook_secrets.is_empty() {
        return Err(bad("STRIPE_WEBHOOK_SECRET is not set on this gateway"));
    }
    verify_signature(signature, &call.body, &gateway.webhook_secrets, chrono::Utc::now().timestamp()).map_err(bad)?;
    let Some(event) = Event::parse(&call.body).map_err(bad)? else { return reply::ok(&Received { stored: false }) };
    gateway.inbox.submit(event).await?;
    reply::ok(&Received { stored: true })
}
