//! What an entrant of an `auto_order` line asks for as they join, and the standing order that follows from it.

use std::sync::Arc;

use crate::domain::buyer_details::BuyerDetails;
use crate::domain::ids::VariantId;
use crate::store::line::LineSnapshot;
use crate::store::line::standing_orders::StandingOrder;

/// When a buyer joins again, the fields that they leave out keep their earlier values.
#[derive(Clone)]
pub struct OrderRequest {
    pub quantity: Option<i32>,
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
    OverLimit,
    /// Holds the current price.
    PriceChanged(i64),
}

impl OrderRequest {
    pub(super) fn standing_order(
        &self,
        snapshot: &LineSnapshot,
        (ticket, variant): (i32, Option<VariantId>),
        earlier: Option<&StandingOrder>,
    ) -> Result<StandingOrder, OrderRefusal> {
        let price_now = snapshot.price_of(variant);
        // Joining again just to find one's place must not accept a price that has risen since.
        let price_before = earlier.filter(|earlier| earlier.variant == variant).map(|earlier| earlier.price);
        let price = match self.expected_price {
            None => price_before.unwrap_or(price_now),
            Some(expected) if expected == price_now || Some(expected) == price_before => expected,
            Some(_) => return Err(OrderRefusal::PriceChanged(price_now)),
        };
        if self.quantity.is_some_and(|quantity| quantity > snapshot.limit_per_buyer) {
            return Err(OrderRefusal::OverLimit);
        }
        let payment_method = self.payment_method.clone().or_else(|| earlier?.payment_method.clone());
        if payment_method.is_none() && self.is_paid_through_stripe && price > 0 {
            return Err(OrderRefusal::NeedsPaymentMethod);
        }
        // A saved card belongs to one customer, so a new customer replaces the old only along with
        // a new payment method.
        let (given, kept) = (self.customer.clone(), earlier.and_then(|earlier| earlier.customer.clone()));
        let customer = if self.payment_method.is_some() { given.or(kept) } else { kept.or(given) };
        let earlier_details = earlier.and_then(|earlier| earlier.details.as_ref());
        let details =
            self.details.as_deref().map(|new| new.clone().or(earlier_details.unwrap_or(BuyerDetails::none())));
        Ok(StandingOrder {
            ticket,
            variant,
            quantity: self.quantity.or(earlier.map(|earlier| earlier.quantity)).unwrap_or(1),
            price,
            vip: self.vip,
            payment_method,
            customer,
            request_id: earlier.map_or(&self.request_id, |earlier| &earlier.request_id).clone(),
            details: details.or_else(|| earlier_details.cloned()),
        })
    }
}
