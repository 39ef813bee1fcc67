//! Buying an ended hold anew, for a payment that has reached the shop too late.

use std::sync::Arc;

use super::catalog::Catalog;
use super::item::BuyOutcome;
use super::screening::earmarks::Earmark;
use crate::domain::ids::{OrderId, RequestKey};
use crate::domain::order::Order;
use crate::domain::reservation::{Purchase, Refusal};
use crate::support::fault::{Fault, Result};

impl Catalog {
    /// Returns the recorded order that takes the place of `ended`. It is the same one however often this is called.
    pub async fn retake(&self, ended: &Order, reference: &str, request_id: &str) -> Result<Result<Order, Refusal>> {
        let (item, inventory) = (ended.id.item(), &self.inventory);
        let gone = || Fault::of("Postgres", "a recorded order or its item is gone");
        let (listing, position) = self.item_by_id(item, ended.variant_id).await?.ok_or_else(gone)?;
        // The ended hold's own units may still be on their way to Redis. Releasing them twice does nothing.
        let epoch = inventory.store.terms(&[item]).await?.pop().ok_or_else(gone)?.epoch;
        inventory.release(item, epoch, &[ended.id]).await?;

        let id = OrderId::new(item, chrono::Utc::now());
        let purchase = Purchase {
            id,
            // The line break keeps this key apart from every client's Idempotency-Key, which cannot contain one.
            key: RequestKey::new(&ended.buyer, format!("retake\n{}", ended.id).as_bytes()),
            buyer: ended.buyer.clone(),
            variant: ended.variant_id,
            quantity: ended.quantity,
            payment_method: None,
            customer: None,
            vip: ended.vip,
            request_id: request_id.to_owned(),
            details: ended.buyer_details.clone().map(Arc::new),
            expected_price: None,
            // A repeat still finds its order.
            out_of_turn: listing.sale.line.is_some() && self.turns_count_on_units_of(ended).await?,
            is_retake: true,
        };
        let id = match listing.items[position].checkout.buy(purchase, Earmark::none()).await? {
            BuyOutcome::Refused(Refusal::NotAdmitted) => return Ok(Err(Refusal::SoldOut)),
            BuyOutcome::Refused(refusal) => return Ok(Err(refusal)),
            BuyOutcome::Created { .. } | BuyOutcome::Reserved { .. } => id,
            BuyOutcome::Stored(earlier) => earlier.id,
            BuyOutcome::Remembered { id, .. } => id,
        };
        let new = self.recorded_order(id).await?.ok_or_else(gone)?;
        inventory.store.note_retake(ended, new.id, reference).await?;
        Ok(Ok(new))
    }

    /// Whether taking `ended`'s units could leave too few for those whose turn it is.
    async fn turns_count_on_units_of(&self, ended: &Order) -> Result<bool> {
        let mut line = self.inventory.store.lock_line(ended.id.item()).await?;
        let (supplies, snapshot) = (line.close_turns(None).await?, line.commit().await?);
        let is_short =
            |free, turns: i64| free - turns * i64::from(snapshot.limit_per_buyer) < i64::from(ended.quantity);
        let all_turns = supplies.iter().map(|supply| supply.open_turns).sum();
        let of_variant = supplies.iter().find(|supply| supply.variant == ended.variant_id).filter(|_| !snapshot.ended);
        Ok(of_variant
            .is_some_and(|supply| is_short(supply.free, supply.open_turns) || is_short(supply.shared_free, all_turns)))
    }
}
