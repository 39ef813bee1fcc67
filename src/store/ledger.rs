//! The append-only, double-entry record of money.

use schemars::JsonSchema;
use serde::Serialize;

use super::{Store, Tx};
use crate::domain::Time;
use crate::domain::ids::OrderId;
use crate::domain::money::Currency;
use crate::support::fault::Result;

#[derive(Debug, Clone, Copy, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub(super) enum Posting {
    /// Money came in at the provider.
    Payment,
    /// Money went back to the buyer.
    Refund,
    /// A refund that had succeeded bounced, so the money is back and is owed again.
    RefundReversal,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct LedgerEntry {
    /// `payment`, `refund` or `refund_reversal`.
    pub kind: String,
    /// `provider`, `sales` or `owed_to_buyers`.
    pub account: String,
    /// Debits are positive.
    pub amount: String,
    pub at: Time,
}

/// Posts each order's amount between the provider's account and the other side: `sales` for an order that was
/// confirmed, else `owed_to_buyers`. The primary key refuses a second posting of one kind.
pub(super) async fn post(tx: &mut Tx, orders: &[OrderId], posting: Posting) -> Result<()> {
    let provider_sign: i64 = if matches!(posting, Posting::Refund) { -1 } else { 1 };
    let insert = sqlx::query(
        "INSERT INTO ledger (order_id, kind, account, amount, currency)
         SELECT o.id, $2, leg.account, leg.sign * $3 * o.amount, s.currency
         FROM orders o JOIN items i ON i.id = o.item_id JOIN sales s ON s.id = i.sale_id,
         LATERAL (VALUES ('provider', 1), (CASE WHEN o.status IN ('confirmed', 'refunded') AND $2 <> 'refund_reversal'
                                                THEN 'sales' ELSE 'owed_to_buyers' END, -1)) AS leg (account, sign)
         WHERE o.id = ANY($1)",
    );
    insert.bind(orders).bind(<&str>::from(posting)).bind(provider_sign).execute(&mut **tx).await?;
    Ok(())
}

impl Store {
    pub async fn ledger(&self, order: OrderId, currency: Currency) -> Result<Vec<LedgerEntry>> {
        let rows =
            sqlx::query_as("SELECT kind, account, amount, at FROM ledger WHERE order_id = $1 ORDER BY at, amount DESC");
        let rows: Vec<(String, String, i64, Time)> = rows.bind(order).fetch_all(&self.pool).await?;
        let entry = |(kind, account, amount, at)| LedgerEntry { kind, account, amount: currency.format(amount), at };
        Ok(rows.into_iter().map(entry).collect())
    }
}
