//! Stripe's objects, as far as we read them.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::error::{decline_reason, printable};
use super::units;
use crate::domain::ids::OrderId;
use crate::domain::money::Currency;
use crate::domain::order::Order;
use crate::domain::payment::decline::DeclineReason;
use crate::domain::payment::dispute;
use crate::domain::payment::dispute::DisputeStage;
use crate::domain::payment::refund::{RefundReport, RefundStatus};
use crate::domain::text;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum IntentStatus {
    RequiresPaymentMethod,
    RequiresConfirmation,
    RequiresAction,
    Succeeded,
    Canceled,
    /// `processing`, `requires_capture`, and any status that Stripe adds: not final, and we can only wait.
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
    #[serde(default)]
    last_payment_error: serde_json::Value,
}

impl Intent {
    pub fn decline_reason(&self) -> DeclineReason {
        decline_reason(&self.last_payment_error)
    }
}

#[derive(Deserialize)]
pub struct Account {
    pub charges_enabled: bool,
}

#[derive(Debug, Clone, Deserialize)]
pub struct Refund {
    pub id: String,
    status: String,
    pub amount: Option<i64>,
    pub payment_intent: Option<String>,
    failure_reason: Option<String>,
    #[serde(default)]
    pub metadata: Option<Metadata>,
}

impl Refund {
    pub fn status(&self) -> RefundStatus {
        match self.status.as_str() {
            "succeeded" => RefundStatus::Succeeded,
            "failed" | "canceled" => RefundStatus::Failed,
            _ => RefundStatus::Pending,
        }
    }

    pub fn failure(&self) -> Option<String> {
        self.failure_reason.as_deref().map(printable)
    }

    pub fn report(&self, order: &Order) -> RefundReport {
        RefundReport {
            id: Some(self.id.clone()),
            generation: self.metadata.as_ref().and_then(Metadata::generation),
            amount: self.amount.and_then(|amount| units::minor(order.currency, amount)),
            status: self.status(),
            failure: self.failure(),
        }
    }
}

/// Stored with its event, so fields may be added, never changed.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Dispute {
    id: String,
    status: String,
    amount: i64,
    reason: Option<String>,
    pub payment_intent: Option<String>,
    currency: Option<String>,
    balance_transactions: Option<Vec<BalanceTransaction>>,
}

/// Money that left the shop's account or came back, without the fee, in the currency that the account is paid out in.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct BalanceTransaction {
    amount: i64,
    currency: Option<String>,
}

impl Dispute {
    /// A copy with nothing in it that Postgres would refuse. `None` if its id is malformed.
    pub(super) fn storable(self) -> Option<Self> {
        text::provider_id("id", &self.id).ok()?;
        let (status, reason) = (printable(&self.status), self.reason.as_deref().map(printable));
        let mut storable = Self { status, reason, payment_intent: None, ..self };
        let of_transactions = storable.balance_transactions.iter_mut().flatten().map(|moved| &mut moved.currency);
        of_transactions.chain([&mut storable.currency]).flatten().for_each(|currency| *currency = printable(currency));
        Some(storable)
    }

    /// What the bank has taken and not given back, in the dispute's currency. `None` if no transaction says so. Part of
    /// a payment that was refunded comes back even when the dispute is lost.
    fn kept_by_the_bank(&self) -> Option<i64> {
        let moved = self.balance_transactions.as_deref()?;
        let amounts = || moved.iter().map(|moved| i128::from(moved.amount));
        let (taken, kept) = (-amounts().filter(|&amount| amount < 0).sum::<i128>(), (-amounts().sum::<i128>()).max(0));
        let is_converted = moved.iter().any(|moved| moved.currency.is_some() && moved.currency != self.currency);
        match taken {
            0 => None,
            _ if is_converted => {
                (kept.checked_mul(self.amount.into())?.checked_add(taken / 2)? / taken).try_into().ok()
            }
            _ => kept.try_into().ok(),
        }
    }

    pub fn report(&self, currency: Currency) -> Option<dispute::Dispute> {
        let stage = match self.status.as_str() {
            "needs_response" | "under_review" => DisputeStage::Chargeback,
            "lost" => DisputeStage::Lost,
            "won" => DisputeStage::Won,
            "warning_closed" | "prevented" | "charge_refunded" => DisputeStage::InquiryClosed,
            // The other `warning_…` statuses, and any that Stripe adds: the shop is told, and the ledger is
            // not changed.
            _ => DisputeStage::Inquiry,
        };
        let (stage, amount) = match self.kept_by_the_bank().filter(|_| stage.has_withdrawn()) {
            Some(0) => (DisputeStage::Won, self.amount),
            // An amount converted from the payout currency may not be a valid one in the order's.
            kept => (stage, kept.filter(|&kept| units::minor(currency, kept).is_some()).unwrap_or(self.amount)),
        };
        Some(dispute::Dispute {
            provider_id: self.id.clone(),
            amount: units::minor(currency, amount)?,
            stage,
            reason: printable(self.reason.as_deref().unwrap_or("general")),
        })
    }
}

#[derive(Deserialize)]
pub struct List<T> {
    pub data: Vec<T>,
    #[serde(default)]
    has_more: bool,
}

impl<T> List<T> {
    pub fn is_last(&self) -> bool {
        !self.has_more || self.data.is_empty()
    }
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

impl Listable for Dispute {
    const PATH: &str = "disputes";

    fn id(&self) -> &str {
        &self.id
    }
}
