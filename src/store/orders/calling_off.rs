//! Ending the unpaid orders of a cancelled sale or of a removed buyer.
//!
//! This ends them promptly. Safety does not rest on it: claiming a payment, settling one and the shop's calls each look at
//! the order's `called_off` too, so an order that is recorded later is not paid either.

use super::{ids_where, lock, transition};
use crate::domain::ids::{ItemId, OrderId};
use crate::domain::order::status::Status;
use crate::domain::order::{CalledOff, Order};
use crate::store::sales::stock;
use crate::store::{Store, Tx};
use crate::support::fault::Result;

impl Store {
    /// Up to `limit` open orders of `items` that are not being ended yet.
    pub async fn open_orders_of(&self, items: &[ItemId], limit: usize) -> Result<Vec<OrderId>> {
        let open = sqlx::query_scalar(
            "SELECT id FROM (
                SELECT id, item_id FROM orders WHERE status = 'pending' AND expires_at IS NOT NULL
                UNION ALL SELECT id, item_id FROM orders WHERE status = 'pending' AND due_at IS NOT NULL
                UNION ALL SELECT id, item_id FROM orders
                          WHERE status <> 'pending' AND due_at IS NOT NULL AND status = 'payment_in_progress' AND ending IS NULL
             ) open WHERE item_id IN (SELECT unnest($1::integer[])) LIMIT $2",
        );
        Ok(open.bind(items).bind(limit as i64).fetch_all(&self.pool).await?)
    }

    /// Ends some of the open orders of those who were removed in the last day. One that is recorded later than that expires.
    pub async fn end_holds_of_removed_buyers(&self) -> Result<()> {
        let open = sqlx::query_scalar(
            "SELECT id FROM removals r, LATERAL (
                SELECT id FROM orders o WHERE buyer = r.buyer AND (status = 'pending' OR status = 'payment_in_progress' AND ending IS NULL)
                    AND (SELECT sale_id FROM items WHERE id = o.item_id) = r.sale_id OFFSET 0
             ) o WHERE at > now() - interval '1 day' LIMIT 1000",
        );
        let open: Vec<OrderId> = open.fetch_all(&self.pool).await?;
        if open.is_empty() { Ok(()) } else { self.end_called_off(&open).await }
    }

    /// Ends those of `ids` that are open and called off.
    pub async fn end_called_off(&self, ids: &[OrderId]) -> Result<()> {
        let mut tx = self.begin().await?;
        let orders = lock(&mut tx, ids).await?;
        let (at_provider, others): (Vec<_>, Vec<_>) =
            orders.into_iter().partition(|order| order.payment.intent_id.is_some());
        transition::end_at_provider(&mut tx, &ids_where(&at_provider, Order::must_be_ended), Status::Cancelled).await?;
        cancel(&mut tx, &others).await?;
        Ok(tx.commit().await?)
    }
}

/// Cancels those of these locked orders that are open and called off, without asking the provider. Returns them.
pub(in crate::store) async fn cancel(tx: &mut Tx, orders: &[Order]) -> Result<Vec<OrderId>> {
    let ids = ids_where(orders, |order| order.called_off.is_some() && order.status.is_open());
    // All at once, since two transitions in a row would not lock them in order.
    stock::lock_items(tx, &ids.iter().map(|id| id.item()).collect::<Vec<_>>()).await?;
    for why in [CalledOff::SaleCancelled, CalledOff::BuyerRemoved] {
        for from in [Status::Pending, Status::PaymentInProgress] {
            let of_kind = ids_where(orders, |order| (order.called_off, order.status) == (Some(why), from));
            transition::apply(tx, &of_kind, from, Status::Cancelled, why.into()).await?;
        }
    }
    Ok(ids)
}

/// Cancels those of these new orders of one item that are called off.
pub(super) async fn cancel_new(tx: &mut Tx, ids: &[OrderId]) -> Result<()> {
    let Some(first) = ids.first() else { return Ok(()) };
    let called_off = sqlx::query_scalar(
        "SELECT o.id FROM orders o, items i WHERE o.id = ANY($1) AND i.id = $2
            AND (EXISTS (SELECT FROM cancellations WHERE sale_id = i.sale_id) OR EXISTS (SELECT FROM removals WHERE (sale_id, buyer) = (i.sale_id, o.buyer)))",
    );
    let called_off: Vec<OrderId> = called_off.bind(ids).bind(first.item()).fetch_all(&mut **tx).await?;
    if !called_off.is_empty() {
        let orders = lock(tx, &called_off).await?;
        cancel(tx, &orders).await?;
    }
    Ok(())
}
