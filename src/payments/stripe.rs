//! The Stripe client: the few calls that a sale needs, and what each kind of answer means.

use std::time::Duration;

use bytes::Bytes;
use http::{Method, Request, Response, header};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::domain::ids::OrderId;
use crate::domain::order::Order;
use crate::domain::status::RefundStatus;
use crate::store::refunds::RefundReport;
use crate::support::fault::Fault;
use crate::support::http_client::{CallError, HttpClient};
use crate::support::secret::Secret;

/// A version that still takes `payment_method_types`, which is what keeps a confirm from needing a `return_url`.
pub const API_VERSION: &str = "2024-06-20";
const MAX_MESSAGE_CHARS: usize = 300;

/// How a call can go wrong. Only the first two say for certain that it did nothing.
#[derive(Debug, Clone, thiserror::Error)]
pub enum StripeError {
    /// The card was declined. The intent can still be paid until it is cancelled.
    #[error("declined: {0}")]
    Declined(String),
    /// The request was refused, and would be again.
    #[error("refused: {0}")]
    Refused(String),
    /// A rate limit, or the same call is still running.
    #[error("busy: {0}")]
    RetryLater(String),
    /// A timeout, a 5xx, a bad key or no connection. Money may have moved.
    #[error("outcome unknown: {0}")]
    Unknown(String),
    /// The provider is up, and repeats the 5xx that it has cached under this key. Money may have moved.
    #[error("outcome unknown, as before: {0}")]
    StillUnknown(String),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum IntentStatus {
    RequiresPaymentMethod,
    RequiresConfirmation,
    RequiresAction,
    Succeeded,
    Canceled,
    /// `processing`, `requires_capture`, and whatever Stripe adds: not final, and not ours to move.
    #[serde(other)]
    Processing,
}

#[derive(Debug, Clone, Default, Deserialize)]
pub struct Metadata {
    order_id: Option<String>,
    generation: Option<String>,
}

impl Metadata {
    pub fn order(&self) -> Option<OrderId> {
        self.order_id.as_deref()?.parse().ok()
    }

    pub fn generation(&self) -> Option<i32> {
        self.generation.as_deref()?.parse().ok()
    }
}

#[derive(Clone, Deserialize)]
pub struct Intent {
    pub id: String,
    pub status: IntentStatus,
    pub amount: i64,
    pub currency: String,
    #[serde(default)]
    pub metadata: Option<Metadata>,
    pub client_secret: Option<String>,
}

#[derive(Debug, Clone, Deserialize)]
pub struct Refund {
    pub id: String,
    pub status: String,
    pub payment_intent: Option<String>,
    pub failure_reason: Option<String>,
    #[serde(default)]
    pub metadata: Option<Metadata>,
}

impl Refund {
    pub fn report(&self) -> RefundReport {
        let status = match self.status.as_str() {
            "succeeded" => RefundStatus::Succeeded,
            "failed" | "canceled" => RefundStatus::Failed,
            _ => RefundStatus::Pending,
        };
        RefundReport { id: Some(self.id.clone()), status, failure: self.failure_reason.as_deref().map(printable) }
    }
}

#[derive(Deserialize)]
pub struct List<T> {
    pub data: Vec<T>,
    #[serde(default)]
    pub has_more: bool,
}

#[derive(Clone)]
pub struct Stripe {
    client: HttpClient,
    base: String,
    key: Secret,
}

impl Stripe {
    pub fn new(base: &url::Url, key: Secret, timeout: Duration) -> Result<Self, Fault> {
        Ok(Self { client: HttpClient::new(timeout)?, base: base.as_str().trim_end_matches('/').to_owned(), key })
    }

    /// Creates the order's intent, unconfirmed: this alone moves no money.
    pub async fn create_intent(&self, order: &Order) -> Result<Intent, StripeError> {
        let mut form = vec![
            ("amount", order.currency.provider_amount(order.amount).to_string()),
            ("currency", order.currency.code().to_ascii_lowercase()),
            ("payment_method_types[]", "card".to_owned()),
            ("metadata[order_id]", order.id.to_string()),
        ];
        form.extend(order.payment.payment_method.clone().map(|method| ("payment_method", method)));
        form.extend(order.payment.customer.clone().map(|customer| ("customer", customer)));
        self.post("payment_intents", Some(idempotency_key(order, "create")), &form).await
    }

    pub async fn confirm_intent(&self, order: &Order, intent: &str) -> Result<Intent, StripeError> {
        self.post(&format!("payment_intents/{intent}/confirm"), Some(idempotency_key(order, "confirm")), &[]).await
    }

    /// Has no idempotency key: cancelling twice is harmless, and a key would make one 500 the answer for a day.
    pub async fn cancel_intent(&self, intent: &str) -> Result<Intent, StripeError> {
        self.post(&format!("payment_intents/{intent}/cancel"), None, &[]).await
    }

    pub async fn intent(&self, intent: &str) -> Result<Intent, StripeError> {
        self.get(&format!("payment_intents/{intent}")).await
    }

    /// Refunds the whole payment, which Stripe does once at most.
    pub async fn create_refund(&self, order: &Order, intent: &str) -> Result<Refund, StripeError> {
        let form = [
            ("payment_intent", intent.to_owned()),
            ("metadata[order_id]", order.id.to_string()),
            ("metadata[generation]", order.payment.generation.to_string()),
        ];
        self.post("refunds", Some(idempotency_key(order, "refund")), &form).await
    }

