//! Stripe's objects, as far as we read them.

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::error::printable;
use crate::domain::ids::OrderId;
use crate::domain::payment::{RefundReport, RefundStatus};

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

/// An object that Stripe lists, page by page.
pub trait Listable: DeserializeOwned {
    const PATH: &str;

    fn id(&self) -> &str;
}

impl Listable for Intent {
    const PATH: &str = "payment_intents";

    fn id(&self) -> &str {
        &self.id
    }
}

impl Listable for Refund {
    const PATH: &str = "refunds";

    fn id(&self) -> &str {
        &self.id
    }
}
