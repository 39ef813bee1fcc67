//! The few calls to Stripe that a sale needs.

use std::time::Duration;

use http::{Method, header};
use serde::de::DeserializeOwned;

use super::error::{StripeError, classify};
use super::objects::{Account, Intent, List, Listable, Refund};
use super::units;
use crate::domain::Time;
use crate::domain::ids::digest;
use crate::domain::order::Order;
use crate::domain::payment::decline::DeclineReason;
use crate::domain::payment::refund;
use crate::support::fault::Fault;
use crate::support::http_client;
use crate::support::secret::Secret;

/// A version that still takes `payment_method_types`, which is what keeps a confirm from needing a `return_url`.
const API_VERSION: &str = "2024-06-20";
/// The most refunds or disputes that are read for one payment.
const MAX_LISTED_OF_INTENT: usize = 1_000;

pub(super) type Form = Vec<(String, String)>;

pub(super) fn field(name: &str, value: impl ToString) -> (String, String) {
    (name.to_owned(), value.to_string())
}

/// Which objects to list.
#[derive(Clone, Copy)]
pub enum Filter<'a> {
    OfIntent(&'a str),
    Since(Time),
}

#[derive(Clone)]
pub struct Stripe {
    client: reqwest::Client,
    base: String,
    key: Secret,
    method_types: Vec<String>,
}

impl Stripe {
    pub fn new(base: &url::Url, key: Secret, timeout: Duration) -> Result<Self, Fault> {
        let base = base.as_str().trim_end_matches('/').to_owned();
        Ok(Self { client: http_client::client(timeout)?, base, key, method_types: vec!["card".into()] })
    }

    /// The types of payment method that new intents allow.
    pub fn allowing(self, method_types: Vec<String>) -> Self {
        Self { method_types, ..self }
    }

    pub(super) fn method_types(&self) -> impl Iterator<Item = (String, String)> {
        self.method_types.iter().map(|kind| field("payment_method_types[]", kind))
    }

    /// Creates the order's intent, unconfirmed: this alone moves no money.
    pub async fn create_intent(&self, order: &Order) -> Result<Intent, StripeError> {
        let mut form = vec![
            field("amount", units::amount(order.currency, order.amount)),
            field("currency", order.currency.code().to_ascii_lowercase()),
            field("metadata[order_id]", order.id),
        ];
        form.extend(self.method_types().chain(method_and_recipient(order)));
        form.extend(order.payment.customer.as_ref().map(|customer| field("customer", customer)));
        let described = [&form[..], &[field("description", order.description())]].concat();
        let answer = match self.post_intent(order, &described).await {
            // A stand-in such as localstripe refuses `description`. That should not fail the order, so
            // retry without it.
            Err(StripeError::Refused { said, .. }) if said.contains("description") => {
                self.post_intent(order, &form).await
            }
            answer => answer,
        };
        if let Err(StripeError::Refused { said, is_about_this_payment: false }) = &answer
            // If the shop's terms are at fault, the order waits instead of failing. But an ordinary purchase that is
            // too small fails: its buyer can order more units, whereas an entrant would lose their only turn.
            && (order.is_auto_order || !said.contains("amount_too_small"))
        {
            self.check_terms(order.currency, order.amount).await?;
        }
        answer
    }

    /// The idempotency key includes a digest of the form, since a name or a setting may change between two attempts. A
    /// second intent is harmless: only the one that the order stores is ever confirmed.
    async fn post_intent(&self, order: &Order, form: &Form) -> Result<Intent, StripeError> {
        let step = format!("create-{}", hex::encode(digest::<4>(&[encode(form).as_bytes()])));
        self.post("payment_intents", Some(idempotency_key(order, &step)), form).await
    }

    /// The first generation confirms the intent as it was created. A later one names the order's current method.
    pub async fn confirm_intent(&self, order: &Order, intent: &str) -> Result<Intent, StripeError> {
        let form = if order.payment.generation == 0 { Form::new() } else { method_and_recipient(order) };
        let step = if form.is_empty() { "confirm" } else { "reconfirm" };
        self.post(&format!("payment_intents/{intent}/confirm"), Some(idempotency_key(order, step)), &form).await
    }

    /// Charges a saved card while its holder is away. If their bank still insists on 3-D Secure, the intent is
    /// confirmed again as if they were present, and then waits for them.
    pub async fn confirm_off_session(&self, order: &Order, intent: &str) -> Result<Intent, StripeError> {
        let confirm = async |step: &str| {
            let form = [method_and_recipient(order), vec![field(step, true)]].concat();
            self.post(&format!("payment_intents/{intent}/confirm"), Some(idempotency_key(order, step)), &form).await
        };
        match confirm("off_session").await {
            Err(StripeError::Declined { reason: DeclineReason::AuthenticationFailed, .. }) => {
                confirm("use_stripe_sdk").await
            }
            answer => answer,
        }
    }

    /// Has no idempotency key: cancelling twice is harmless, and with a key Stripe would repeat a 500 for a day.
    pub async fn cancel_intent(&self, intent: &str) -> Result<Intent, StripeError> {
        self.post(&format!("payment_intents/{intent}/cancel"), None, &Form::new()).await
    }

