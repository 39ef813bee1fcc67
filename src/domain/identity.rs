//! Who a verified token says that its bearer is.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// Starts the subject of every account made here. Outside identity providers may not use it.
pub const LOCAL_PREFIX: &str = "local:";

/// The account made here that a subject names, if it names one.
pub fn account_of(subject: &str) -> Option<uuid::Uuid> {
    subject.strip_prefix(LOCAL_PREFIX)?.parse().ok()
}

#[derive(
    Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, sqlx::Type, schemars::JsonSchema, clap::ValueEnum,
)]
#[serde(rename_all = "snake_case")]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum Role {
    User,
    Admin,
    /// The shop's server, which settles the holds of sales with its own checkout.
    Shop,
    /// Reads sales, orders and activity, and corrects an order's details. Only an account made here can have it.
    Support,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Identity {
    pub buyer: Arc<str>,
    pub role: Role,
    pub vip: bool,
    /// The provider's id for the buyer's saved cards.
    pub customer: Option<String>,
    /// The words of the token's `access` claim, which open sales by invitation.
    pub access: Vec<String>,
    /// Set for a buyer without an account, whose token opens only what has opted in.
    pub guest: Option<Guest>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Guest {
    /// They have solved a challenge, and may take part in sales with `guests`.
    OfChallenge,
    /// Such a guest, who has redeemed a code of this sale.
    Invited { sale: Box<str> },
    /// They are a presale code, and may take part in its sale.
    OfCode { sale: Box<str> },
}

impl Guest {
    /// The only sale that their `access` opens, though others may have the same word.
    pub fn sale(&self) -> Option<&str> {
        match self {
            Self::OfChallenge => None,
            Self::Invited { sale } | Self::OfCode { sale } => Some(sale),
        }
    }
}
