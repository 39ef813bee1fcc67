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