    pub async fn intent(&self, intent: &str) -> Result<Intent, StripeError> {
        self.get(&format!("payment_intents/{intent}")).await
    }

    /// Stripe's fingerprint, which is the same for one card number on one account. `None` if the method is not a card.
    pub async fn card_fingerprint(&self, method: &str) -> Result<Option<String>, StripeError> {
        let method: serde_json::Value = self.get(&format!("payment_methods/{method}")).await?;
        Ok(method["card"]["fingerprint"].as_str().map(str::to_owned))
    }

    /// A refund of whatever is left cannot be made twice, so each attempt has a new idempotency key, which
    /// avoids a 500 that Stripe has cached. A refund of an amount could be made twice, so it keeps its key
    /// until an admin replays it.
    pub async fn create_refund(
        &self,
        order: &Order,
        intent: &str,
        refund: &refund::Refund,
    ) -> Result<Refund, StripeError> {
        let generation = refund.generation.unwrap_or_default();
        let mut form = vec![
            field("payment_intent", intent),
            field("metadata[order_id]", order.id),
            field("metadata[generation]", generation),
        ];
        if !refund.takes_rest {
            form.push(field("amount", units::amount(order.currency, refund.amount)));
        }
        let attempt = if refund.takes_rest { order.payment.attempts } else { 0 };
        let key = format!("{}-refund-{generation}-{}-{attempt}", order.id, refund.replays);
        self.post("refunds", Some(key), &form).await
    }

    /// A page of objects, newest first.
    pub async fn list<T: Listable>(&self, filter: Filter<'_>, after: Option<&str>) -> Result<List<T>, StripeError> {
        let mut query = vec![field("limit", 100)];
        query.push(match filter {
            Filter::OfIntent(intent) => field("payment_intent", intent),
            Filter::Since(time) => field("created[gte]", time.timestamp()),
        });
        query.extend(after.map(|id| field("starting_after", id)));
        self.get(&format!("{}?{}", T::PATH, encode(&query))).await
    }

    /// Every page of a short list, newest first.
    pub async fn list_all<T: Listable>(&self, filter: Filter<'_>) -> Result<Vec<T>, StripeError> {
        let mut all: Vec<T> = Vec::new();
        loop {
            let page = self.list(filter, all.last().map(T::id)).await?;
            let is_last = page.is_last();
            all.extend(page.data);
            if is_last || all.len() >= MAX_LISTED_OF_INTENT {
                return Ok(all);
            }
        }
    }

    pub async fn account(&self) -> Result<Account, StripeError> {
        self.get("account").await
    }

    pub fn is_test_mode(&self) -> bool {
        self.key.expose().contains("_test_")
    }

    pub(super) async fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T, StripeError> {
        self.call(self.request(Method::GET, path), &Form::new()).await
    }

    pub(super) async fn post<T: DeserializeOwned>(
        &self,
        path: &str,
        key: Option<String>,
        form: &Form,
    ) -> Result<T, StripeError> {
        let mut request =
            self.request(Method::POST, path).header(header::CONTENT_TYPE, "application/x-www-form-urlencoded");
        if let Some(key) = key {
            request = request.header("Idempotency-Key", key);
        }
        self.call(request, form).await
    }

    fn request(&self, method: Method, path: &str) -> reqwest::RequestBuilder {
        self.client
            .request(method, format!("{}/v1/{path}", self.base))
            .bearer_auth(self.key.expose())
            .header("Stripe-Version", API_VERSION)
    }

    async fn call<T: DeserializeOwned>(&self, request: reqwest::RequestBuilder, form: &Form) -> Result<T, StripeError> {
        let response = http_client::call(request.body(encode(form))).await;
        let response = response.map_err(|error| StripeError::Unknown(error.to_string()))?;
        if !response.status().is_success() {
            let is_personal = |name: &str| name.starts_with("shipping") || name == "receipt_email";
            let personal = form.iter().filter(|(name, _)| is_personal(name)).map(|(_, value)| value.as_str());
            return Err(classify(&response, &personal.collect::<Vec<_>>()));
        }
        // The parser's message could quote the body, which holds the client secret.
        serde_json::from_slice(response.body()).map_err(|_| StripeError::Unknown("the answer could not be read".into()))
    }
}

fn encode(form: &Form) -> String {
    form_urlencoded::Serializer::new(String::new()).extend_pairs(form).finish()
}

/// The fields that may differ from one try to the next.
fn method_and_recipient(order: &Order) -> Form {
    let details = order.details();
    let mut form = Form::from_iter(order.payment.methods().last().map(|method| field("payment_method", method)));
    form.extend(details.receipt_email.as_ref().map(|email| field("receipt_email", email)));
    let shipping = details.shipping.iter().flat_map(|shipping| shipping.fields()).filter(|(_, text)| !text.is_empty());
    form.extend(shipping.map(|(path, text)| field(&format!("shipping[{}]", path.replace('.', "][")), text)));
    form
}

/// The same on every retry, so that the provider runs each step once.
fn idempotency_key(order: &Order, step: &str) -> String {
    format!("{}-{step}-{}", order.id, order.payment.generation)
}
