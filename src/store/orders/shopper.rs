//! What a shopper can do to a recorded order: pay for it, or cancel it.

use super::{OrderError, lock_one};
use super::{buyer_details, transition};
use crate::domain::Time;
use crate::domain::buyer_details::BuyerDetails;
use crate::domain::ids::{OrderId, RequestKey};
use crate::domain::money::Checkout;
use crate::domain::order::Order;
use crate::domain::order::status::Status;
use crate::domain::payment::PaymentState;
use crate::store::queues::outbox;
use crate::store::{Store, Tx};
use crate::support::fault::Result;

/// How an order is to be paid, and who said so.
pub struct PayWith<'a> {
    pub method: &'a str,
    pub customer: Option<&'a str>,
    pub details: Option<BuyerDetails>,
    pub key: Option<RequestKey>,
    pub request_id: &'a str,
}

impl PayWith<'_> {
    /// A retried request must not use up another payment try. Only a new idempotency key asks for a method that has
    /// failed to be tried again.
    fn is_repeat(&self, order: &Order) -> bool {
        let payment = &order.payment;
        match self.key {
            Some(key) if payment.pay_keys.contains(&key) => true,
            Some(_) if payment.state == PaymentState::AwaitingMethod => false,
            _ => payment.methods().any(|method| method == self.method),
        }
    }
}

impl Store {
    /// Queues the payment of an order that waits for a method, and stops its hold's clock.
    pub async fn pay(&self, id: OrderId, buyer: &str, with: PayWith<'_>) -> Result<Order, OrderError> {
        let mut tx = self.begin().await?;
        let order = lock_one(&mut tx, id).await?.filter(|order| order.buyer == buyer).ok_or(OrderError::NotFound)?;
        order.checkout.check_takes_payment_method()?;
        if with.is_repeat(&order) {
            return Ok(order);
        }
        match order.payment.state {
            PaymentState::AwaitingMethod => {}
            PaymentState::Paid | PaymentState::Unpaid => {
                return Err(OrderError::InvalidState(format!("the order is {}", order.status)));
            }
            _ => return Err(OrderError::InvalidState("the order has another payment method".into())),
        }
        let queue = sqlx::query(
            "UPDATE orders SET payment_method = coalesce(payment_method, $2), customer = coalesce($3, customer), request_id = $4,
                               hold_left = expires_at - now(), expires_at = NULL, pay_keys = pay_keys || $5
             WHERE id = $1 AND expires_at > now()",
        );
        let queue = queue.bind(id).bind(with.method).bind(with.customer).bind(with.request_id);
        if queue.bind(with.key.as_slice()).execute(&mut *tx).await?.rows_affected() == 0 {
            return Err(OrderError::InvalidState("the order's hold has ended".into()));
        }
        if order.payment.first_method.is_some() {
            // Start a new generation: under the old one's idempotency keys, the provider would replay the decline.
            let retry = sqlx::query(
                "UPDATE orders SET later_methods = array_append(later_methods, $2), retried_at = now(), decline_reason = NULL,
                                   generation = generation + 1
                 WHERE id = $1",
            );
            retry.bind(id).bind(with.method).execute(&mut *tx).await?;
        }
        if let Some(details) = with.details {
            buyer_details::save(&mut tx, id, &details.or(order.details())).await?;
        }
        outbox::queue_for_worker(&mut tx, &[id]).await?;
        let order = lock_one(&mut tx, id).await?.ok_or(OrderError::NotFound)?;
        tx.commit().await?;
        Ok(order)
    }

    /// Cancels an order. If the provider knows of it, the order is in progress until a worker has cancelled it
    /// there, since the money may be on its way.
    pub async fn cancel(&self, id: OrderId, buyer: &str) -> Result<Order, OrderError> {
        let mut tx = self.begin().await?;
        let order = lock_one(&mut tx, id).await?.filter(|order| order.buyer == buyer).ok_or(OrderError::NotFound)?;
        if order.checkout == Checkout::Shop && order.status.is_open() {
            check_buyer_may_end_hold(&mut tx, &order).await?;
        }
        if !order.status.is_open() || order.payment.intent_id.is_none() {
            transition::apply_to(&mut tx, &order, Status::Cancelled, "the buyer cancelled").await?;
        } else if !order.payment.state.is_being_ended() {
            transition::end_at_provider(&mut tx, &[id], Status::Cancelled).await?;
        }
        let order = lock_one(&mut tx, id).await?.ok_or(OrderError::NotFound)?;
        tx.commit().await?;
        Ok(order)
    }
}

async fn check_buyer_may_end_hold(tx: &mut Tx, order: &Order) -> Result<(), OrderError> {
    let now: Time = sqlx::query_scalar("SELECT clock_timestamp()").fetch_one(&mut **tx).await?;
    let reason = match order.expires_at {
        // The shop may already have been told that the hold has expired, so it must end as expired, not cancelled.
        Some(end) if end <= now => "the order's hold has ended",
        _ if order.extended => "the shop may be taking the payment, so only it can release the order",
        _ => return Ok(()),
    };
    Err(OrderError::InvalidState(reason.into()))
}
