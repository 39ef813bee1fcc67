//! Stripe's webhook events, cut down to what we act on.

use serde::{Deserialize, Serialize};

use super::objects::{Dispute, Intent, Refund};
use super::units;
use crate::domain::ids::OrderId;
use crate::domain::order::Order;
use crate::domain::payment::refund::{RefundReport, RefundStatus};
use crate::domain::text;

/// What we keep of an event. Fields may be added, never changed: stored events outlive a release.
#[derive(Debug, Serialize, Deserialize)]
pub struct Event {
    pub id: String,
    /// Disputes, and refunds that were made in Stripe's dashboard, name only the intent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub order: Option<OrderId>,
    pub intent: String,
    #[serde(flatten)]
    pub kind: EventKind,
}

/// Amounts are in Stripe's units.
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
    Refund(RefundEvent),
    /// `charge.refunded`, Stripe's older event for a new refund. It names neither the refund nor its status.
    ChargeRefunded,
    Dispute {
        dispute: Dispute,
    },
}

#[derive(Debug, Serialize, Deserialize)]
pub struct RefundEvent {
    generation: Option<i32>,
    amount: Option<i64>,
    report: RefundOutcome,
}

#[derive(Debug, Serialize, Deserialize)]
struct RefundOutcome {
    id: Option<String>,
    status: RefundStatus,
    failure: Option<String>,
}

impl RefundEvent {
    pub fn report(&self, order: &Order) -> RefundReport {
        RefundReport {
            id: self.report.id.clone(),
            generation: self.generation,
            amount: self.amount.and_then(|amount| units::minor(order.currency, amount)),
            status: self.report.status,
            failure: self.report.failure.clone(),
        }
    }
}

impl Event {
    /// Reads a verified body. `None` for an event that cannot be about one of our orders.
    pub fn parse(body: &[u8]) -> Result<Option<Self>, &'static str> {
        let raw: serde_json::Value = serde_json::from_slice(body).map_err(|_| "the body is not JSON")?;
        let id =
            raw["id"].as_str().filter(|id| text::provider_id("id", id).is_ok()).ok_or("the event has no usable id")?;
        Ok(Self::ours(id, raw["type"].as_str().unwrap_or_default(), &raw["data"]["object"]))
    }

    fn ours(id: &str, name: &str, object: &serde_json::Value) -> Option<Self> {
        let named_intent = || object["payment_intent"].as_str().map(str::to_owned);
        let (order, intent, kind) = if name.starts_with("refund.") || name == "charge.refund.updated" {
            let refund = Refund::deserialize(object).ok()?;
            text::provider_id("id", &refund.id).ok()?;
            let metadata = refund.metadata.clone().unwrap_or_default();
            let report = RefundOutcome { status: refund.status(), failure: refund.failure(), id: Some(refund.id) };
            let event = RefundEvent { generation: metadata.generation(), amount: refund.amount, report };
            (metadata.order(), named_intent()?, EventKind::Refund(event))
        } else if name == "charge.refunded" {
            (None, named_intent()?, EventKind::ChargeRefunded)
        } else if name.starts_with("charge.dispute.") {
            (None, named_intent()?, EventKind::Dispute { dispute: Dispute::deserialize(object).ok()?.storable()? })
        } else {
            let Intent { id, amount, mut currency, metadata, .. } = Intent::deserialize(object).ok()?;
            currency.retain(|c| c.is_ascii_alphabetic());
            let kind = match name {
                "payment_intent.succeeded" => EventKind::Succeeded { amount, currency },
                "payment_intent.canceled" => EventKind::Canceled,
                "payment_intent.payment_failed" => EventKind::PaymentFailed,
                _ => return None,
            };
            (Some(metadata?.order()?), id, kind)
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

    /// Whether it can only have happened to a payment that succeeded.
    pub fn proves_payment(&self) -> bool {
        !matches!(self.kind, EventKind::Canceled | EventKind::PaymentFailed)
    }
}
