//! What the shop is told of each event.

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::Serialize;
use serde_json::Value;

use crate::domain::Time;
use crate::domain::buyer_details::BuyerDetails;
use crate::domain::ids::VariantId;
use crate::domain::order::{Order, OrderView};
use crate::domain::sale::Sale;
use crate::domain::sale::day::Cancellation;
use crate::store::line::LineSnapshot;
use crate::store::line::losers::Loser;
use crate::store::line::turns::Turn;
use crate::store::queues::notifications::Notification;
use crate::store::queues::outbox::OutboxRow;

/// The events that one order can have several times.
const REPEATING: [&str; 5] = ["payment_declined", "updated", "partially_refunded", "disputed", "dispute_closed"];

type SchemaOfData = fn(&mut SchemaGenerator) -> Schema;
const ORDER: SchemaOfData = SchemaGenerator::subschema_for::<OrderView>;

/// Each `type` of notification, what it means, and what its `data` is.
pub const KINDS: [(&str, &str, SchemaOfData); 15] = [
    ("order.created", "An order is recorded", ORDER),
    ("order.confirmed", "It is paid: ship it", ORDER),
    ("order.payment_declined", "A card failed, and the buyer may try another", ORDER),
    ("order.failed", "Its last card failed", ORDER),
    ("order.expired", "Its hold ended unpaid", ORDER),
    (
        "order.cancelled",
        "The buyer cancelled it, the shop released it, its buyer was removed or its sale cancelled",
        ORDER,
    ),
    ("order.rejected", "It was held after Redis had lost data, and did not fit", ORDER),
    ("order.updated", "Its address, email or metadata has been corrected", ORDER),
    ("order.partially_refunded", "Some of the money has gone back", ORDER),
    ("order.refunded", "All of the money has gone back", ORDER),
    ("order.disputed", "The cardholder disputes the payment", ORDER),
    ("order.dispute_closed", "The bank has decided", ORDER),
    ("sale.cancelled", "An admin has called the sale off", SchemaGenerator::subschema_for::<SaleCancelled>),
    ("line.turn_started", "A buyer's turn has begun", SchemaGenerator::subschema_for::<TurnStarted>),
    ("line.lost", "In a line with auto_order, a buyer will get nothing", SchemaGenerator::subschema_for::<LineLost>),
];

#[derive(Serialize, JsonSchema)]
struct SaleCancelled<'a> {
    sale: &'a str,
    /// Whether paid orders are to be refunded. In its own checkout, that is up to the shop.
    refund: bool,
}

#[derive(Serialize, JsonSchema)]
struct TurnStarted<'a> {
    sale: &'a str,
    sku: &'a str,
    variant: Option<&'a str>,
    buyer: &'a str,
    turn_ends_at: Time,
}

#[derive(Serialize, JsonSchema)]
struct LineLost<'a> {
    sale: &'a str,
    sku: &'a str,
    variant: Option<&'a str>,
    buyer: &'a str,
    ticket: u32,
    /// `sold_out`, `ended`, `price_rose`, `too_few_left` or `over_limit`.
    #[schemars(with = "String")]
    reason: Value,
}

/// The notification of an outbox row's event. Its id is the same however often the row is relayed.
pub fn of_order(row: &OutboxRow, order: &Order) -> Notification {
    let (event, data) = (&row.kind, OrderView { details: BuyerDetails::none(), ..order.view() });
    let body = serde_json::json!({ "type": format!("order.{event}"), "timestamp": row.created_at, "data": data });
    let occasion = if REPEATING.contains(&event.as_str()) { format!("_{}", row.id) } else { String::new() };
    Notification {
        id: format!("msg_{}_{event}{occasion}", order.id.0.simple()),
        order_id: Some(order.id),
        body: body.to_string(),
        buyer_details: None,
        attempts: 0,
    }
}

/// What is sent: the stored body, with the buyer's details put into its order.
pub fn full_body(notification: &Notification) -> String {
    let with_details = |details: &BuyerDetails| {
        let mut body: Value = serde_json::from_str(&notification.body).ok()?;
        body.get_mut("data")?.as_object_mut()?.append(serde_json::to_value(details).ok()?.as_object_mut()?);
        Some(body.to_string())
    };
    notification.buyer_details.as_ref().and_then(with_details).unwrap_or_else(|| notification.body.clone())
}

/// The shop hears of it a second time if refunds are asked for later.
pub fn of_cancellation(sale: &Sale) -> Option<Notification> {
    let Cancellation { at, refund, .. } = sale.cancellation?;
    let data = SaleCancelled { sale: &sale.id, refund };
    let body = serde_json::json!({ "type": "sale.cancelled", "timestamp": at, "data": data });
    let id = format!("msg_{}_cancelled_{refund}", at.timestamp_micros());
    Some(Notification { id, order_id: None, body: body.to_string(), buyer_details: None, attempts: 0 })
}

/// The notification that a turn in line has begun. A ticket gets another turn for each that it gives up, so the id
/// includes that count.
pub fn of_turn(line: &LineSnapshot, at: Time, turn: &Turn) -> Notification {
    let variant = line.variant(turn.variant).map(|variant| variant.sku.as_str());
    let data =
        TurnStarted { sale: &line.sale, sku: &line.sku, variant, buyer: &turn.buyer, turn_ends_at: turn.ends_at };
    let body = serde_json::json!({ "type": "line.turn_started", "timestamp": at, "data": data });
    let occasion = if turn.turns_given_up > 0 { format!("_{}", turn.turns_given_up) } else { String::new() };
    let id = format!("msg_{:.16}_{}_{}_turn{occasion}", line.terms.commitment, line.item, turn.ticket);
    Notification { id, order_id: None, body: body.to_string(), buyer_details: None, attempts: 0 }
}

/// The notification that an entrant's turn could not place their order.
pub fn of_lapse(line: &LineSnapshot, at: Time, turn: &Turn) -> Notification {
    of_loss(line, at, (turn.ticket, &turn.buyer, turn.variant), serde_json::json!(turn.lapse_reason), "lapsed")
}

/// The notification that nothing is left for an entrant, or that the sale is over.
pub fn of_loser(line: &LineSnapshot, loser: &Loser) -> Notification {
    let reason = if line.ended && !line.is_sold_out(loser.variant) { "ended" } else { "sold_out" };
    let occasion = format!("lost_{}", loser.variant.map_or(0, |variant| variant.0));
    of_loss(line, line.now, (loser.ticket, &loser.buyer, loser.variant), reason.into(), &occasion)
}

fn of_loss(
    line: &LineSnapshot,
    at: Time,
    (ticket, buyer, variant): (u32, &str, Option<VariantId>),
    reason: Value,
    occasion: &str,
) -> Notification {
    let variant = line.variant(variant).map(|variant| variant.sku.as_str());
    let data = LineLost { sale: &line.sale, sku: &line.sku, variant, buyer, ticket, reason };
    let body = serde_json::json!({ "type": "line.lost", "timestamp": at, "data": data });
    let id = format!("msg_{:.16}_{}_{ticket}_{occasion}", line.terms.commitment, line.item);
    Notification { id, order_id: None, body: body.to_string(), buyer_details: None, attempts: 0 }
}
