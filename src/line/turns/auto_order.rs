//! Places the orders of open turns, through the same reserve and record as a buy.
//!
//! A turn is committed before its order is tried, and stays open until Postgres has that order. The purchase's key is
//! derived from the ticket, so retries by any worker create only one order.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::try_join_all;
use parking_lot::RwLock;

use crate::checkout::{BuyLimits, BuyOutcome, Earmark, ItemCheckout};
use crate::domain::ids::{ItemId, OrderId, RequestKey};
use crate::domain::line::LapseReason;
use crate::domain::reservation::{Purchase, PurchaseLine, Refusal};
use crate::inventory::Inventory;
use crate::line::replica::LineReplica;
use crate::store::line::LineSnapshot;
use crate::store::line::standing_orders::{StandingOrder, UnusedTurn};
use crate::support::fault::Result;

const LIMITS: BuyLimits = BuyLimits { record_budget: Duration::from_secs(1), max_backlog: 100_000 };
const ORDERS_AT_ONCE: usize = 2_048;

pub(super) async fn place_orders(inventory: &Inventory, item: ItemId, replica: &RwLock<LineReplica>) -> Result<()> {
    // Hold the line's lock throughout, so that nobody withdraws and no other worker lapses a turn
    // while its order is placed.
    let mut line = inventory.store.lock_line(item).await?;
    if line.snapshot.paused {
        return line.commit().await.map(drop);
    }
    let mut turns = line.unused_turns().await?;
    let orders = line.standing_orders(&turns.iter().map(|turn| turn.ticket).collect::<Vec<_>>()).await?;
    turns.retain(|turn| orders.get(&turn.ticket).is_none_or(|order| !line.snapshot.is_sold_out(order.variant)));
    turns.sort_by_cached_key(|turn| replica.read().rank(turn.ticket.unsigned_abs()));
    turns.truncate(ORDERS_AT_ONCE);

    let checkout = ItemCheckout::without_catalog(inventory, item, LIMITS);
    let place = async |turn: &UnusedTurn| match orders.get(&turn.ticket) {
        Some(order) => {
            let bought = checkout.buy(purchase(&line.snapshot, turn, order), Earmark::none()).await;
            bought.map(|outcome| lapse_after(&outcome, order))
        }
        // The standing order has been erased.
        None => Ok(Some(LapseReason::Withdrew)),
    };
    let reasons = try_join_all(turns.iter().map(place).collect::<Vec<_>>()).await?;
    let mut lapses: Vec<_> =
        turns.iter().zip(reasons).filter_map(|(turn, reason)| Some((turn.ticket, reason?))).collect();
    let is_short = |&(_, reason): &(i32, LapseReason)| reason == LapseReason::TooFewLeft;
    let short: Vec<_> = lapses.iter().filter(|lapse| is_short(lapse)).map(|&(ticket, _)| ticket).collect();
    if !short.is_empty() {
        let for_good = line.short_for_good(&short).await?;
        lapses.retain(|lapse| !is_short(lapse) || for_good.contains(&lapse.0));
    }
    if !lapses.is_empty() {
        line.lapse_turns(&lapses).await?;
    }
    line.commit().await.map(drop)
}

fn purchase(snapshot: &LineSnapshot, turn: &UnusedTurn, order: &StandingOrder) -> Purchase {
    // The line breaks keep this key apart from every client's Idempotency-Key, which cannot contain one. A hold that
    // Postgres has rejected keeps its key, so the number of rejections gives the next try a new one.
    let key = format!("turn\n{}\n{}", turn.ticket, turn.rejections);
    let at_todays_price =
        |line: &PurchaseLine| PurchaseLine { price: snapshot.price_of(Some(line.variant)).min(line.price), ..*line };
    let purchase = Purchase {
        id: OrderId::new(snapshot.item, chrono::Utc::now()),
        key: RequestKey::new(&turn.buyer, key.as_bytes()),
        buyer: turn.buyer.clone(),
        variant: order.variant,
        quantity: order.quantity,
        payment_method: order.payment_method.clone(),
        customer: order.customer.clone(),
        vip: order.vip,
        request_id: order.request_id.clone(),
        details: order.details.clone().map(Arc::new),
        expected_price: Some(snapshot.price_of(order.variant).min(order.price)),
        out_of_turn: false,
        is_retake: false,
        lines: Vec::new(),
    };
    purchase.with_lines(order.lines.iter().map(at_todays_price).collect())
}

/// Why the turn should lapse. `None` if it has its order, or may get it on a retry: Redis can be a
/// moment behind Postgres.
fn lapse_after(outcome: &BuyOutcome, order: &StandingOrder) -> Option<LapseReason> {
    match outcome {
        BuyOutcome::Refused(Refusal::PriceChanged(price)) if *price > order.price => Some(LapseReason::PriceRose),
        &BuyOutcome::Refused(Refusal::LinePriceChanged { variant, price }) => order
            .lines
            .iter()
            .any(|line| line.variant == variant && price > line.price)
            .then_some(LapseReason::PriceRose),
        BuyOutcome::Refused(Refusal::InsufficientStock | Refusal::LineShort { .. }) => Some(LapseReason::TooFewLeft),
        BuyOutcome::Refused(Refusal::LimitReached(None)) => Some(LapseReason::OverLimit),
        _ => None,
    }
}
