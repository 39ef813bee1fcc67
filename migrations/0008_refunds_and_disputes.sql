-- An order's tries, its refunds and disputes, and what a shop needs to ship it.
--
-- It locks the orders and then the ledger, as running transactions do.

ALTER TABLE orders
    -- Declines after which the buyer was given another try, and why the latest try failed.
    ADD declines integer NOT NULL DEFAULT 0,
    ADD decline_reason text,
    -- The methods of the tries after the first, and when the latest of them was asked for.
    ADD later_methods text[],
    ADD retried_at timestamptz,
    -- Digests of the Idempotency-Keys that `pay` was called with.
    ADD pay_keys uuid[],
    -- The hold has been lengthened for 3-D Secure, which happens once.
    ADD bank_time_granted boolean NOT NULL DEFAULT false,
    -- While that extra time runs: when the hold would have ended without it.
    ADD own_hold_ends_at timestamptz,
    -- A worker is to read its refunds and disputes from the provider.
    ADD needs_sync boolean NOT NULL DEFAULT false,
    -- Raised with every change to `claim` or the refund columns, except by the first release. That is how the triggers
    -- below know its processes.
    ADD revision integer NOT NULL DEFAULT 0,
    ADD dispute_status text;

-- Events about disputes, and about refunds made at the provider, name only the intent.
CREATE INDEX orders_by_intent ON orders (intent_id) WHERE intent_id IS NOT NULL;

-- Whether a payment's current try has waited on us for `max_wait` beyond its hold.
CREATE FUNCTION has_waited_too_long(o orders, max_wait interval) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT o.own_hold_ends_at IS NULL
       AND coalesce(o.retried_at, (SELECT min(at) FROM order_history WHERE order_id = o.id)) <= now() - max_wait - o.hold_left
$$;

-- Personal data. It is kept nowhere else in Postgres, so deleting a row erases it.
CREATE TABLE buyer_details (
    order_id uuid PRIMARY KEY,
    details jsonb NOT NULL
);

-- Every refund, whoever made it. The refund columns of `orders` sum these up.
CREATE TABLE refunds (
    order_id uuid,
    number integer,
    amount bigint NOT NULL CONSTRAINT positive_refund CHECK (amount > 0),
    status text NOT NULL,
    -- Null until the provider has made it.
    provider_id text,
    -- The order's generation when we asked for it, by which we know it at the provider. Null if it was made there.
    generation integer,
    -- It asks for whatever is left, so its amount is an estimate until the provider has made it.
    takes_rest boolean NOT NULL DEFAULT false,
    restock boolean NOT NULL DEFAULT false,
    request_key uuid,
    replays integer NOT NULL DEFAULT 0,
    -- It had succeeded, and the buyer's bank returned it.
    reversed boolean NOT NULL DEFAULT false,
    created_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (order_id, number),
    CONSTRAINT one_row_per_refund UNIQUE (order_id, provider_id)
);

INSERT INTO refunds (order_id, number, amount, status, provider_id, generation, takes_rest, restock, reversed, created_at)
SELECT id, 1, amount, refund_status, refund_id, generation, true, refund_restock,
       EXISTS (SELECT FROM ledger WHERE order_id = o.id AND kind = 'refund_reversal'),
       coalesce((SELECT max(at) FROM order_history WHERE order_id = o.id), now())
FROM orders o WHERE refund_status IS NOT NULL;

-- The first release knows only the refund columns of `orders`, and one whole refund at a time. This copies what its
-- processes write during an upgrade. It would take a part for the whole, so there it fails, and a newer process steps in.
CREATE FUNCTION keep_refund_rows() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF EXISTS (SELECT FROM refunds WHERE order_id = NEW.id AND NOT takes_rest) THEN
        RAISE EXCEPTION 'order % has refunds that this version cannot handle', NEW.id;
    END IF;
    UPDATE refunds SET status = NEW.refund_status, provider_id = NEW.refund_id, generation = NEW.generation,
                       reversed = reversed OR status = 'succeeded' AND NEW.refund_status = 'failed'
    WHERE order_id = NEW.id AND (provider_id = NEW.refund_id OR provider_id IS NULL AND status = 'pending');
    IF NOT FOUND THEN
        INSERT INTO refunds (order_id, number, amount, status, provider_id, generation, takes_rest, restock)
        SELECT NEW.id, coalesce(max(number), 0) + 1, NEW.amount, NEW.refund_status, NEW.refund_id, NEW.generation, true,
               NEW.refund_restock
        FROM refunds WHERE order_id = NEW.id;
    END IF;
    RETURN NULL;
END $$;

CREATE TRIGGER keep_refund_rows AFTER UPDATE OF refund_status, generation ON orders FOR EACH ROW
    WHEN (NEW.refund_status IS NOT NULL AND NEW.revision = OLD.revision)
    EXECUTE FUNCTION keep_refund_rows();

-- Likewise its workers do not get the lease of an order whose second card they would cancel, or whose partial refund
-- they would make whole.
CREATE FUNCTION leave_to_newer_workers() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF OLD.declines > 0 OR EXISTS (SELECT FROM refunds WHERE order_id = OLD.id AND NOT takes_rest) THEN
        RETURN NULL;
    END IF;
    RETURN NEW;
END $$;

CREATE TRIGGER leave_to_newer_workers BEFORE UPDATE OF claim ON orders FOR EACH ROW
    WHEN (NEW.revision = OLD.revision) EXECUTE FUNCTION leave_to_newer_workers();

CREATE TABLE disputes (
    order_id uuid,
    provider_id text,
    amount bigint NOT NULL CONSTRAINT positive_dispute CHECK (amount > 0),
    -- `DisputeStage` in src/domain/dispute.rs.
    stage text NOT NULL,
    reason text NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (order_id, provider_id)
);

-- `subject` is the refund's number or the dispute's id, so that each is posted once. The old rows meet the new checks.
ALTER TABLE ledger
    ADD subject text NOT NULL DEFAULT '',
    DROP CONSTRAINT posted_once,
    ADD CONSTRAINT posted_once PRIMARY KEY (order_id, kind, account, subject),
    DROP CONSTRAINT known_kind,
    ADD CONSTRAINT known_kind CHECK (kind IN ('payment', 'refund', 'refund_reversal', 'dispute', 'dispute_reversal')) NOT VALID,
    DROP CONSTRAINT known_account,
    ADD CONSTRAINT known_account CHECK (account IN ('provider', 'sales', 'owed_to_buyers', 'disputes')) NOT VALID;

-- What has left the provider's account for an order's refunds or disputes, less what has come back. Volatile, so that a
-- statement which waited for the order's lock sees what the lock's last holder posted.
CREATE FUNCTION posted_out(of_order uuid, of_kind text) RETURNS bigint LANGUAGE plpgsql VOLATILE AS $$
BEGIN
    RETURN (SELECT -coalesce(sum(amount), 0) FROM ledger
            WHERE order_id = of_order AND kind IN (of_kind, of_kind || '_reversal') AND account = 'provider');
END $$;
