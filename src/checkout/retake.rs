//! Buying an ended hold anew, for a payment that has reached the shop too late.

use std::sync::Arc;

use super::catalog::Catalog;
use super::item::BuyOutcome;
use super::screening::earmarks::Earmark;
use crate::domain::ids::{OrderId, RequestKey};
use crate::domain::order::Order;
use crate::domain::order::lines::Line;
use crate::domain::reservation::{Purchase, PurchaseLine, Refusal};
use crate::store::line::turns::Supply;
use crate::support::fault::{Fault, Result};

impl Catalog {
    /// Returns the recorded order that takes the place of `ended`. It is the same one however often this is called.
    pub async fn retake(&self, ended: &Order, reference: &str, request_id: &str) -> Result<Result<Order, Refusal>> {
        let (item, inventory) = (ended.id.item(), &self.inventory);
        let gone = || Fault::of("Postgres", "a recorded order or its item is gone");
        let as_asked =
            |line: Line| Some(PurchaseLine { variant: line.variant?, quantity: line.quantity, price: line.price });
        let lines: Vec<_> =
            ended.lines().into_iter().filter(|_| ended.mixed_lines.is_some()).filter_map(as_asked).collect();
        let (listing, position) = self.item_by_id(item, ended.variant_id).await?.ok_or_else(gone)?;
        // The ended hold's own units may still be on their way to Redis. Releasing them twice does nothing.
        let epoch = inventory.store.terms(&[item]).await?.pop().ok_or_else(gone)?.epoch;
        inventory.release(item, epoch, &[ended.id]).await?;

        let is_counted_on =
            if listing.sale.line.is_some() { self.turns_count_on_units_of(ended).await? } else { Some(false) };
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
            out_of_turn: is_counted_on != Some(false),
            is_retake: true,
            lines,
        };
        let id = match listing.items[position].checkout.buy(purchase, Earmark::none()).await? {
            BuyOutcome::Refused(Refusal::NotAdmitted) if is_counted_on.is_none() => {
                return Err(Fault::of("the line", "units are on their way back to it"));
            }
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

    /// Whether taking `ended`'s units could leave too few for those whose turn it is. `None` while that cannot be told.
    async fn turns_count_on_units_of(&self, ended: &Order) -> Result<Option<bool>> {
        let mut line = self.inventory.store.lock_line(ended.id.item()).await?;
        let (supplies, snapshot) = (line.close_turns(None).await?, line.commit().await?);
        let is_short =
            |free, turns: i64| free - turns * i64::from(snapshot.limit_per_buyer) < i64::from(ended.quantity);
        let all_turns = supplies.iter().map(|supply| supply.open_turns).sum();
        let of_variant = supplies.iter().find(|supply| supply.variant.is_none() || supply.variant == ended.variant_id);
        let is_counted_on =
            |supply: &Supply| is_short(supply.free, supply.open_turns) || is_short(supply.shared_free, all_turns);
        Ok(if snapshot.ended { Some(false) } else { of_variant.map(is_counted_on) })
    }
}
