//! What an entrant of an `auto_order` line asks for as they join, and the standing order that follows from it.

use std::sync::Arc;

use crate::domain::buyer_details::BuyerDetails;
use crate::domain::ids::VariantId;
use crate::domain::reservation::{AskedLine, PurchaseLine};
use crate::store::line::LineSnapshot;
use crate::store::line::standing_orders::StandingOrder;

/// When a buyer joins again, the fields that they leave out keep their earlier values.
#[derive(Clone)]
pub struct OrderRequest {
    pub quantity: Option<i32>,
    /// With mixed orders, in place of the variant, `quantity` and `expected_price`.
    pub lines: Vec<AskedLine>,
    pub payment_method: Option<String>,
    pub expected_price: Option<i64>,
    pub details: Option<Arc<BuyerDetails>>,
    pub customer: Option<String>,
    pub vip: bool,
    pub request_id: String,
    /// Whether Doorbuster takes the sale's money.
    pub is_paid_through_stripe: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OrderRefusal {
    NeedsPaymentMethod,
    NeedsLines,
    OverLimit,
    /// Holds the variant and its current price.
    PriceChanged(Option<VariantId>, i64),
}

/// The most that a unit of `variant` may cost. Joining again just to find one's place must not accept a price that has risen since.
fn agreed_price(
    snapshot: &LineSnapshot,
    variant: Option<VariantId>,
    expected: Option<i64>,
    before: Option<i64>,
) -> Result<i64, OrderRefusal> {
    let now = snapshot.price_of(variant);
    match expected {
        None => Ok(before.unwrap_or(now)),
        Some(expected) if expected == now || Some(expected) == before => Ok(expected),
        Some(_) => Err(OrderRefusal::PriceChanged(variant, now)),
    }
}

impl OrderRequest {
    fn agreed_lines(
        &self,
        snapshot: &LineSnapshot,
        earlier: &[PurchaseLine],
    ) -> Result<Vec<PurchaseLine>, OrderRefusal> {
        let agree = |&AskedLine { variant, quantity, expected_price }| {
            let before = earlier.iter().find(|line| line.variant == variant).map(|line| line.price);
            Ok(PurchaseLine {
                variant,
                quantity,
                price: agreed_price(snapshot, Some(variant), expected_price, before)?,
            })
        };
        match self.lines.is_empty() {
            true if earlier.is_empty() && !snapshot.mixed_variants.is_empty() => Err(OrderRefusal::NeedsLines),
            true => Ok(earlier.to_vec()),
            false => self.lines.iter().map(agree).collect(),
        }
    }

    pub(super) fn standing_order(
        &self,
        snapshot: &LineSnapshot,
        (ticket, variant): (i32, Option<VariantId>),
        earlier: Option<&StandingOrder>,
    ) -> Result<StandingOrder, OrderRefusal> {
        let lines = self.agreed_lines(snapshot, earlier.map_or(&[], |earlier| &earlier.lines))?;
        let price_before = earlier.filter(|earlier| earlier.variant == variant).map(|earlier| earlier.price);
        let price = agreed_price(snapshot, variant, self.expected_price, price_before)?;
        if self.quantity.unwrap_or(self.lines.iter().map(|line| line.quantity).sum()) > snapshot.limit_per_buyer {
            return Err(OrderRefusal::OverLimit);
        }
        let payment_method = self.payment_method.clone().or_else(|| earlier?.payment_method.clone());
        if payment_method.is_none()
            && self.is_paid_through_stripe
            && lines.iter().map(|line| line.price).max().unwrap_or(price) > 0
        {
            return Err(OrderRefusal::NeedsPaymentMethod);
        }
        // A saved card belongs to one customer, so a new customer replaces the old only along with
        // a new payment method.
        let (given, kept) = (self.customer.clone(), earlier.and_then(|earlier| earlier.customer.clone()));
        let customer = if self.payment_method.is_some() { given.or(kept) } else { kept.or(given) };
        let earlier_details = earlier.and_then(|earlier| earlier.details.as_ref());
        let details =
            self.details.as_deref().map(|new| new.clone().or(earlier_details.unwrap_or(BuyerDetails::none())));
        let order = StandingOrder {
            lines: Vec::new(),
            ticket,
            variant,
            quantity: self.quantity.or(earlier.map(|earlier| earlier.quantity)).unwrap_or(1),
            price,
            vip: self.vip,
            payment_method,
            customer,
            request_id: earlier.map_or(&self.request_id, |earlier| &earlier.request_id).clone(),
            details: details.or_else(|| earlier_details.cloned()),
        };
        Ok(order.with_lines(lines))
    }
}
