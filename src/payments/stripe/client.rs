//! The few calls to Stripe that a sale needs.

use std::time::Duration;

use http::{Method, Request, header};
use serde::de::DeserializeOwned;

use super::error::{StripeError, classify};
use super::objects::{Intent, List, Listable, Refund};
use super::units;
use crate::domain::order::Order;
use crate::domain::payment::RefundStatus;
use crate::support::fault::Fault;
use crate::support::http_client::{CallError, HttpClient};
use crate::support::secret::Secret;

/// A version that still takes `payment_method_types`, which is what keeps a confirm from needing a `return_url`.
const API_VERSION: &str = "2024-06-20";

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
            ("amount", units::amount(order.currency, order.amount).to_string()),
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
    pub async fn list<T: Listable>(&self, after: Option<&str>) -> Result<List<T>, StripeError> {
        let after = after.map(|id| format!("&starting_after={id}")).unwrap_or_default();
        self.get(&format!("{}?limit=100{after}", T::PATH)).await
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
