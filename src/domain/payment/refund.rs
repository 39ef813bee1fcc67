//! An order's refunds, whether an admin asked for them here or made them at the provider.

use serde::{Deserialize, Serialize};

use crate::domain::Time;
use crate::domain::ids::{RequestKey, VariantId};

#[derive(
    Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, sqlx::Type, schemars::JsonSchema, strum::IntoStaticStr,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum RefundStatus {
    Pending,
    Succeeded,
    Failed,
}

/// A row of `refunds`, whose columns `migrations/0008_refunds_and_disputes.sql` explains.
#[derive(Debug, Clone, sqlx::FromRow)]
pub struct Refund {
    pub number: i32,
    pub amount: i64,
    pub status: RefundStatus,
    pub provider_id: Option<String>,
    pub generation: Option<i32>,
    pub takes_rest: bool,
    pub quantity: Option<i32>,
    /// The line that `quantity` is of, in a mixed order.
    pub variant: Option<VariantId>,
    pub restock: bool,
    pub request_key: Option<RequestKey>,
    pub replays: i32,
    pub reversed: bool,
    pub created_at: Time,
}

impl Refund {
    /// We have asked for it, and do not know of the provider having made it.
    pub fn is_unsent(&self) -> bool {
        self.status == RefundStatus::Pending && self.provider_id.is_none()
    }

    pub fn request(&self) -> RefundRequest {
        let of_amount = if self.takes_rest { RefundOf::Rest } else { RefundOf::Amount(self.amount) };
        RefundRequest {
            of: self.quantity.map_or(of_amount, |units| RefundOf::Units(self.variant, units)),
            restock: self.restock,
        }
    }
}

/// The sum of the refunds that have not failed and that pass `test`.
pub fn total_where(refunds: &[Refund], test: impl Fn(&Refund) -> bool) -> i64 {
    let counted = refunds.iter().filter(|refund| refund.status != RefundStatus::Failed && test(refund));
    counted.fold(0, |total, refund| total.saturating_add(refund.amount))
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RefundRequest {
    pub of: RefundOf,
    /// Whether its units go back on sale: those that it names, or else all that are left if it completes the order's amount.
    pub restock: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RefundOf {
    /// Whatever is left.
    Rest,
    Amount(i64),
    /// Takes this many units back, at their price. A mixed order's are of one variant.
    Units(Option<VariantId>, i32),
}

/// What the provider says of a refund.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RefundReport {
    /// `None` if the provider refused to make it.
    pub id: Option<String>,
    /// Set if we asked for it.
    pub generation: Option<i32>,
    /// In minor units. A stored event may lack it.
    pub amount: Option<i64>,
    pub status: RefundStatus,
    pub failure: Option<String>,
}

impl RefundReport {
    /// The refund that it is about, if we know of it.
    pub fn subject<'a>(&self, refunds: &'a [Refund]) -> Option<&'a Refund> {
        let by_id = refunds.iter().find(|refund| self.id.is_some() && refund.provider_id == self.id);
        by_id.or_else(|| refunds.iter().find(|refund| refund.is_unsent() && refund.generation == self.generation))
    }
}
