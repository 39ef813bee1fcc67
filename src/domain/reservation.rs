//! A request to buy, and the hold that Redis grants it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::buyer_details::BuyerDetails;
use super::ids::{OrderId, RequestKey, VariantId, digest};

pub const MAX_LINES: usize = 20;

/// A line as a shopper asks for it.
#[derive(Debug, Clone, Copy)]
pub struct AskedLine {
    pub variant: VariantId,
    pub quantity: i32,
    pub expected_price: Option<i64>,
}

/// Some units of one variant, among those of others.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct PurchaseLine {
    pub variant: VariantId,
    pub quantity: i32,
    /// Of one unit. At any other price the purchase is refused.
    pub price: i64,
}

pub fn amount_of(lines: &[PurchaseLine]) -> i64 {
    lines.iter().fold(0, |sum, line| sum.saturating_add(line.price.saturating_mul(line.quantity.into())))
}

/// One buyer's request for an item.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Purchase {
    /// The id that the order gets if the request wins.
    pub id: OrderId,
    pub buyer: String,
    pub key: RequestKey,
    /// `None` for an item without variants, and for a mixed purchase.
    pub variant: Option<VariantId>,
    pub quantity: i32,
    /// Empty unless it was asked for by lines. With several it is mixed. A single one is not journaled.
    pub lines: Vec<PurchaseLine>,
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
    /// Has it ask for `lines`, in place of its variant and quantity, unless there are none.
    pub fn with_lines(self, lines: Vec<PurchaseLine>) -> Self {
        let Some(first) = lines.first() else { return self };
        let (variant, quantity) =
            (Some(first.variant).filter(|_| lines.len() == 1), lines.iter().map(|line| line.quantity).sum());
        Self { variant, quantity, lines, expected_price: None, ..self }
    }

    /// Empty unless it is mixed.
    pub fn mixed_lines(&self) -> &[PurchaseLine] {
        if self.is_mixed() { &self.lines } else { &[] }
    }

    pub fn is_mixed(&self) -> bool {
        self.lines.len() > 1
    }

    /// The units that it wants of each variant, or of an item without any.
    pub fn units(&self) -> impl Iterator<Item = (Option<VariantId>, i32)> + Clone {
        let of_lines = self.mixed_lines().iter().map(|line| (Some(line.variant), line.quantity));
        of_lines.chain((!self.is_mixed()).then_some((self.variant, self.quantity)))
    }

    /// What its order's row has as its variant.
    pub fn stored_variant(&self) -> Option<VariantId> {
        if self.is_mixed() { Some(VariantId::MIXED) } else { self.variant }
    }

    pub fn fingerprint(&self) -> RequestFingerprint {
        RequestFingerprint::new(self.units(), self.payment_method.as_deref())
    }
}

/// The values that a retry must repeat.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RequestFingerprint {
    pub quantity: i32,
    /// A digest of the variant or the lines, and of the payment method.
    pub digest: [u8; 8],
}

impl RequestFingerprint {
    /// `units` are those of each variant, in any order.
    pub fn new(units: impl Iterator<Item = (Option<VariantId>, i32)> + Clone, payment_method: Option<&str>) -> Self {
        let (quantity, mut variants) =
            (units.clone().map(|(_, units)| units).sum(), units.clone().map(|(variant, _)| variant));
        let digest = match (variants.next().flatten(), variants.next(), payment_method.map(str::as_bytes)) {
            (None, _, None) => [0; 8],
            (None, _, Some(method)) => digest(&[method]),
            (Some(variant), None, method) => digest(&[method.unwrap_or_default(), &variant.0.to_be_bytes()]),
            (Some(_), Some(_), method) => {
                let mut lines: Vec<_> = units
                    .map(|(variant, units)| i64::from(variant.map_or(0, |id| id.0)) << 32 | i64::from(units))
                    .collect();
                lines.sort_unstable();
                digest(&[method.unwrap_or_default(), &Vec::from_iter(lines.into_iter().flat_map(i64::to_be_bytes))])
            }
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
        match self.purchase.mixed_lines() {
            [] => self.terms.price.saturating_mul(self.purchase.quantity.into()),
            lines => amount_of(lines),
        }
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
    /// Of a purchase by lines: only `left` are free for this one, after the lines before it.
    LineShort {
        variant: VariantId,
        left: i64,
    },
    /// Likewise: this one's price is another.
    LinePriceChanged {
        variant: VariantId,
        price: i64,
    },
    /// Too many holds are waiting for Postgres.
    BacklogFull,
    IdempotencyMismatch,
}
