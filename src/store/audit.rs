//! The audit's questions to Postgres, all asked of one snapshot so that work in flight cannot look like a fault.

use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Store, Tx};
use crate::domain::Time;
use crate::support::fault::{Fault, Result, with_store_timeout};

/// Enough examples of one kind to act on.
const MAX_PER_CHECK: i64 = 20;
const WATCH_INTERVAL: Duration = Duration::from_secs(3);

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct Violation {
    pub check: String,
    /// The item or order that it concerns.
    pub subject: String,
    pub detail: String,
}

/// Each query gives a subject and a detail. `$1` is how long work may be overdue before it counts as stuck.
const CHECKS: [(&str, &str); 7] = [
    (
        "stock",
        "SELECT sale_id || '/' || sku, format('stock is %s, taken is %s, and live orders hold %s', stock, taken, coalesce(held, 0))
         FROM items LEFT JOIN (SELECT item_id AS id, sum(quantity) AS held FROM orders WHERE holds_stock GROUP BY 1) live USING (id)
         WHERE taken <> coalesce(held, 0) OR taken > stock
         UNION ALL
         SELECT i.sale_id || '/' || i.sku || '/' || coalesce(v.sku, 'no variant'),
                format('stock is %s, taken is %s, and live orders hold %s', coalesce(v.stock, 0), coalesce(v.taken, 0), coalesce(held, 0))
         FROM variants v
         FULL JOIN (SELECT item_id, coalesce(variant, 0) AS id, sum(quantity) AS held FROM orders
                    WHERE holds_stock AND item_id IN (SELECT item_id FROM variants) GROUP BY 1, 2) live USING (item_id, id)
         JOIN items i ON i.id = item_id
         WHERE coalesce(v.taken, 0) <> coalesce(held, 0) OR v.taken > v.stock",
    ),
    (
        "buyer_limit",
        "SELECT min(id::text), format('its buyer holds %s units under a limit of %s', sum(quantity), max(buyer_limit))
         FROM orders WHERE holds_stock GROUP BY item_id, buyer HAVING sum(quantity) > max(buyer_limit)",
    ),
    (
        "ledger_balance",
        "SELECT order_id::text, format('its %s entries sum to %s', kind, sum(amount))
         FROM ledger GROUP BY order_id, kind HAVING sum(amount) <> 0",
    ),
    (
        "ledger_orders",
        "SELECT id::text, format('the ledger has %s paid and %s kept, but the order is %s for %s, with %s refunded and %s charged back',
                                 coalesce(paid, 0), coalesce(kept, 0), status, amount, coalesce(refunded, 0), coalesce(charged_back, 0))
         FROM orders
         FULL JOIN (SELECT order_id AS id, sum(amount) FILTER (WHERE kind = 'payment') AS paid, sum(amount) AS kept
                    FROM ledger WHERE account = 'provider' GROUP BY 1) posted USING (id)
         LEFT JOIN (SELECT order_id AS id, sum(amount) AS refunded FROM refunds WHERE status = 'succeeded' GROUP BY 1) r USING (id)
         LEFT JOIN (SELECT order_id AS id, sum(amount) AS charged_back FROM disputes
                    WHERE stage IN ('chargeback', 'lost') GROUP BY 1) d USING (id)
         WHERE reference IS NULL AND (coalesce(paid, 0) <> CASE WHEN payment_state(orders) = 'paid' OR status IN ('confirmed', 'refunded') THEN amount ELSE 0 END
            OR coalesce(kept, 0) <> coalesce(paid, 0) - coalesce(refunded, 0) - coalesce(charged_back, 0)
            OR status = 'confirmed' AND refunded >= amount)",
    ),
    (
        "shop_checkout",
        "SELECT o.id::text, format('it is %s in a sale with the %s checkout, under the reference %L, with %s of %s refunded',
                                   status, coalesce(checkout, 'stripe'), reference, coalesce(refunded, 0), amount)
         FROM orders o JOIN items i ON i.id = o.item_id LEFT JOIN sale_options USING (sale_id)
         LEFT JOIN (SELECT order_id, sum(amount) AS refunded FROM refunds GROUP BY 1) r ON r.order_id = o.id
         WHERE CASE WHEN checkout = 'shop' THEN
                    (reference IS NOT NULL) <> (status IN ('confirmed', 'refunded')) OR payment_method IS NOT NULL
                    OR refunded > amount OR amount > 0 AND (status = 'refunded') <> (coalesce(refunded, 0) = amount)
                    OR EXISTS (SELECT FROM ledger WHERE order_id = o.id)
               ELSE reference IS NOT NULL END",
    ),
    (
        "money_without_stock",
        "SELECT id::text, format('it is %s and its money has not gone back (refund %s)', status, coalesce(refund_status, 'none'))
         FROM orders WHERE payment_state(orders) = 'paid' AND status <> 'confirmed' AND (refund_status IS NULL OR refund_status = 'failed'
            AND EXISTS (SELECT FROM dead_letters WHERE kind = 'refund' AND order_id = orders.id AND replayed_at IS NULL))",
    ),
    (
        "stuck",
        "SELECT id::text, format('it is %s and was due at %s', status, least(expires_at, due_at)) FROM orders
         WHERE status = 'pending' AND (expires_at < now() - $1 OR coalesce(expires_at, due_at) IS NULL)
            OR status = 'payment_in_progress' AND (least(expires_at, due_at) < now() - $1 OR due_at IS NULL)
            OR refund_status = 'pending' AND (due_at < now() - $1 OR due_at IS NULL)
         UNION ALL
         SELECT 'outbox', format('%s %s rows have waited since %s', count(*), topic, min(created_at))
         FROM outbox WHERE done_at IS NULL AND created_at < now() - $1 AND kind <> 'retry' GROUP BY topic
         UNION ALL
         SELECT 'inbox', format('%s events have waited since %s', count(*), min(received_at))
         FROM inbox WHERE done_at IS NULL AND received_at < now() - $1 HAVING count(*) > 0",
    ),
];

