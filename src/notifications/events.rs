//! What the shop is told of each event.

use crate::domain::Time;
use crate::domain::order::Order;
use crate::store::line::{LineHead, Turn};
use crate::store::notifications::Notification;

/// The notification of `event`. An order has each event once, so the two make a stable id.
pub fn of_order(event: &str, at: Time, order: &Order) -> Notification {
    let body = serde_json::json!({ "type": format!("order.{event}"), "timestamp": at, "data": order.view() });
    Notification {
        id: format!("msg_{}_{event}", order.id.0.simple()),
        order_id: Some(order.id),
        body: body.to_string(),
        attempts: 0,
    }
}

/// The notification that a turn in line has begun. A ticket has one turn.
pub fn of_turn(line: &LineHead, at: Time, turn: &Turn) -> Notification {
    let data =
        serde_json::json!({ "sale": line.sale, "sku": line.sku, "buyer": turn.buyer, "turn_ends_at": turn.ends_at });
    let body = serde_json::json!({ "type": "line.turn_started", "timestamp": at, "data": data });
    let id = format!("msg_{:.16}_{}_{}_turn", line.terms.commitment, line.item, turn.ticket);
    Notification { id, order_id: None, body: body.to_string(), attempts: 0 }
}
