-- Rolling upgrades go one release at a time, so no process of the first release runs beside this schema. These served only
-- such processes. So did `orders.revision`, which stays because the second release writes it.
DROP TRIGGER keep_refund_rows ON orders;
DROP TRIGGER leave_to_newer_workers ON orders;
DROP FUNCTION keep_refund_rows, leave_to_newer_workers;
DROP FUNCTION record_orders(
    integer, bigint, interval, uuid[], uuid[], text[], integer[], bigint[], integer[], text[], text[], boolean[], text[]
);
