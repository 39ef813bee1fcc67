ALTER TABLE sale_options ADD mixed_orders boolean NOT NULL DEFAULT false;

-- The lines of mixed orders, whose own `variant` is 0 and whose quantities are the sums of these. Other orders have no rows here.
CREATE TABLE order_lines (
    order_id uuid,
    variant smallint,
    quantity integer NOT NULL,
    -- Of one unit.
    price bigint NOT NULL,
    returned integer NOT NULL DEFAULT 0,
    restocked integer NOT NULL DEFAULT 0,
    PRIMARY KEY (order_id, variant)
);

-- The line whose units it takes back, in a mixed order.
ALTER TABLE refunds ADD variant smallint;

-- In a sale with mixed orders: each line's variant, quantity and highest price. Its own `variant` is then 0.
ALTER TABLE standing_orders ADD lines jsonb;

-- The units of each variant that an order holds while it holds any, given its id, variant, quantity and restocked units.
CREATE FUNCTION units_by_variant(uuid, smallint, integer, integer) RETURNS TABLE (variant smallint, units integer)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT $2, $3 - coalesce($4, 0) WHERE $2 IS DISTINCT FROM 0
    UNION ALL SELECT variant, quantity - restocked FROM order_lines WHERE $2 = 0 AND order_id = $1
$$;

-- Follows record_batches, for an item that it has recorded: inserts those of these lines that are the item's, and adds them to
-- their variants' `taken`, where variant_never_oversold has the last word.
CREATE FUNCTION record_lines(item integer, item_ids integer[], order_ids uuid[], variant_ids smallint[], quantities integer[], prices bigint[])
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    WITH inserted AS (
        INSERT INTO order_lines (order_id, variant, quantity, price)
        SELECT id, variant, quantity, price
        FROM (SELECT unnest(item_ids), unnest(order_ids), unnest(variant_ids), unnest(quantities), unnest(prices)) AS line (of_item, id, variant, quantity, price)
        WHERE of_item = item RETURNING variant, quantity
    )
    UPDATE variants v SET taken = taken + sold.units FROM (SELECT variant, sum(quantity) FROM inserted GROUP BY variant) AS sold (id, units)
    WHERE v.item_id = item AND v.id = sold.id;
END $$;
