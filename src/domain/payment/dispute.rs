//! A cardholder's dispute of a payment.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How far a dispute has come. Reports arrive in any order, so a dispute only ever moves down this list.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, sqlx::Type)]
#[serde(rename_all = "snake_case")]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum DisputeStage {
    /// The bank asks about the payment, and has taken no money.
    Inquiry,
    InquiryClosed,
    /// The bank has taken the money back, and the shop may contest that.
    Chargeback,
    Lost,
    /// The money has been returned to the shop. A bank can do that even after `Lost`.
    Won,
}

/// Of several disputes, an order shows the one that comes first here.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema, sqlx::Type, strum::IntoStaticStr,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum DisputeStatus {
    Open,
    Lost,
    Won,
}

impl DisputeStage {
    pub fn status(self) -> DisputeStatus {
        match self {
            Self::Inquiry | Self::Chargeback => DisputeStatus::Open,
            Self::Lost => DisputeStatus::Lost,
            Self::InquiryClosed | Self::Won => DisputeStatus::Won,
        }
    }

    /// Whether the money is with the cardholder's bank.
    pub fn has_withdrawn(self) -> bool {
        matches!(self, Self::Chargeback | Self::Lost)
    }
}

#[derive(Debug, Clone, sqlx::FromRow)]
pub struct Dispute {
    pub provider_id: String,
    /// In minor units. Once the bank has taken it, it is less whatever part the bank has given back.
    pub amount: i64,
    pub stage: DisputeStage,
    /// The provider's word for it, such as `fraudulent`.
    pub reason: String,
}

/// What an order with these disputes shows.
pub fn overall_status(disputes: &[Dispute]) -> Option<DisputeStatus> {
    disputes.iter().map(|dispute| dispute.stage.status()).min()
}
