-- Sales, orders and the outbox. Amounts are whole ISO 4217 minor units.
-- The tables that grow with orders have no foreign keys: each would lock and look up a parent row per order.

-- Prefixes every Redis key, so that a new database never meets an old one's state.
CREATE TABLE installation (
    only_row boolean PRIMARY KEY DEFAULT true CONSTRAINT one_installation CHECK (only_row),
    id text NOT NULL
);
INSERT INTO installation (id) VALUES (left(gen_random_uuid()::text, 8));

-- A change takes its number by updating its topic's row, so numbers commit in order and a reader that asks for
-- everything above the last one it saw misses nothing.
CREATE TABLE revisions (
    topic text PRIMARY KEY,
    revision bigint NOT NULL DEFAULT 0
);
INSERT INTO revisions (topic) VALUES ('catalog');

CREATE TABLE sales (
    id text COLLATE "C" PRIMARY KEY,
    name text NOT NULL,
    currency text NOT NULL,
    starts_at timestamptz NOT NULL,
    ends_at timestamptz CONSTRAINT ends_after_start CHECK (ends_at > starts_at),
    hold_seconds integer NOT NULL CONSTRAINT positive_hold CHECK (hold_seconds > 0),
    paused boolean NOT NULL DEFAULT false,
    revision bigint NOT NULL
);
CREATE INDEX sales_by_revision ON sales (revision);

CREATE TABLE items (
    -- Order ids have 24 bits for it.
    id integer GENERATED ALWAYS AS IDENTITY (MAXVALUE 16777215) PRIMARY KEY,
    sale_id text COLLATE "C" NOT NULL REFERENCES sales,
    sku text COLLATE "C" NOT NULL,
    name text NOT NULL,
    price bigint NOT NULL CONSTRAINT positive_price CHECK (price > 0),
    limit_per_buyer integer NOT NULL CONSTRAINT positive_limit CHECK (limit_per_buyer > 0),
    stock bigint NOT NULL,
    -- The units that orders hold.
    taken bigint NOT NULL DEFAULT 0,
    -- Totals that only rise: units added by restocking, and orders admitted. Redis keeps both too.
    added bigint NOT NULL DEFAULT 0,
    placed bigint NOT NULL DEFAULT 0,
    -- Rises with each rebuild of the item's Redis state.
    epoch bigint NOT NULL DEFAULT 0,
    -- False once an ended sale's Redis keys have been deleted.
    cached boolean NOT NULL DEFAULT true,
    CONSTRAINT never_oversold CHECK (taken BETWEEN 0 AND stock),
    CONSTRAINT one_item_per_sku UNIQUE (sale_id, sku)
) WITH (fillfactor = 50);

-- Restocks that came with an Idempotency-Key.
CREATE TABLE restocks (
    item_id integer REFERENCES items,
    key bytea,
    delta bigint NOT NULL,
    PRIMARY KEY (item_id, key)
);

CREATE TABLE orders (
    -- Begins with the item and the time, so the primary key also lists an item's orders in order.
    id uuid PRIMARY KEY,
    -- A digest of the buyer and the Idempotency-Key, or the id where no request should match.
    request_key uuid NOT NULL,
    -- Redis had lost this key's order and granted a second hold. That hold's id leads to the order.
    duplicate_of uuid,
    amount bigint NOT NULL,
    -- When the shopper's hold ends. Null while the order waits on us, and then hold_left is what remains of it.
    expires_at timestamptz,
    hold_left interval,
    -- When the reaper should look at an order that a worker ought to have moved on by then.
    due_at timestamptz,
    -- No worker takes the order before this: another has it, or it is backing off.
    busy_until timestamptz,
    item_id integer NOT NULL,
    quantity integer NOT NULL,
    -- The buyer limit under which it was granted.
    buyer_limit integer NOT NULL,
    -- Rises each time a worker takes the order, and fences off the worker before.
    claim integer NOT NULL DEFAULT 0,
    attempts integer NOT NULL DEFAULT 0,
    -- Part of the provider's idempotency keys. Only an admin's replay or new refund raises it.
    generation integer NOT NULL DEFAULT 0,
    -- Whether its units count in items.taken.
    holds_stock boolean NOT NULL,
    -- Rejected, and no order of its own: its buyer was told 409, or it is a duplicate. It only settles its hold.
    refused boolean NOT NULL DEFAULT false,
    vip boolean NOT NULL,
    -- Bought without a payment method.
    pay_later boolean NOT NULL,
    needs_action boolean NOT NULL DEFAULT false,
    -- The provider has taken the buyer's money.
    received boolean NOT NULL DEFAULT false,
    -- Its attempts are used up.
    dead boolean NOT NULL DEFAULT false,
    refund_restock boolean NOT NULL DEFAULT false,
    buyer text COLLATE "C" NOT NULL,
    status text COLLATE "C" NOT NULL,
    request_id text NOT NULL,
    payment_method text,
    customer text,
    intent_id text,
    -- The status that the order takes once the provider has confirmed the cancel.
    ending text,
    refund_status text,
    refund_id text,
    attempt_errors jsonb,
    -- The buyer comes first, so this index also finds a buyer's orders.
    CONSTRAINT one_order_per_key UNIQUE (buyer, item_id, request_key),
    CONSTRAINT stock_follows_status CHECK (CASE
        WHEN status IN ('pending', 'payment_in_progress', 'confirmed') THEN holds_stock
        WHEN status IN ('rejected', 'failed', 'expired', 'cancelled') THEN NOT holds_stock
        ELSE status = 'refunded' END),
    CONSTRAINT refund_follows_money CHECK (refund_status IS NULL OR received)
);
-- A new order enters exactly one of the first two.
CREATE INDEX orders_unpaid ON orders (expires_at) WHERE status = 'pending' AND expires_at IS NOT NULL;
CREATE INDEX orders_queued ON orders (due_at) WHERE status = 'pending' AND due_at IS NOT NULL;
CREATE INDEX orders_with_provider ON orders (due_at) WHERE status <> 'pending' AND due_at IS NOT NULL;

