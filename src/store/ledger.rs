//! The append-only, double-entry record of money.

use schemars::JsonSchema;
use serde::Serialize;

use super::{Store, Tx};
use crate::domain::Time;
use crate::domain::ids::OrderId;
use crate::domain::money::Currency;
use crate::domain::order::Order;
use crate::domain::order::status::Status;
use crate::support::fault::Result;

/// What can happen to money after a payment.
#[derive(Debug, Clone, Copy, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub(super) enum Posting {
    /// Money went back to the buyer.
    Refund,
    /// A refund that had succeeded bounced, so the money is back.
    RefundReversal,
    /// The cardholder's bank took money back.
    Dispute,
    /// Disputed money came back to the shop: all of it if the shop won, or else the part that it had refunded.
    DisputeReversal,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct LedgerEntry {
    /// `payment`, `refund`, `refund_reversal`, `dispute` or `dispute_reversal`.
    pub kind: String,
    /// `provider`, `sales`, `owed_to_buyers` or `disputes`.
    pub account: String,
    /// Debits are positive.
    pub amount: String,
    pub at: Time,
}

/// Posts each order's amount into the provider's account: from `sales` for an order that is confirmed, and otherwise
/// from `owed_to_buyers`. The primary key refuses a second payment. A free order has none, nor has one that the shop
/// has confirmed under a reference of its own.
pub(super) async fn post_payments(tx: &mut Tx, orders: &[OrderId]) -> Result<()> {
    let insert = sqlx::query(
        "INSERT INTO ledger (order_id, kind, account, amount, currency)
         SELECT o.id, 'payment', leg.account, leg.sign * o.amount, s.currency
         FROM orders o JOIN items i ON i.id = o.item_id JOIN sales s ON s.id = i.sale_id,
         LATERAL (VALUES ('provider', 1), (CASE WHEN o.status = 'confirmed' THEN 'sales' ELSE 'owed_to_buyers' END, -1))
                 AS leg (account, sign)
         WHERE o.id = ANY($1) AND o.amount > 0 AND o.reference IS NULL",
    );
    insert.bind(orders).execute(&mut **tx).await?;
    Ok(())
}

/// Posts money that moved after a payment. `subject` names the refund or dispute; the primary key allows each subject
/// one posting of each kind.
pub(super) async fn post(tx: &mut Tx, order: &Order, posting: Posting, subject: &str, amount: i64) -> Result<()> {
    let into_provider = if matches!(posting, Posting::Refund | Posting::Dispute) { -amount } else { amount };
    let other_account = match posting {
        Posting::Dispute | Posting::DisputeReversal => "disputes",
        _ if order.status == Status::Confirmed => "sales",
        _ => "owed_to_buyers",
    };
    let insert = sqlx::query(
        "INSERT INTO ledger (order_id, kind, subject, currency, account, amount)
         VALUES ($1, $2, $3, $4, 'provider', $5), ($1, $2, $3, $4, $6, -$5)",
    );
    let insert = insert.bind(order.id).bind(<&str>::from(posting)).bind(subject).bind(order.currency.code());
    insert.bind(into_provider).bind(other_account).execute(&mut **tx).await?;
    Ok(())
}

impl Store {
    pub async fn ledger(&self, order: OrderId, currency: Currency) -> Result<Vec<LedgerEntry>> {
        let rows = sqlx::query_as(
            "SELECT kind, account, amount, at FROM ledger WHERE order_id = $1 ORDER BY at, subject, kind, amount DESC",
        );
        let rows: Vec<(String, String, i64, Time)> = rows.bind(order).fetch_all(&self.pool).await?;
        let entry = |(kind, account, amount, at)| LedgerEntry { kind, account, amount: currency.format(amount), at };
        Ok(rows.into_iter().map(entry).collect())
    }
}
