//! The provider's webhooks.

use schemars::JsonSchema;
use serde::Serialize;

use crate::guard::Access;
use crate::http::gateway::Gateway;
use crate::http::routing::problem::{Code, Problem};
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{Route, handler, non_empty_text};
use crate::payments::stripe::Event;
use crate::payments::stripe::verify_signature;

const MAX_BODY_BYTES: usize = 256 << 10;

#[derive(Serialize, JsonSchema)]
pub struct Received {
    /// False for an event that cannot be about one of our orders.
    stored: bool,
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::post(Access::Open, "/webhooks/stripe", handler!(stripe))
            .describe("receiveStripeEvent", "Stripe's events")
            .required_header("Stripe-Signature", non_empty_text())
            .takes::<serde_json::Value>()
            .ok::<Received>()
            .max_body_bytes(MAX_BODY_BYTES),
    ]
}

/// Answers 2xx only once the event is committed, since the provider stops sending it then.
async fn stripe(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let bad = |reason| Problem::new(Code::BadRequest, reason);
    let signature = request.header("stripe-signature").ok_or(bad("the Stripe-Signature header is missing"))?;
    if gateway.webhook_secrets.is_empty() {
        return Err(bad("STRIPE_WEBHOOK_SECRET is not set on this gateway"));
    }
    verify_signature(signature, &request.body, &gateway.webhook_secrets, chrono::Utc::now().timestamp())
        .map_err(bad)?;
    let Some(event) = Event::parse(&request.body).map_err(bad)? else { return reply::ok(&Received { stored: false }) };
    gateway.inbox.submit(event).await?;
    reply::ok(&Received { stored: true })
}
