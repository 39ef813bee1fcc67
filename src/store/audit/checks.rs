//! The audit's SQL checks. Each row is a violation: a subject, a detail, and the item if the subject is not an order.
//!
//! The tables named `audited_…` are the whole tables in a full audit, and otherwise the part that is in its scope. `$1`
//! is how long work may be overdue before it counts as stuck.

/// Which rows a check must be given when only part of the tables is audited.
#[derive(Clone, Copy)]
pub(super) enum Needs {
    /// All orders of each item in scope, since the check adds them up.
    Items,
    Orders,
}

/// The name of the check that each order in a sale with a line was made with a turn.
pub const TURNS: &str = "turns";

pub(super) const CHECKS: [(&str, Needs, &str); 10] = [
    (
        "stock",
        Needs::Items,
        "SELECT sale_id || '/' || sku, format('stock is %s, taken is %s, and live orders hold %s', stock, taken, coalesce(held, 0)), id
         FROM audited_items
         LEFT JOIN (SELECT item_id AS id, sum(quantity - coalesce(restocked, 0)) AS held FROM audited_orders WHERE holds_stock GROUP BY 1) live USING (id)
         WHERE taken <> coalesce(held, 0) OR taken > stock
         UNION ALL
         SELECT i.sale_id || '/' || i.sku || '/' || coalesce(v.sku, 'no variant'),
                format('stock is %s, taken is %s, and live orders hold %s', coalesce(v.stock, 0), coalesce(v.taken, 0), coalesce(held, 0)),
                i.id
         FROM audited_variants v
         FULL JOIN (SELECT item_id, coalesce(l.variant, 0) AS id, sum(units) AS held
                    FROM audited_orders o, units_by_variant(o.id, o.variant, quantity, restocked) l
                    WHERE holds_stock AND item_id IN (SELECT item_id FROM audited_variants) GROUP BY 1, 2) live USING (item_id, id)
         JOIN items i ON i.id = item_id
         WHERE coalesce(v.taken, 0) <> coalesce(held, 0) OR v.taken > v.stock",
    ),
    (
        "buyer_limit",
        Needs::Items,
        "SELECT min(id::text), format('its buyer holds %s units under a limit of %s', sum(quantity - coalesce(restocked, 0)), max(buyer_limit)), item_id
         FROM audited_orders WHERE holds_stock GROUP BY item_id, buyer HAVING sum(quantity - coalesce(restocked, 0)) > max(buyer_limit)",
    ),
    (
        TURNS,
        Needs::Orders,
        "SELECT o.id::text, CASE WHEN t.ticket IS NULL THEN 'its buyer has had no turn'
                                 WHEN outcome IN ('lapsed', 'given_up') THEN 'its buyer''s turn ended without an order'
                                 ELSE 'its buyer''s turn was for another variant' END, NULL::integer
         FROM audited_orders o
         LEFT JOIN LATERAL (SELECT ticket, variant FROM line_entries WHERE buyer = o.buyer AND item_id = o.item_id OFFSET 0) e ON true
         LEFT JOIN LATERAL (SELECT ticket, outcome FROM line_turns WHERE item_id = o.item_id AND ticket = e.ticket OFFSET 0) t ON true
         WHERE holds_stock AND retakes IS NULL AND o.item_id IN (SELECT item_id FROM lines JOIN audited_items i ON i.id = item_id)
           AND (t.ticket IS NULL OR outcome IN ('lapsed', 'given_up') OR e.variant <> o.variant)",
    ),
    (
        "ledger_balance",
        Needs::Orders,
        "SELECT order_id::text, format('its %s entries sum to %s', kind, sum(amount)), NULL::integer
         FROM audited_ledger GROUP BY order_id, kind HAVING sum(amount) <> 0",
    ),
    (
        "ledger_orders",
        Needs::Orders,
        "SELECT id::text, format('the ledger has %s paid and %s kept, but the order is %s for %s, with %s refunded and %s charged back',
                                 coalesce(paid, 0), coalesce(kept, 0), status, amount, coalesce(refunded, 0), coalesce(charged_back, 0)),
                NULL::integer
         FROM audited_orders
         FULL JOIN (SELECT order_id AS id, sum(amount) FILTER (WHERE kind = 'payment') AS paid, sum(amount) AS kept
                    FROM audited_ledger WHERE account = 'provider' GROUP BY 1) posted USING (id)
         LEFT JOIN (SELECT order_id AS id, sum(amount) AS refunded FROM audited_refunds WHERE status = 'succeeded' GROUP BY 1) r USING (id)
         LEFT JOIN (SELECT order_id AS id, sum(amount) AS charged_back FROM audited_disputes
                    WHERE stage IN ('chargeback', 'lost') GROUP BY 1) d USING (id)
         WHERE reference IS NULL AND (coalesce(paid, 0) <> CASE WHEN state = 'paid' OR status IN ('confirmed', 'refunded') THEN amount ELSE 0 END
            OR coalesce(kept, 0) <> coalesce(paid, 0) - coalesce(refunded, 0) - coalesce(charged_back, 0)
            OR status = 'confirmed' AND amount > 0 AND refunded >= amount)",
    ),
    (
        "shop_checkout",
        Needs::Orders,
        "SELECT o.id::text, format('it is %s in a sale with the %s checkout, under the reference %L, with %s of %s refunded',
                                   status, coalesce(checkout, 'stripe'), reference, coalesce(refunded, 0), amount), NULL::integer
         FROM audited_orders o JOIN audited_items i ON i.id = o.item_id LEFT JOIN sale_options USING (sale_id)
         LEFT JOIN (SELECT order_id, sum(amount) AS refunded FROM audited_refunds GROUP BY 1) r ON r.order_id = o.id
         WHERE CASE WHEN checkout = 'shop' THEN
                    (reference IS NOT NULL) <> (status IN ('confirmed', 'refunded')) OR payment_method IS NOT NULL
                    OR refunded > amount OR amount > 0 AND (status = 'refunded') <> (coalesce(refunded, 0) = amount)
                    OR EXISTS (SELECT FROM ledger WHERE order_id = o.id)
               ELSE reference IS NOT NULL END",
    ),
    (
        "order_lines",
        Needs::Orders,
        "SELECT id::text, format('its quantity, amount, returned and restocked units are %s, and those of its lines %s', own, of_lines), NULL::integer
         FROM audited_orders o, LATERAL (SELECT ARRAY[quantity, amount, coalesce(returned, 0), coalesce(restocked, 0)]) AS a (own),
              LATERAL (SELECT ARRAY[sum(quantity), sum(quantity * price)::bigint, sum(returned), sum(restocked)]
                       FROM order_lines WHERE order_id = o.id) AS b (of_lines)
         WHERE variant = 0 AND own IS DISTINCT FROM of_lines",
    ),
    (
        "returned_units",
        Needs::Orders,
        "SELECT id::text, format('%s of its %s units count as returned and %s as restocked, and its refunds took back %s',
                                 coalesce(returned, 0), quantity, coalesce(restocked, 0), coalesce(units, 0)), NULL::integer
         FROM audited_orders LEFT JOIN (SELECT order_id AS id, sum(quantity) AS units FROM audited_refunds
                                        WHERE quantity IS NOT NULL AND (status = 'succeeded' OR reversed) GROUP BY 1) r USING (id)
         WHERE restocked > returned OR returned > quantity OR status = 'confirmed' AND coalesce(returned, 0) <> coalesce(units, 0)",
    ),
    (
        "money_without_stock",
        Needs::Orders,
        "SELECT id::text, format('it is %s and its money has not gone back (refund %s)', status, coalesce(refund_status, 'none')), NULL::integer
         FROM audited_orders o WHERE state = 'paid' AND status <> 'confirmed' AND (refund_status IS NULL OR refund_status = 'failed'
            AND EXISTS (SELECT FROM dead_letters WHERE kind = 'refund' AND order_id = o.id AND replayed_at IS NULL))",
    ),
    (
        "stuck",
        Needs::Orders,
        "SELECT id::text, format('it is %s and was due at %s', status, least(expires_at, due_at)), NULL::integer FROM audited_orders
         WHERE status = 'pending' AND (expires_at < now() - $1 OR coalesce(expires_at, due_at) IS NULL)
            OR status = 'payment_in_progress' AND (least(expires_at, due_at) < now() - $1 OR due_at IS NULL)
            OR refund_status = 'pending' AND (due_at < now() - $1 OR due_at IS NULL)
         UNION ALL
         SELECT 'outbox', format('%s %s rows have waited since %s', count(*), topic, min(created_at)), NULL
         FROM outbox WHERE done_at IS NULL AND created_at < now() - $1 GROUP BY topic
         UNION ALL
         SELECT 'inbox', format('%s events have waited since %s', count(*), min(received_at)), NULL
         FROM inbox WHERE done_at IS NULL AND received_at < now() - $1 HAVING count(*) > 0",
    ),
];

