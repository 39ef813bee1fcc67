//! Decides which of a batch of Redis's reservations become orders in Postgres.
//!
//! All of them do, unless Redis has lost data. Then the rules here are what keeps an item from overselling.

use foldhash::{HashMap, HashMapExt, HashSet};

use crate::domain::ids::{OrderId, RequestKey};
use crate::domain::reservation::{Refusal, Reservation};
use crate::domain::sale::free_units::FreeUnits;

/// An order that one of the batch's buyers already has for the item.
#[derive(Debug, Clone, sqlx::FromRow)]
pub struct Earlier {
    pub id: OrderId,
    pub buyer: String,
    pub request_key: RequestKey,
    /// The units that it holds now: none once it has ended unpaid.
    pub held: i32,
    pub buyer_limit: i32,
    /// It was refused for want of stock or over the limit.
    pub did_not_fit: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RecordOutcome {
    /// It becomes an order.
    Fits,
    /// This same reservation has been stored before, as an order or as a duplicate.
    Stored,
    /// Another order has its key.
    Duplicate(OrderId),
    Refused(Refusal),
}

#[derive(Default)]
struct Holding {
    units: i64,
    /// The highest limit under which a live order was granted. Batches can be recorded out of order, so a hold from
    /// before a limit was raised must be judged by the raised one.
    limit: i32,
    order: Option<OrderId>,
}

impl Holding {
    fn add(&mut self, order: OrderId, units: i32, limit: i32) {
        *self = Self { units: self.units + i64::from(units), limit: self.limit.max(limit), order: Some(order) };
    }
}

/// Judges `batch` in order, given the item's `free` units and every `earlier` order of the batch's buyers. Without
/// `free`, stock is left for someone else to check.
pub fn decide_outcomes<'a>(
    mut free: Option<FreeUnits>,
    earlier: &'a [Earlier],
    batch: impl ExactSizeIterator<Item = &'a Reservation>,
) -> Vec<RecordOutcome> {
    let mut by_key: HashMap<RequestKey, OrderId> = HashMap::with_capacity(earlier.len() + batch.len());
    let mut holdings: HashMap<&str, Holding> = HashMap::with_capacity(batch.len());
    let mut stored: HashSet<OrderId> =
        earlier.iter().filter(|order| !order.did_not_fit).map(|order| order.id).collect();
    // A hold that was refused before is judged again and refused again, so that a buyer who still waits
    // gets the answer.
    let did_not_fit: HashSet<OrderId> =
        earlier.iter().filter(|order| order.did_not_fit).map(|order| order.id).collect();
    for order in earlier {
        by_key.insert(order.request_key, order.id);
        if order.held > 0 {
            holdings.entry(&order.buyer).or_default().add(order.id, order.held, order.buyer_limit);
        }
    }
    let judge = |Reservation { purchase, terms }: &'a Reservation| {
        if !stored.insert(purchase.id) {
            return RecordOutcome::Stored;
        }
        let refused_before = did_not_fit.contains(&purchase.id);
        if let Some(&first) = by_key.get(&purchase.key).filter(|_| !refused_before) {
            return RecordOutcome::Duplicate(first);
        }
        let holding = holdings.entry(&purchase.buyer).or_default();
        let quantity = i64::from(purchase.quantity);
        let shortage = if refused_before {
            Some(Refusal::SoldOut)
        } else {
            free.as_ref().and_then(|free| free.shortage(purchase))
        };
        let outcome = if holding.units + quantity > holding.limit.max(terms.limit).into() {
            RecordOutcome::Refused(Refusal::LimitReached(holding.order))
        } else if let Some(shortage) = shortage {
            RecordOutcome::Refused(shortage)
        } else {
            free.iter_mut().for_each(|free| free.take(purchase));
            holding.add(purchase.id, purchase.quantity, terms.limit);
            RecordOutcome::Fits
        };
        by_key.insert(purchase.key, purchase.id);
        outcome
    };
    batch.map(judge).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::ids::{ItemId, VariantId};
    use crate::domain::reservation::{HoldTerms, Purchase};

    fn hold(buyer: &str, key: &str, quantity: i32, limit: i32) -> Reservation {
        let purchase = Purchase {
            id: OrderId::new(ItemId(1), chrono::Utc::now()),
            buyer: buyer.into(),
            key: RequestKey::new(buyer, key.as_bytes()),
            variant: None,
            quantity,
            payment_method: None,
            customer: None,
            vip: false,
            request_id: String::new(),
            details: None,
            expected_price: None,
            out_of_turn: false,
            is_retake: false,
            lines: Vec::new(),
        };
        Reservation { purchase, terms: HoldTerms { price: 100, limit, epoch: 1 } }
    }

    fn free(item: i64, variants: &[i64]) -> Option<FreeUnits> {
        Some(FreeUnits { item, variants: variants.to_vec() })
    }

    #[test]
    fn a_hold_must_fit_its_variant_the_shared_cap_and_the_shared_limit() {
        let batch = [("a", Some(1)), ("a", Some(2)), ("b", Some(1)), ("c", None), ("d", Some(2)), ("e", Some(2))];
        let batch = batch.map(|(buyer, variant)| {
            let mut hold = hold(buyer, &format!("{variant:?}"), 1, 1);
            hold.purchase.variant = variant.map(VariantId);
            hold
        });
        let (fits, sold_out) = (RecordOutcome::Fits, RecordOutcome::Refused(Refusal::SoldOut));
        let over_limit = RecordOutcome::Refused(Refusal::LimitReached(Some(batch[0].purchase.id)));
        let expected = [fits, over_limit, sold_out, sold_out, fits, sold_out];
        assert_eq!(decide_outcomes(free(2, &[1, 5]), &[], batch.iter()), expected);
    }

    #[test]
    fn only_what_fits_stock_limit_and_key_becomes_an_order() {
        let first = hold("a", "1", 1, 1);
        let id = first.purchase.id;
        let batch = [
            first.clone(),
            first,
            hold("a", "1", 1, 1),
            hold("a", "2", 1, 1),
            hold("b", "1", 2, 2),
            hold("c", "1", 1, 1),
            hold("d", "1", 1, 1),
        ];
        let expected = [
            RecordOutcome::Fits,
            RecordOutcome::Stored,
            RecordOutcome::Duplicate(id),
            RecordOutcome::Refused(Refusal::LimitReached(Some(id))),
            RecordOutcome::Refused(Refusal::InsufficientStock),
            RecordOutcome::Fits,
            RecordOutcome::Refused(Refusal::SoldOut),
        ];
        assert_eq!(decide_outcomes(free(2, &[]), &[], batch.iter()), expected);
    }

    #[test]
    fn a_hold_from_before_a_raised_limit_fits_when_it_is_recorded_last() {
        let batch = [hold("a", "after", 1, 2), hold("a", "before", 1, 1)];
        assert_eq!(decide_outcomes(free(5, &[]), &[], batch.iter()), [RecordOutcome::Fits; 2]);
    }
}
