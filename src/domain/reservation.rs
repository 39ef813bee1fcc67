//! A request to buy, and the hold that Redis grants it.

use std::sync::Arc;

use super::buyer_details::BuyerDetails;
use super::ids::{OrderId, RequestKey, VariantId, digest};

/// One buyer's request for an item.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Purchase {
    /// The id that the order gets if the request wins.
    pub id: OrderId,
    pub buyer: String,
    pub key: RequestKey,
    pub variant: Option<VariantId>,
    pub quantity: i32,
    pub payment_method: Option<String>,
    pub customer: Option<String>,
    pub vip: bool,
    pub request_id: String,
    pub details: Option<Arc<BuyerDetails>>,
    /// The unit price that the buyer saw. At any other price the purchase is refused. This is not journaled.
    pub expected_price: Option<i64>,
    /// The buyer has no turn, so the purchase can only find its earlier order, and cannot win. This is not journaled.
    pub out_of_turn: bool,
    /// The shop buys an ended hold anew, which it may also do after the sale's end. This is not journaled.
    pub is_retake: bool,
}

impl Purchase {
    pub fn fingerprint(&self) -> RequestFingerprint {
        RequestFingerprint::new(self.variant, self.quantity, self.payment_method.as_deref())
    }
}

/// The values that a retry must repeat.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RequestFingerprint {
    pub quantity: i32,
    /// A digest of the variant and the payment method.
    pub digest: [u8; 8],
}

impl RequestFingerprint {
    pub fn new(variant: Option<VariantId>, quantity: i32, payment_method: Option<&str>) -> Self {
        let digest = match (variant, payment_method.map(str::as_bytes)) {
            (None, None) => [0; 8],
            (None, Some(method)) => digest(&[method]),
            (Some(variant), method) => digest(&[method.unwrap_or_default(), &variant.0.to_be_bytes()]),
        };
        Self { quantity, digest }
    }
}

/// The terms under which Redis granted a hold. They are fixed then, so that later edits never reject it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct HoldTerms {
    pub price: i64,
    pub limit: i32,
    /// Counts the item's rebuilds. A hold from before the last one is checked more closely when it is recorded.
    pub epoch: i64,
}

/// A purchase that won: one entry of the journal.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Reservation {
    pub purchase: Purchase,
    pub terms: HoldTerms,
}

impl Reservation {
    pub fn amount(&self) -> i64 {
        self.terms.price.saturating_mul(self.purchase.quantity.into())
    }
}

/// Why a purchase did not win.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Refusal {
    NotStarted,
    Ended,
    Paused,
    /// Carries one of the buyer's live orders, unless the quantity alone is over the limit.
    LimitReached(Option<OrderId>),
    /// The sale has a line, and it is not the buyer's turn.
    NotAdmitted,
    SoldOut,
    InsufficientStock,
    /// Carries the current price.
    PriceChanged(i64),
    /// Too many holds are waiting for Postgres.
    BacklogFull,
    IdempotencyMismatch,
}