-- What happened to an order after it was recorded.
CREATE TABLE order_history (
    order_id uuid NOT NULL,
    position bigint GENERATED ALWAYS AS IDENTITY,
    at timestamptz NOT NULL DEFAULT now(),
    status text NOT NULL,
    cause text NOT NULL,
    PRIMARY KEY (order_id, position)
);

-- Work that a commit owes to something outside Postgres. One row serves a whole batch of orders.
CREATE TABLE outbox (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    -- Where it goes: NATS, Redis or the shop. Each has its own relay, so that one's outage stops no other.
    topic text NOT NULL CONSTRAINT known_topic CHECK (topic IN ('payment', 'stock', 'notice')),
    kind text NOT NULL,
    order_ids uuid[] NOT NULL DEFAULT '{}',
    item_id integer,
    -- The item's epoch, read under its row lock.
    epoch bigint,
    created_at timestamptz NOT NULL DEFAULT now(),
    available_at timestamptz NOT NULL DEFAULT now(),
    done_at timestamptz
);
ALTER TABLE outbox ALTER order_ids SET STORAGE EXTERNAL;
CREATE INDEX outbox_waiting ON outbox (topic, available_at) WHERE done_at IS NULL;
CREATE INDEX outbox_done ON outbox (done_at) WHERE done_at IS NOT NULL;

CREATE FUNCTION wake_relay() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_notify('doorbuster_outbox', NEW.topic);
    RETURN NULL;
END $$;

-- Notices are polled instead: every transition has one, and transactions that notify commit one at a time.
CREATE TRIGGER wake_relay AFTER INSERT ON outbox
    FOR EACH ROW WHEN (NEW.topic <> 'notice' AND NEW.available_at <= now()) EXECUTE FUNCTION wake_relay();

-- Inserts a batch of one item's orders with their outbox rows, and adds them to `taken`, where never_oversold has the
-- last word. A hold's clock starts now, unless the order goes straight into the payment queue. Returns when the holds
-- end.
--
-- With `newcomers_in_epoch` it is a whole transaction in one round trip, for the usual batch: it takes the item's lock
-- itself, and does nothing and returns null unless the epoch is that one, all units fit and no buyer has ordered before.
CREATE FUNCTION record_orders(
    item integer, newcomers_in_epoch bigint, redrive_after interval,
    ids uuid[], keys uuid[], buyers text[], quantities integer[], amounts bigint[], limits integer[],
    methods text[], customers text[], vips boolean[], request_ids text[]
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
                        item_id, status, holds_stock, pay_later, expires_at, hold_left, due_at)
    SELECT won.*, item, 'pending', true, method IS NULL,
           CASE WHEN method IS NULL THEN now() + hold END,
           CASE WHEN method IS NOT NULL THEN hold END,
           CASE WHEN method IS NOT NULL THEN now() + redrive_after END
    FROM unnest(ids, keys, buyers, quantities, amounts, limits, methods, customers, vips, request_ids)
         AS won (id, key, buyer, quantity, amount, buyer_limit, method, customer, vip, request_id);

    INSERT INTO outbox (topic, kind, order_ids)
    SELECT 'notice', 'created', ids
    UNION ALL
    SELECT 'payment', 'queued', array_agg(id) FROM unnest(ids, methods) AS won (id, method)
    WHERE method IS NOT NULL HAVING count(*) > 0;

    UPDATE items SET taken = taken + units, placed = placed + cardinality(ids) WHERE id = item;
    RETURN now() + hold;
END $$;
