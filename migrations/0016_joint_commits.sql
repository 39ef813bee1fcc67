-- Records batches of several items in one transaction, each as `record_orders` would for newcomers. It waits for no lock:
-- an item is left out if its row is locked, its epoch is another, its units do not fit or one of its buyers has ordered it
-- before. Returns the items that were recorded, and when their holds end.
--
-- `batch_items` and `batch_epochs` have an element for each item, and the other arrays one for each order.
CREATE FUNCTION record_newcomers_of_items(
    batch_items integer[], batch_epochs bigint[], redrive_after interval,
    ids uuid[], keys uuid[], buyers text[], quantities integer[], amounts bigint[], limits integer[],
    methods text[], customers text[], vips boolean[], request_ids text[], variant_ids smallint[],
    item_ids integer[], all_details jsonb[]
) RETURNS TABLE (recorded_item integer, holds_end timestamptz) LANGUAGE plpgsql AS $$
DECLARE
    locked integer[];
    holds interval[];
    recorded integer[];
BEGIN
    SELECT array_agg(id), array_agg(hold) INTO locked, holds FROM (
        SELECT i.id, make_interval(secs => (SELECT hold_seconds FROM sales WHERE id = i.sale_id)) AS hold FROM items i
        WHERE i.id = ANY(batch_items) AND i.epoch = batch_epochs[array_position(batch_items, i.id)]
          AND i.taken + (SELECT sum(quantity) FROM unnest(item_ids, quantities) AS won (item, quantity) WHERE item = i.id) <= i.stock
        FOR NO KEY UPDATE SKIP LOCKED
    ) fitting;

    -- A statement of its own, so that it sees what the locks' last holders committed.
    recorded := ARRAY(
        SELECT unnest(locked)
        EXCEPT
        SELECT won.item FROM unnest(item_ids, buyers) AS won (item, buyer),
            LATERAL (SELECT FROM orders WHERE buyer = won.buyer COLLATE "C" AND item_id = won.item LIMIT 1) earlier
    );
    IF cardinality(recorded) = 0 THEN
        RETURN;
    END IF;

    INSERT INTO orders (id, request_key, buyer, quantity, amount, buyer_limit, payment_method, customer, vip, request_id,
                        variant, item_id, status, holds_stock, pay_later, expires_at, hold_left, due_at)
    SELECT won.*, 'pending', true, method IS NULL,
           CASE WHEN method IS NULL THEN now() + holds[array_position(locked, item)] END,
           CASE WHEN method IS NOT NULL THEN holds[array_position(locked, item)] END,
           CASE WHEN method IS NOT NULL THEN now() + redrive_after END
    FROM unnest(ids, keys, buyers, quantities, amounts, limits, methods, customers, vips, request_ids, variant_ids, item_ids)
         AS won (id, key, buyer, quantity, amount, buyer_limit, method, customer, vip, request_id, variant, item)
    WHERE item = ANY(recorded);

    IF all_details IS NOT NULL THEN
        INSERT INTO buyer_details (order_id, details)
        SELECT id, details FROM unnest(ids, all_details, item_ids) AS won (id, details, item)
        WHERE details IS NOT NULL AND item = ANY(recorded);
    END IF;

    WITH won AS (SELECT * FROM unnest(ids, methods, item_ids) AS won (id, method, item) WHERE item = ANY(recorded))
    INSERT INTO outbox (topic, kind, order_ids)
    SELECT 'notice', 'created', array_agg(id) FROM won GROUP BY item
    UNION ALL
    SELECT 'payment', 'queued', array_agg(id) FROM won WHERE method IS NOT NULL GROUP BY item;

    IF variant_ids IS NOT NULL THEN
        UPDATE variants v SET taken = taken + sold.units
        FROM (
            SELECT item, id, sum(quantity) FROM unnest(item_ids, variant_ids, quantities) AS won (item, id, quantity)
            GROUP BY item, id
        ) AS sold (item, id, units)
        WHERE v.item_id = ANY(recorded) AND v.item_id = sold.item AND v.id = sold.id;
    END IF;
    RETURN QUERY
    UPDATE items i SET taken = i.taken + sold.units, placed = i.placed + sold.orders
    FROM (
        SELECT item, sum(quantity), count(*) FROM unnest(item_ids, quantities) AS won (item, quantity) GROUP BY item
    ) AS sold (item, units, orders)
    WHERE i.id = ANY(recorded) AND i.id = sold.item
    RETURNING i.id, now() + holds[array_position(locked, i.id)];
END $$;
