-- Finding orders. A new order is `pending` and has no reference, so recording it touches none of these. Pending orders are few,
-- and are found through orders_unpaid and orders_queued.

-- Past its first three bytes, which name the item, an id sorts by time.
CREATE INDEX orders_by_time ON orders (status, substr(uuid_send(id), 4)) WHERE status <> 'pending';
-- Its last three bytes are random.
CREATE INDEX orders_by_id_ending ON orders (substr(uuid_send(id), 14)) WHERE status <> 'pending';
CREATE INDEX orders_by_reference ON orders (lower(ltrim(reference, '#'))) WHERE reference IS NOT NULL;