    pub async fn refund(&self, refund: &str) -> Result<Refund, StripeError> {
        self.get(&format!("refunds/{refund}")).await
    }

    /// The refund of `intent` that has not failed, if there is one.
    pub async fn live_refund(&self, intent: &str) -> Result<Option<Refund>, StripeError> {
        let refunds: List<Refund> = self.get(&format!("refunds?payment_intent={intent}&limit=100")).await?;
        Ok(refunds.data.into_iter().find(|refund| refund.report().status != RefundStatus::Failed))
    }

    /// A page of all intents or refunds, newest first.
    pub async fn list<T: DeserializeOwned>(&self, resource: &str, after: Option<&str>) -> Result<List<T>, StripeError> {
        let after = after.map(|id| format!("&starting_after={id}")).unwrap_or_default();
        self.get(&format!("{resource}?limit=100{after}")).await
    }

    async fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T, StripeError> {
        self.call(self.request(Method::GET, path), String::new()).await
    }

    async fn post<T: DeserializeOwned>(
        &self,
        path: &str,
        key: Option<String>,
        form: &[(&str, String)],
    ) -> Result<T, StripeError> {
        let mut request =
            self.request(Method::POST, path).header(header::CONTENT_TYPE, "application/x-www-form-urlencoded");
        if let Some(key) = key {
            request = request.header("Idempotency-Key", key);
        }
        let body = form_urlencoded::Serializer::new(String::new()).extend_pairs(form).finish();
        self.call(request, body).await
    }

    fn request(&self, method: Method, path: &str) -> http::request::Builder {
        Request::builder()
            .method(method)
            .uri(format!("{}/v1/{path}", self.base))
            .header(header::AUTHORIZATION, format!("Bearer {}", self.key.expose()))
            .header("Stripe-Version", API_VERSION)
    }

    async fn call<T: DeserializeOwned>(&self, request: http::request::Builder, body: String) -> Result<T, StripeError> {
        let response = self
            .client
            .call(request, body)
            .await
            .map_err(|error: CallError| StripeError::Unknown(error.to_string()))?;
        if !response.status().is_success() {
            return Err(classify(&response));
        }
        // The parser's message could quote the body, which holds the client secret.
        serde_json::from_slice(response.body()).map_err(|_| StripeError::Unknown("the answer could not be read".into()))
    }
}

/// The same on every retry, so that the provider runs each step once.
fn idempotency_key(order: &Order, step: &str) -> String {
    format!("{}-{step}-{}", order.id, order.payment.generation)
}

/// The provider's words, made fit for a log line and for Postgres.
fn printable(text: &str) -> String {
    text.chars().filter(|c| !c.is_control()).take(MAX_MESSAGE_CHARS).collect()
}

fn classify(response: &Response<Bytes>) -> StripeError {
    let body: serde_json::Value = serde_json::from_slice(response.body()).unwrap_or_default();
    let field = |name: &str| body["error"][name].as_str().unwrap_or_default();
    let status = response.status().as_u16();
    // Stripe's message about a bad key quotes part of it.
    let message = if matches!(status, 401 | 403) { "check STRIPE_SECRET_KEY" } else { field("message") };
    let said = printable(&[&*status.to_string(), field("code"), message].join(" ").replace("  ", " "));
    let should_retry = response.headers().get("Stripe-Should-Retry").map(|value| value == "true");
    match status {
        400..500 if should_retry == Some(true) => StripeError::RetryLater(said),
        409 | 429 if should_retry.is_none() => StripeError::RetryLater(said),
        500.. if response.headers().get("Idempotent-Replayed").is_some_and(|value| value == "true") => {
            StripeError::StillUnknown(said)
        }
        402 => StripeError::Declined(said),
        // An answer without Stripe's error object came from something in between.
        400 | 404 if body["error"].is_object() && field("type") != "idempotency_error" => StripeError::Refused(said),
        _ => StripeError::Unknown(said),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn outcome(status: u16, should_retry: Option<&str>, body: &'static str) -> String {
        let mut response = Response::builder().status(status);
        if let Some(value) = should_retry {
            response = response.header("Stripe-Should-Retry", value);
        }
        classify(&response.body(body.into()).unwrap()).to_string()
    }

    #[test]
    fn only_a_clear_refusal_counts_as_one() {
        let error = r#"{"error": {"type": "invalid_request_error", "message": "sk_live_123 is wrong"}}"#;
        assert!(outcome(402, None, error).starts_with("declined"));
        assert!(outcome(400, None, error).starts_with("refused"));
        assert!(outcome(400, Some("true"), error).starts_with("busy"));
        assert!(outcome(429, None, error).starts_with("busy"));
        assert!(outcome(429, Some("false"), error).starts_with("outcome unknown"));
        assert!(outcome(500, Some("false"), error).starts_with("outcome unknown"));
        assert!(outcome(404, None, "<html>").starts_with("outcome unknown"));
        assert!(outcome(400, None, r#"{"error": {"type": "idempotency_error"}}"#).starts_with("outcome unknown"));
        assert_eq!(outcome(401, None, error), "outcome unknown: 401 check STRIPE_SECRET_KEY");
    }
}
