-- Inserts batches of orders, one for each item, with their outbox rows, and adds them to the `taken` of the items and their
-- variants, where never_oversold and variant_never_oversold have the last word. A hold's clock starts now, unless the order
-- goes straight into the payment queue. Returns the items that were recorded, and when their holds end.
--
-- With `batch_epochs` this is the fast path, a whole transaction in one round trip. It leaves out an item whose epoch is
-- another, whose units do not fit, or that one of its buyers has ordered before. A variant that they do not fit is rare
-- enough to be left to its constraint. Without `batch_epochs`, the caller holds the locks and has checked all that.
--
-- Payments and notifications begin after `delay`.
--
-- The `batch_` arrays have an element for each item, and the others one for each order. An item's orders are next to each
-- other: those from its `batch_firsts` to its `batch_lasts`. `variant_ids` and `all_details` are null if no order has any.
--
-- It takes the place of record_orders and record_newcomers_of_items, which the second release calls during an upgrade.
CREATE FUNCTION record_batches(
    skip_locked boolean, delay interval,
    batch_items integer[], batch_epochs bigint[], batch_units bigint[], batch_firsts integer[], batch_lasts integer[],
    item_ids integer[], ids uuid[], keys uuid[], buyers text[], quantities integer[], amounts bigint[], limits integer[],
    methods text[], customers text[], vips boolean[], request_ids text[], variant_ids smallint[], all_details jsonb[]
) RETURNS TABLE (recorded_item integer, holds_end timestamptz) LANGUAGE plpgsql AS $$
DECLARE
    locked integer[];
    recorded integer[];
    holds interval[];
BEGIN
    IF skip_locked THEN
        locked := ARRAY(SELECT id FROM items WHERE id = ANY(batch_items) FOR NO KEY UPDATE SKIP LOCKED);
    ELSE
        locked := ARRAY(SELECT id FROM items WHERE id = ANY(batch_items) ORDER BY id FOR NO KEY UPDATE);
    END IF;

    -- A statement of its own, so that it sees what the locks' last holders committed.
    SELECT array_agg(i.id), array_agg(make_interval(secs => (SELECT hold_seconds FROM sales WHERE id = i.sale_id)))
    INTO recorded, holds
    FROM unnest(batch_items, batch_epochs, batch_units, batch_firsts, batch_lasts) AS batch (item, epoch, units, first, last),
         LATERAL (SELECT id, sale_id, epoch, stock - taken AS free FROM items WHERE id = batch.item LIMIT 1) i
    WHERE batch.item = ANY(locked) AND (batch_epochs IS NULL OR i.epoch = batch.epoch AND batch.units <= i.free AND (
        SELECT true FROM orders WHERE buyer = ANY(buyers[batch.first : batch.last] COLLATE "C") AND item_id = batch.item LIMIT 1
    ) IS NULL);

    INSERT INTO orders (item_id, id, request_key, buyer, quantity, amount, buyer_limit, payment_method, customer, vip,
                        request_id, variant, status, holds_stock, pay_later, expires_at, hold_left, due_at)
    SELECT won.*, 'pending', true, method IS NULL,
           CASE WHEN method IS NULL THEN now() + holds[array_position(recorded, item)] END,
           CASE WHEN method IS NOT NULL THEN holds[array_position(recorded, item)] END,
           CASE WHEN method IS NOT NULL THEN now() + delay END
    -- In a select list the arrays are read side by side, where in FROM each would first be copied into a table.
    FROM (SELECT unnest(item_ids), unnest(ids), unnest(keys), unnest(buyers), unnest(quantities), unnest(amounts),
                 unnest(limits), unnest(methods), unnest(customers), unnest(vips), unnest(request_ids), unnest(variant_ids))
         AS won (item, id, key, buyer, quantity, amount, buyer_limit, method, customer, vip, request_id, variant)
    WHERE item = ANY(recorded);

    IF all_details IS NOT NULL THEN
        INSERT INTO buyer_details (order_id, details)
        SELECT id, details FROM unnest(ids, all_details, item_ids) AS won (id, details, item)
        WHERE details IS NOT NULL AND item = ANY(recorded);
    END IF;

    INSERT INTO outbox (topic, kind, order_ids, available_at)
    SELECT topic, kind, order_ids, now() + delay
    FROM unnest(batch_items, batch_firsts, batch_lasts) AS batch (item, first, last), LATERAL (VALUES
        ('notice', 'created', ids[first:last]),
        ('payment', 'queued', ARRAY(
            SELECT id FROM (SELECT unnest(ids[first:last]), unnest(methods[first:last])) AS won (id, method)
            WHERE method IS NOT NULL))
    ) AS event (topic, kind, order_ids)
    WHERE item = ANY(recorded) AND cardinality(order_ids) > 0;

    IF variant_ids IS NOT NULL THEN
        UPDATE variants v SET taken = taken + sold.units
        FROM (
            SELECT item, id, sum(quantity)
            FROM (SELECT unnest(item_ids), unnest(variant_ids), unnest(quantities)) AS won (item, id, quantity) GROUP BY item, id
        ) AS sold (item, id, units)
        WHERE v.item_id = ANY(recorded) AND v.item_id = sold.item AND v.id = sold.id;
    END IF;
    RETURN QUERY
    UPDATE items i SET taken = i.taken + batch.units, placed = i.placed + batch.last - batch.first + 1
    FROM unnest(batch_items, batch_units, batch_firsts, batch_lasts) AS batch (item, units, first, last)
    WHERE i.id = ANY(recorded) AND i.id = batch.item
    RETURNING i.id, now() + holds[array_position(recorded, i.id)];
END $$;
