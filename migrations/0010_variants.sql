-- Variants. One lives under its item, and changes only while the item's row is locked. The item's own `stock` is then a
-- cap that they share, or `NO_CAP` of src/domain/item.rs.

ALTER TABLE restocks ADD variant smallint;

CREATE TABLE variants (
    item_id integer REFERENCES items,
    -- Counts from 1 within the item, without gaps.
    id smallint,
    sku text COLLATE "C" NOT NULL,
    name text NOT NULL,
    -- Null if it costs what its item does.
    price bigint CONSTRAINT variant_price_not_negative CHECK (price >= 0),
    stock bigint NOT NULL,
    taken bigint NOT NULL DEFAULT 0,
    -- All units that it has ever been given, its first stock included.
    added bigint NOT NULL,
    PRIMARY KEY (item_id, id),
    CONSTRAINT variant_never_oversold CHECK (taken BETWEEN 0 AND stock),
    CONSTRAINT one_variant_per_sku UNIQUE (item_id, sku)
) WITH (fillfactor = 50);

-- An item's variants hold all of its units. This also keeps a process of the first release, which knows no variants,
-- from recording or releasing such an item's orders.
CREATE FUNCTION check_variants_add_up() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF (SELECT sum(taken) FROM variants WHERE item_id = NEW.id) <> (SELECT taken FROM items WHERE id = NEW.id) THEN
        RAISE check_violation USING MESSAGE = format('the units of item %s are not those of its variants', NEW.id);
    END IF;
    RETURN NULL;
END $$;

CREATE CONSTRAINT TRIGGER variants_add_up AFTER UPDATE OF taken ON items
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION check_variants_add_up();

-- Inserts a batch of one item's orders with their outbox rows, and adds them to the `taken` of the item and its variants,
-- where never_oversold and variant_never_oversold have the last word. `variant_ids` is null for an item without variants.
-- A hold's clock starts now, unless the order goes straight into the payment queue. Returns when the holds end.
--
-- With `newcomers_in_epoch` it is a whole transaction in one round trip, for the usual batch: it takes the item's lock
-- itself, and does nothing and returns null unless the epoch is that one, all units fit the item and no buyer has ordered
-- before. A variant that they do not fit is rare enough to be left to its constraint.
CREATE FUNCTION record_orders(
    item integer, newcomers_in_epoch bigint, redrive_after interval,
    ids uuid[], keys uuid[], buyers text[], quantities integer[], amounts bigint[], limits integer[],
    methods text[], customers text[], vips boolean[], request_ids text[], variant_ids smallint[]
) RETURNS timestamptz LANGUAGE plpgsql AS $$
DECLARE
    units bigint := (SELECT sum(quantity) FROM unnest(quantities) quantity);
    hold interval;
    as_expected boolean;
BEGIN
    SELECT make_interval(secs => s.hold_seconds), i.epoch = newcomers_in_epoch AND i.taken + units <= i.stock
    INTO STRICT hold, as_expected
    FROM items i JOIN sales s ON s.id = i.sale_id WHERE i.id = item FOR NO KEY UPDATE OF i;

    -- A statement of its own, so that it sees what the lock's last holder committed.
    IF newcomers_in_epoch IS NOT NULL THEN
        IF NOT as_expected OR EXISTS (SELECT FROM orders WHERE buyer = ANY(buyers COLLATE "C") AND item_id = item) THEN
            RETURN NULL;
        END IF;
    END IF;

    INSERT INTO orders (id, request_key, buyer, quantity, amount, buyer_limit, payment_method, customer, vip, request_id,
                        variant, item_id, status, holds_stock, pay_later, expires_at, hold_left, due_at)
    SELECT won.*, item, 'pending', true, method IS NULL,
           CASE WHEN method IS NULL THEN now() + hold END,
           CASE WHEN method IS NOT NULL THEN hold END,
           CASE WHEN method IS NOT NULL THEN now() + redrive_after END
    FROM unnest(ids, keys, buyers, quantities, amounts, limits, methods, customers, vips, request_ids, variant_ids)
         AS won (id, key, buyer, quantity, amount, buyer_limit, method, customer, vip, request_id, variant);

    INSERT INTO outbox (topic, kind, order_ids)
    SELECT 'notice', 'created', ids
    UNION ALL
    SELECT 'payment', 'queued', array_agg(id) FROM unnest(ids, methods) AS won (id, method)
    WHERE method IS NOT NULL HAVING count(*) > 0;

    IF variant_ids IS NOT NULL THEN
        UPDATE variants v SET taken = taken + sold.units
        FROM (SELECT id, sum(quantity) FROM unnest(variant_ids, quantities) AS won (id, quantity) GROUP BY id) AS sold (id, units)
        WHERE v.item_id = item AND v.id = sold.id;
    END IF;
    UPDATE items SET taken = taken + units, placed = placed + cardinality(ids) WHERE id = item;
    RETURN now() + hold;
END $$;

-- What the first release calls.
CREATE OR REPLACE FUNCTION record_orders(
    item integer, newcomers_in_epoch bigint, redrive_after interval,
    ids uuid[], keys uuid[], buyers text[], quantities integer[], amounts bigint[], limits integer[],
    methods text[], customers text[], vips boolean[], request_ids text[]
) RETURNS timestamptz LANGUAGE sql AS $$
    SELECT record_orders($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, NULL)
$$;
