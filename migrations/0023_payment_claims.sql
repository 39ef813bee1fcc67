-- Workers claim due orders straight from this table, lane by lane (src/store/money/claims.rs). Each lane is one range of
-- one of these indexes. They cover the same rows as the two that they replace.
--
-- The lock that the drop needs is taken first. Asking for it after the builds would deadlock with any transaction that has
-- read an order and waits to write one.
LOCK TABLE orders;
CREATE INDEX orders_queued_by_lane ON orders (vip, due_at) WHERE status = 'pending' AND due_at IS NOT NULL;
CREATE INDEX orders_begun_by_lane ON orders ((ending IS NOT NULL), due_at) WHERE status <> 'pending' AND due_at IS NOT NULL;
DROP INDEX orders_queued, orders_with_provider;