impl Store {
    pub async fn audit(&self, stuck_after: Duration) -> Result<Vec<Violation>> {
        // These read whole tables, unlike everything else.
        let begin = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL enable_seqscan = on; \
                     SET LOCAL statement_timeout = '4min'; SET LOCAL work_mem = '64MB'";
        let start = async {
            let mut tx = self.pool.begin_with(begin).await?;
            let session = sqlx::query_as("SELECT pg_backend_pid(), now()").fetch_one(&mut *tx).await?;
            Ok((tx, session))
        };
        let (mut tx, session) = with_store_timeout(start).await?;
        tokio::select! {
            violations = run_checks(&mut tx, stuck_after) => violations,
            () = self.until_ended(session) => Err(Fault::of("Postgres", "the audit's connection was lost")),
        }
    }

    /// Returns once Postgres no longer has the process that had `pid` at `started`. The checks may take
    /// minutes, so a time limit could not tell them from a connection whose other end has died.
    async fn until_ended(&self, (pid, started): (i32, Time)) {
        loop {
            tokio::time::sleep(WATCH_INTERVAL).await;
            let ask = sqlx::query_scalar(
                "SELECT EXISTS (SELECT FROM pg_stat_activity WHERE pid = $1 AND backend_start <= $2)",
            );
            let ask = ask.bind(pid).bind(started).fetch_one(&self.pool);
            if let Ok(Ok(false)) = tokio::time::timeout(WATCH_INTERVAL, ask).await {
                return;
            }
        }
    }
}

async fn run_checks(tx: &mut Tx, stuck_after: Duration) -> Result<Vec<Violation>> {
    let mut violations = Vec::new();
    for (check, query) in CHECKS {
        let query = sqlx::query_as(sqlx::AssertSqlSafe(format!("{query} LIMIT $2"))).persistent(false);
        let found: Vec<(String, String)> = query.bind(stuck_after).bind(MAX_PER_CHECK).fetch_all(&mut **tx).await?;
        violations.extend(found.into_iter().map(|(subject, detail)| Violation {
            check: check.into(),
            subject,
            detail,
        }));
    }
    Ok(violations)
}
