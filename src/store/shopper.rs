//! What a shopper can do to a recorded order: pay for it, or cancel it.

use super::orders::{OrderError, lock_one};
use super::outbox::REDRIVE_AFTER;
use super::{Store, outbox, transition};
use crate::domain::ids::OrderId;
use crate::domain::order::Order;
use crate::domain::payment::PaymentState;
use crate::domain::status::Status;
use crate::support::fault::Result;

/// How an order is to be paid, and who said so.
pub struct PayWith<'a> {
    pub method: &'a str,
    pub customer: Option<&'a str>,
    pub request_id: &'a str,
}

impl Store {
    /// Queues the payment of an order that was bought without a method, and stops its hold's clock.
    pub async fn pay(&self, id: OrderId, buyer: &str, with: PayWith<'_>) -> Result<Order, OrderError> {
        let mut tx = self.begin().await?;
        let order = lock_one(&mut tx, id).await?.filter(|order| order.buyer == buyer).ok_or(OrderError::NotFound)?;
        match order.payment.payment_method.as_deref() {
            Some(method) if method == with.method => return Ok(order),
            Some(_) => return Err(OrderError::InvalidState("the order has another payment method".into())),
            None if order.payment.state != PaymentState::AwaitingMethod => {
                return Err(OrderError::InvalidState(format!("the order is {}", order.status)));
            }
            None => {}
        }
        let queue = sqlx::query(
            "UPDATE orders SET payment_method = $2, customer = coalesce($3, customer), request_id = $4,
                               hold_left = expires_at - now(), expires_at = NULL, due_at = now() + $5
             WHERE id = $1 AND expires_at > now()",
        );
        let queue = queue.bind(id).bind(with.method).bind(with.customer).bind(with.request_id).bind(REDRIVE_AFTER);
        if queue.execute(&mut *tx).await?.rows_affected() == 0 {
            return Err(OrderError::InvalidState("the order's hold has ended".into()));
        }
        outbox::wake_worker(&mut tx, &[id]).await?;
        let order = lock_one(&mut tx, id).await?.ok_or(OrderError::NotFound)?;
        tx.commit().await?;
        Ok(order)
    }

    /// Cancels an order. If the provider knows of it, the order stays in progress until a worker has cancelled it
    /// there, since the money may be on its way.
    pub async fn cancel(&self, id: OrderId, buyer: &str) -> Result<Order, OrderError> {
        let mut tx = self.begin().await?;
        let order = lock_one(&mut tx, id).await?.filter(|order| order.buyer == buyer).ok_or(OrderError::NotFound)?;
        if order.status != Status::PaymentInProgress || order.payment.intent_id.is_none() {
            transition::apply_to(&mut tx, &order, Status::Cancelled, "the buyer cancelled").await?;
        } else if !order.payment.state.is_being_ended() {
            let ask = sqlx::query("UPDATE orders SET ending = 'cancelled', due_at = now() WHERE id = $1");
            ask.bind(id).execute(&mut *tx).await?;
            outbox::wake_worker(&mut tx, &[id]).await?;
        }
        let order = lock_one(&mut tx, id).await?.ok_or(OrderError::NotFound)?;
        tx.commit().await?;
        Ok(order)
    }
}