pub(super) const WHOLE_TABLES: &str = "
    WITH audited_items AS NOT MATERIALIZED (SELECT * FROM items),
         audited_variants AS NOT MATERIALIZED (SELECT * FROM variants),
         audited_orders AS NOT MATERIALIZED (SELECT *, payment_state(orders) AS state FROM orders),
         audited_ledger AS NOT MATERIALIZED (SELECT * FROM ledger),
         audited_refunds AS NOT MATERIALIZED (SELECT * FROM refunds),
         audited_disputes AS NOT MATERIALIZED (SELECT * FROM disputes)";

/// `$3` is the item ids. `$4` and `$5` are the first and last ids of ranges of orders, which must not overlap.
pub(super) const PARTS_OF_TABLES: &str = "
    WITH ranges AS (SELECT * FROM unnest($4::uuid[], $5::uuid[]) AS range (first, last)),
         audited_items AS NOT MATERIALIZED (SELECT * FROM items WHERE id = ANY($3)),
         audited_variants AS NOT MATERIALIZED (SELECT * FROM variants WHERE item_id = ANY($3)),
         audited_orders AS NOT MATERIALIZED (SELECT part.* FROM ranges, LATERAL (
            SELECT *, payment_state(orders) AS state FROM orders WHERE id BETWEEN first AND last OFFSET 0) part),
         audited_ledger AS NOT MATERIALIZED (SELECT part.* FROM ranges, LATERAL (
            SELECT * FROM ledger WHERE order_id BETWEEN first AND last OFFSET 0) part),
         audited_refunds AS NOT MATERIALIZED (SELECT part.* FROM ranges, LATERAL (
            SELECT * FROM refunds WHERE order_id BETWEEN first AND last OFFSET 0) part),
         audited_disputes AS NOT MATERIALIZED (SELECT part.* FROM ranges, LATERAL (
            SELECT * FROM disputes WHERE order_id BETWEEN first AND last OFFSET 0) part)";
