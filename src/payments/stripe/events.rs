//! Stripe's webhook events, cut down to what we act on.

use serde::{Deserialize, Serialize};

use super::objects::{Intent, Refund};
use super::units;
use crate::domain::ids::OrderId;
use crate::domain::order::Order;
use crate::domain::payment::RefundReport;
use crate::domain::text;

/// What we keep of an event. Fields may be added, never changed: stored events outlive a release.
#[derive(Debug, Serialize, Deserialize)]
pub struct Event {
    pub id: String,
    pub order: OrderId,
    pub intent: String,
    #[serde(flatten)]
    pub kind: EventKind,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum EventKind {
    Succeeded {
        amount: i64,
        currency: String,
    },
    Canceled,
    /// Not final: the intent can still be paid.
    PaymentFailed,
    Refund {
        generation: i32,
        report: RefundReport,
    },
}

impl Event {
    /// Reads a verified body. `None` for an event that is not about one of our orders.
    pub fn parse(body: &[u8]) -> Result<Option<Self>, &'static str> {
        let raw: serde_json::Value = serde_json::from_slice(body).map_err(|_| "the body is not JSON")?;
        let id =
            raw["id"].as_str().filter(|id| text::provider_id("id", id).is_ok()).ok_or("the event has no usable id")?;
        Ok(Self::ours(id, raw["type"].as_str().unwrap_or_default(), &raw["data"]["object"]))
    }

    fn ours(id: &str, name: &str, object: &serde_json::Value) -> Option<Self> {
        let (order, intent, kind) = if name.starts_with("refund.") || name == "charge.refund.updated" {
            let refund = Refund::deserialize(object).ok()?;
            text::provider_id("id", &refund.id).ok()?;
            let metadata = refund.metadata.as_ref()?;
            let kind = EventKind::Refund { generation: metadata.generation()?, report: refund.report() };
            (metadata.order()?, refund.payment_intent?, kind)
        } else {
            let Intent { id, amount, mut currency, metadata, .. } = Intent::deserialize(object).ok()?;
            currency.retain(|c| c.is_ascii_alphabetic());
            let kind = match name {
                "payment_intent.succeeded" => EventKind::Succeeded { amount, currency },
                "payment_intent.canceled" => EventKind::Canceled,
                "payment_intent.payment_failed" => EventKind::PaymentFailed,
                _ => return None,
            };
            (metadata?.order()?, id, kind)
        };
        text::provider_id("id", &intent).ok()?;
        Some(Self { id: id.to_owned(), order, intent, kind })
    }

    /// How the event contradicts `order`, if it does.
    pub fn mismatch(&self, order: &Order) -> Option<String> {
        let expected = (units::amount(order.currency, order.amount), order.currency.code());
        match &self.kind {
            _ if order.payment.intent_id.as_ref() != Some(&self.intent) => {
                Some(format!("{} is not the order's payment intent", self.intent))
            }
            EventKind::Succeeded { amount, currency } if (*amount, &*currency.to_ascii_uppercase()) != expected => {
                Some(format!("it is for {amount} {currency}, and the order for {} {}", expected.0, expected.1))
            }
            _ => None,
        }
    }
}
