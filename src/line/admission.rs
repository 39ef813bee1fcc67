//! An admin gives someone the next turn. This only marks their ticket: a worker gives the turn once a unit is free.

use crate::domain::ids::{ItemId, VariantId};
use crate::domain::line::draw::MAX_ENTRANTS;
use crate::domain::line::draw_result::InterventionKind;
use crate::domain::reservation::PurchaseLine;
use crate::store::Store;
use crate::store::line::LockedLine;
use crate::store::line::entries::{KnownEntry, NewEntry, Stage};
use crate::store::line::standing_orders::StandingOrder;
use crate::store::sales::SaleError;

/// A worker reads them all each time that it gives turns.
const MAX_ADMISSIONS: usize = 1_000;

#[derive(Clone, Copy)]
pub struct Admission<'a> {
    pub buyer: &'a str,
    pub variant: Option<VariantId>,
    pub reason: &'a str,
    pub request_id: &'a str,
}

/// A repeat changes nothing, unless their turn has ended without an order that holds stock: they then get another.
pub async fn admit(store: &Store, item: ItemId, admission: Admission<'_>) -> Result<(), SaleError> {
    let refuse = |reason: &str| Err(SaleError::InvalidState(reason.into()));
    let (mut line, Admission { buyer, variant, reason, .. }) = (store.lock_line(item).await?, admission);
    // With mixed orders, a turn is for the item.
    let variant = variant.filter(|_| line.snapshot.mixed_variants.is_empty());
    let (entry, admitted) = (line.entries_of(&[buyer]).await?.pop(), line.admitted().await?);
    let is_admitted = entry.as_ref().is_some_and(|entry| admitted.contains(&entry.ticket.unsigned_abs()));
    let ticket = match entry {
        _ if line.snapshot.ended => return refuse("the sale has ended"),
        _ if !line.removed_among(&[buyer]).await?.is_empty() => {
            return refuse("the buyer is removed; take that back first");
        }
        Some(KnownEntry { stage: Stage::InTurn, variant: has, .. }) if has == variant => return Ok(()),
        Some(KnownEntry { stage: Stage::InTurn, .. }) => return refuse("it is their turn now, for another variant"),
        Some(KnownEntry { holds_stock: true, .. }) if is_admitted => return Ok(()),
        Some(KnownEntry { holds_stock: true, .. }) => return refuse("the buyer has an order of this item"),
        _ if admitted.len() >= MAX_ADMISSIONS || line.snapshot.entrants >= MAX_ENTRANTS => {
            return refuse(&format!("a line has at most {MAX_ADMISSIONS} admissions, and {MAX_ENTRANTS} tickets"));
        }
        Some(KnownEntry { stage: Stage::Waiting, ticket, variant: has, .. }) => {
            if let Some(variant) = variant.filter(|_| variant != has) {
                line.change_variants([(ticket, variant)].into_iter()).await?;
            }
            ticket
        }
        earlier => {
            if let Some(earlier) = &earlier {
                line.retire_entries(&[earlier.ticket]).await?;
            }
            let rejoins = earlier.map_or(0, |earlier| earlier.rejoins.saturating_add(1));
            line.enter(&[NewEntry { buyer, variant, rejoins }], &[]).await?;
            line.snapshot.entrants as i32
        }
    };
    if line.snapshot.terms.auto_order {
        give_standing_order(&mut line, ticket, &admission).await?;
    }
    line.note_intervention(ticket, InterventionKind::Admitted, reason).await?;
    Ok(line.commit().await.map(drop)?)
}

/// Someone who has left no order for this variant gets one for a unit at today's price, with no card. They pay for it
/// themselves, so that nobody is charged for what they did not ask for.
async fn give_standing_order(line: &mut LockedLine, ticket: i32, admission: &Admission<'_>) -> Result<(), SaleError> {
    let earlier = line.standing_orders(&[ticket]).await?.remove(&ticket);
    let (is_mixed, price) = (!line.snapshot.mixed_variants.is_empty(), line.snapshot.price_of(admission.variant));
    if earlier.as_ref().is_some_and(|earlier| is_mixed || earlier.variant == admission.variant) {
        return Ok(());
    }
    let only_line = admission.variant.filter(|_| is_mixed).map(|variant| PurchaseLine { variant, quantity: 1, price });
    let order = StandingOrder {
        ticket,
        variant: admission.variant,
        quantity: 1,
        price,
        lines: Vec::new(),
        vip: false,
        payment_method: None,
        customer: None,
        request_id: admission.request_id.to_owned(),
        details: earlier.and_then(|earlier| earlier.details),
    };
    Ok(line.save_standing_orders(&[order.with_lines(only_line.into_iter().collect())]).await?)
}
