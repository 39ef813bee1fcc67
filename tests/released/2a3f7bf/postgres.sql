SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
CREATE FUNCTION public.check_variants_add_up() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    IF (SELECT sum(taken) FROM variants WHERE item_id = NEW.id) <> (SELECT taken FROM items WHERE id = NEW.id) THEN
        RAISE check_violation USING MESSAGE = format('the units of item %s are not those of its variants', NEW.id);
    END IF;
    RETURN NULL;
END $$;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE public.orders (
    id uuid NOT NULL,
    request_key uuid NOT NULL,
    duplicate_of uuid,
    amount bigint NOT NULL,
    expires_at timestamp with time zone,
    hold_left interval,
    due_at timestamp with time zone,
    busy_until timestamp with time zone,
    item_id integer NOT NULL,
    quantity integer NOT NULL,
    buyer_limit integer NOT NULL,
    claim integer DEFAULT 0 NOT NULL,
    attempts integer DEFAULT 0 NOT NULL,
    generation integer DEFAULT 0 NOT NULL,
    holds_stock boolean NOT NULL,
    refused boolean DEFAULT false NOT NULL,
    vip boolean NOT NULL,
    pay_later boolean NOT NULL,
    needs_action boolean DEFAULT false NOT NULL,
    received boolean DEFAULT false NOT NULL,
    dead boolean DEFAULT false NOT NULL,
    refund_restock boolean DEFAULT false NOT NULL,
    buyer text NOT NULL COLLATE pg_catalog."C",
    status text NOT NULL COLLATE pg_catalog."C",
    request_id text NOT NULL,
    payment_method text,
    customer text,
    intent_id text,
    ending text,
    refund_status text,
    refund_id text,
    attempt_errors jsonb,
    declines integer DEFAULT 0 NOT NULL,
    decline_reason text,
    later_methods text[],
    retried_at timestamp with time zone,
    pay_keys uuid[],
    bank_time_granted boolean DEFAULT false NOT NULL,
    own_hold_ends_at timestamp with time zone,
    needs_sync boolean DEFAULT false NOT NULL,
    revision integer DEFAULT 0 NOT NULL,
    dispute_status text,
    variant smallint,
    extended boolean DEFAULT false NOT NULL,
    reference text,
    CONSTRAINT refund_follows_money CHECK (((refund_status IS NULL) OR received)),
    CONSTRAINT stock_follows_status CHECK (
CASE
    WHEN (status = ANY (ARRAY['pending'::text, 'payment_in_progress'::text, 'confirmed'::text])) THEN holds_stock
    WHEN (status = ANY (ARRAY['rejected'::text, 'failed'::text, 'expired'::text, 'cancelled'::text])) THEN (NOT holds_stock)
    ELSE (status = 'refunded'::text)
END)
);
CREATE FUNCTION public.has_waited_too_long(o public.orders, max_wait interval) RETURNS boolean
    LANGUAGE sql STABLE
    AS $$
    SELECT o.own_hold_ends_at IS NULL
       AND coalesce(o.retried_at, (SELECT min(at) FROM order_history WHERE order_id = o.id)) <= now() - max_wait - o.hold_left
$$;
CREATE FUNCTION public.keep_refund_rows() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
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
CREATE FUNCTION public.leave_to_newer_workers() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    IF OLD.declines > 0 OR EXISTS (SELECT FROM refunds WHERE order_id = OLD.id AND NOT takes_rest) THEN
        RETURN NULL;
    END IF;
    RETURN NEW;
END $$;
CREATE FUNCTION public.order_millis(id uuid) RETURNS bigint
    LANGUAGE sql IMMUTABLE PARALLEL SAFE
    AS $$
    SELECT (('x' || encode(substr(uuid_send(id), 4, 3), 'hex'))::bit(24)::bigint << 20)
         + ((get_byte(uuid_send(id), 6) & 15) << 16) + (get_byte(uuid_send(id), 7) << 8)
         + ((get_byte(uuid_send(id), 8) & 63) << 2) + (get_byte(uuid_send(id), 9) >> 6)
$$;
CREATE FUNCTION public.payment_state(o public.orders) RETURNS text
    LANGUAGE sql STABLE PARALLEL SAFE
    AS $$
    SELECT CASE
        WHEN o.received THEN 'paid'
        WHEN o.status = 'pending' AND o.expires_at IS NOT NULL THEN 'awaiting_method'
        WHEN o.status = 'pending' THEN 'queued'
        WHEN o.status <> 'payment_in_progress' THEN 'unpaid'
        WHEN o.ending = 'cancelled' THEN 'cancelling'
        WHEN o.ending = 'expired' THEN 'expiring'
        WHEN o.expires_at <= now() THEN 'hold_ended'
        WHEN o.needs_action THEN 'authenticating'
        WHEN o.dead THEN 'dead_lettered'
        ELSE 'charging'
    END
$$;
CREATE FUNCTION public.posted_out(of_order uuid, of_kind text) RETURNS bigint
    LANGUAGE plpgsql
    AS $$
BEGIN
    RETURN (SELECT -coalesce(sum(amount), 0) FROM ledger
            WHERE order_id = of_order AND kind IN (of_kind, of_kind || '_reversal') AND account = 'provider');
END $$;
CREATE FUNCTION public.record_newcomers_of_items(batch_items integer[], batch_epochs bigint[], redrive_after interval, ids uuid[], keys uuid[], buyers text[], quantities integer[], amounts bigint[], limits integer[], methods text[], customers text[], vips boolean[], request_ids text[], variant_ids smallint[], item_ids integer[], all_details jsonb[]) RETURNS TABLE(recorded_item integer, holds_end timestamp with time zone)
    LANGUAGE plpgsql
    AS $$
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
CREATE FUNCTION public.record_orders(item integer, newcomers_in_epoch bigint, redrive_after interval, ids uuid[], keys uuid[], buyers text[], quantities integer[], amounts bigint[], limits integer[], methods text[], customers text[], vips boolean[], request_ids text[]) RETURNS timestamp with time zone
    LANGUAGE sql
    AS $_$
    SELECT record_orders($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, NULL)
$_$;
CREATE FUNCTION public.record_orders(item integer, newcomers_in_epoch bigint, redrive_after interval, ids uuid[], keys uuid[], buyers text[], quantities integer[], amounts bigint[], limits integer[], methods text[], customers text[], vips boolean[], request_ids text[], variant_ids smallint[]) RETURNS timestamp with time zone
    LANGUAGE plpgsql
    AS $$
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
CREATE FUNCTION public.refuse_change() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    RAISE EXCEPTION '% is append-only', TG_TABLE_NAME;
END $$;
CREATE FUNCTION public.wake_line() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    INSERT INTO line_wakes (item_id, due_at)
    SELECT l.item_id, greatest(s.starts_at, now())
    FROM lines l JOIN items i ON i.id = l.item_id JOIN sales s ON s.id = i.sale_id
    WHERE l.item_id = NEW.item_id AND l.entrants > 0;
    RETURN NULL;
END $$;
CREATE FUNCTION public.wake_relay() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    PERFORM pg_notify('doorbuster_outbox', NEW.topic);
    RETURN NULL;
END $$;
CREATE TABLE public._sqlx_migrations (
    version bigint NOT NULL,
    description text NOT NULL,
    installed_on timestamp with time zone DEFAULT now() NOT NULL,
    success boolean NOT NULL,
    checksum bytea NOT NULL,
    execution_time bigint NOT NULL
);
CREATE TABLE public.accounts (
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    username text NOT NULL COLLATE pg_catalog."C",
    email text,
    password_hash text NOT NULL,
    role text NOT NULL,
    known_addresses text[] DEFAULT '{}'::text[] NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE public.admin_actions (
    id bigint NOT NULL,
    at timestamp with time zone DEFAULT now() NOT NULL,
    admin text NOT NULL,
    method text NOT NULL,
    target text NOT NULL,
    body text NOT NULL,
    request_id text NOT NULL,
    status smallint
);
ALTER TABLE public.admin_actions ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.admin_actions_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.beacons (
    sale_id text NOT NULL COLLATE pg_catalog."C",
    signature text,
    at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE public.blocklists (
    name text NOT NULL COLLATE pg_catalog."C",
    networks bytea NOT NULL,
    entries integer NOT NULL,
    revision bigint NOT NULL,
    imported_at timestamp with time zone DEFAULT now() NOT NULL
);
ALTER TABLE ONLY public.blocklists ALTER COLUMN networks SET STORAGE EXTERNAL;
CREATE TABLE public.buyer_details (
    order_id uuid NOT NULL,
    details jsonb NOT NULL
);
CREATE TABLE public.dead_letters (
    id bigint NOT NULL,
    kind text NOT NULL,
    reference text NOT NULL,
    order_id uuid,
    payload text,
    errors jsonb NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    replayed_at timestamp with time zone
);
ALTER TABLE public.dead_letters ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.dead_letters_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.disputes (
    order_id uuid NOT NULL,
    provider_id text NOT NULL,
    amount bigint NOT NULL,
    stage text NOT NULL,
    reason text NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    CONSTRAINT positive_dispute CHECK ((amount > 0))
);
CREATE TABLE public.guard_entries (
    kind text NOT NULL,
    value text NOT NULL COLLATE pg_catalog."C",
    expires_at timestamp with time zone,
    CONSTRAINT known_kind CHECK ((kind = ANY (ARRAY['blocked'::text, 'unblocked'::text, 'allowed'::text, 'soft_blocked'::text, 'blocked_agent'::text])))
);
CREATE TABLE public.guard_policy (
    only_row boolean DEFAULT true NOT NULL,
    changes jsonb NOT NULL,
    CONSTRAINT one_policy CHECK (only_row)
);
CREATE TABLE public.guard_refusals (
    sale_id text NOT NULL COLLATE pg_catalog."C",
    code text NOT NULL,
    count bigint NOT NULL
);
CREATE TABLE public.inbox (
    event_id text NOT NULL COLLATE pg_catalog."C",
    event jsonb NOT NULL,
    received_at timestamp with time zone DEFAULT now() NOT NULL,
    available_at timestamp with time zone DEFAULT now() NOT NULL,
    done_at timestamp with time zone
);
CREATE TABLE public.installation (
    only_row boolean DEFAULT true NOT NULL,
    id text NOT NULL,
    has_stripe boolean DEFAULT false NOT NULL,
    card_key bytea DEFAULT (uuid_send(gen_random_uuid()) || uuid_send(gen_random_uuid())) NOT NULL,
    CONSTRAINT one_installation CHECK (only_row)
);
CREATE TABLE public.items (
    id integer NOT NULL,
    sale_id text NOT NULL COLLATE pg_catalog."C",
    sku text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL,
    price bigint NOT NULL,
    limit_per_buyer integer NOT NULL,
    stock bigint NOT NULL,
    taken bigint DEFAULT 0 NOT NULL,
    added bigint DEFAULT 0 NOT NULL,
    placed bigint DEFAULT 0 NOT NULL,
    epoch bigint DEFAULT 0 NOT NULL,
    cached boolean DEFAULT true NOT NULL,
    CONSTRAINT never_oversold CHECK (((taken >= 0) AND (taken <= stock))),
    CONSTRAINT positive_limit CHECK ((limit_per_buyer > 0)),
    CONSTRAINT price_not_negative CHECK ((price >= 0))
)
WITH (fillfactor='50');
ALTER TABLE public.items ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.items_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    MAXVALUE 16777215
    CACHE 1
);
CREATE TABLE public.leases (
    name text NOT NULL,
    token bigint NOT NULL,
    held_until timestamp with time zone NOT NULL,
    result jsonb
);
CREATE TABLE public.ledger (
    order_id uuid NOT NULL,
    kind text NOT NULL,
    account text NOT NULL,
    amount bigint NOT NULL,
    currency text NOT NULL,
    at timestamp with time zone DEFAULT now() NOT NULL,
    subject text DEFAULT ''::text NOT NULL
);
CREATE TABLE public.line_addresses (
    item_id integer NOT NULL,
    address text NOT NULL COLLATE pg_catalog."C",
    entries integer NOT NULL
);
CREATE TABLE public.line_entries (
    item_id integer NOT NULL,
    ticket integer NOT NULL,
    buyer text NOT NULL COLLATE pg_catalog."C",
    variant smallint,
    changed_in bigint,
    turns_given_up smallint DEFAULT 0 NOT NULL,
    rejoins smallint DEFAULT 0 NOT NULL,
    earlier_orders uuid[],
    lapse_reason text
);
CREATE TABLE public.line_turns (
    item_id integer NOT NULL,
    ticket integer NOT NULL,
    buyer text NOT NULL COLLATE pg_catalog."C",
    ends_at timestamp with time zone NOT NULL,
    outcome text,
    revision bigint NOT NULL
);
CREATE TABLE public.line_wakes (
    id bigint NOT NULL,
    item_id integer NOT NULL,
    due_at timestamp with time zone DEFAULT now() NOT NULL
);
ALTER TABLE public.line_wakes ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.line_wakes_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.lines (
    item_id integer NOT NULL,
    entrants integer DEFAULT 0 NOT NULL,
    drawn integer,
    revision bigint DEFAULT 0 NOT NULL,
    may_return boolean DEFAULT true NOT NULL,
    admitted_at timestamp with time zone DEFAULT '-infinity'::timestamp with time zone NOT NULL,
    returning_variants smallint[],
    losers_due_at timestamp with time zone,
    CONSTRAINT drawn_from_entrants CHECK ((drawn <= entrants))
)
WITH (fillfactor='50');
CREATE TABLE public.notifications (
    id text NOT NULL COLLATE pg_catalog."C",
    order_id uuid,
    body text NOT NULL,
    attempt_errors jsonb DEFAULT '[]'::jsonb NOT NULL,
    available_at timestamp with time zone DEFAULT now() NOT NULL,
    done_at timestamp with time zone,
    is_bulk boolean DEFAULT false NOT NULL
);
CREATE TABLE public.order_cards (
    order_id uuid NOT NULL,
    card_hash bytea NOT NULL
);
CREATE TABLE public.order_history (
    order_id uuid NOT NULL,
    "position" bigint NOT NULL,
    at timestamp with time zone DEFAULT now() NOT NULL,
    status text NOT NULL,
    cause text NOT NULL
);
ALTER TABLE public.order_history ALTER COLUMN "position" ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.order_history_position_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.outbox (
    id bigint NOT NULL,
    topic text NOT NULL,
    kind text NOT NULL,
    order_ids uuid[] DEFAULT '{}'::uuid[] NOT NULL,
    item_id integer,
    epoch bigint,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    available_at timestamp with time zone DEFAULT now() NOT NULL,
    done_at timestamp with time zone,
    tickets integer[] DEFAULT '{}'::integer[] NOT NULL,
    CONSTRAINT known_topic CHECK ((topic = ANY (ARRAY['payment'::text, 'stock'::text, 'notice'::text])))
);
ALTER TABLE ONLY public.outbox ALTER COLUMN order_ids SET STORAGE EXTERNAL;
ALTER TABLE public.outbox ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.outbox_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.refunds (
    order_id uuid NOT NULL,
    number integer NOT NULL,
    amount bigint NOT NULL,
    status text NOT NULL,
    provider_id text,
    generation integer,
    takes_rest boolean DEFAULT false NOT NULL,
    restock boolean DEFAULT false NOT NULL,
    request_key uuid,
    replays integer DEFAULT 0 NOT NULL,
    reversed boolean DEFAULT false NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    CONSTRAINT positive_refund CHECK ((amount > 0))
);
CREATE TABLE public.restocks (
    item_id integer NOT NULL,
    key bytea NOT NULL,
    delta bigint NOT NULL,
    variant smallint
);
CREATE TABLE public.revisions (
    topic text NOT NULL,
    revision bigint DEFAULT 0 NOT NULL
);
CREATE TABLE public.sale_options (
    sale_id text NOT NULL COLLATE pg_catalog."C",
    payment_tries integer NOT NULL,
    checkout text DEFAULT 'stripe'::text NOT NULL,
    checkout_url text,
    max_hold_seconds integer,
    access text,
    one_per_card boolean DEFAULT false NOT NULL,
    draft boolean DEFAULT false NOT NULL,
    CONSTRAINT known_checkout CHECK ((checkout = ANY (ARRAY['stripe'::text, 'shop'::text]))),
    CONSTRAINT positive_max_hold CHECK ((max_hold_seconds > 0)),
    CONSTRAINT positive_tries CHECK ((payment_tries > 0))
);
CREATE TABLE public.sales (
    id text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL,
    currency text NOT NULL,
    starts_at timestamp with time zone NOT NULL,
    ends_at timestamp with time zone,
    hold_seconds integer NOT NULL,
    paused boolean DEFAULT false NOT NULL,
    revision bigint NOT NULL,
    line jsonb,
    line_seed text,
    drawn_at timestamp with time zone,
    paused_at timestamp with time zone,
    CONSTRAINT ends_after_start CHECK ((ends_at > starts_at)),
    CONSTRAINT positive_hold CHECK ((hold_seconds > 0))
);
CREATE TABLE public.shadow_counts (
    minute timestamp with time zone NOT NULL,
    rule text NOT NULL,
    count bigint NOT NULL
);
CREATE TABLE public.shadow_samples (
    id bigint NOT NULL,
    at timestamp with time zone NOT NULL,
    rule text NOT NULL,
    sample jsonb NOT NULL
);
ALTER TABLE public.shadow_samples ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.shadow_samples_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.standing_orders (
    item_id integer NOT NULL,
    ticket integer NOT NULL,
    variant smallint NOT NULL,
    quantity integer NOT NULL,
    price bigint NOT NULL,
    vip boolean NOT NULL,
    told_lost boolean DEFAULT false NOT NULL,
    payment_method text,
    customer text,
    request_id text NOT NULL,
    details jsonb
);
CREATE TABLE public.turn_log (
    item_id integer NOT NULL,
    revision bigint NOT NULL,
    at timestamp with time zone DEFAULT now() NOT NULL,
    tickets integer[] NOT NULL,
    variants smallint[] NOT NULL,
    absent bytea NOT NULL
);
CREATE TABLE public.variants (
    item_id integer NOT NULL,
    id smallint NOT NULL,
    sku text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL,
    price bigint,
    stock bigint NOT NULL,
    taken bigint DEFAULT 0 NOT NULL,
    added bigint NOT NULL,
    is_deleted boolean DEFAULT false NOT NULL,
    CONSTRAINT variant_never_oversold CHECK (((taken >= 0) AND (taken <= stock))),
    CONSTRAINT variant_price_not_negative CHECK ((price >= 0))
)
WITH (fillfactor='50');
CREATE TABLE public.workers (
    id text NOT NULL,
    seen_at timestamp with time zone DEFAULT now() NOT NULL,
    payments_per_second integer,
    notifies boolean NOT NULL
);
INSERT INTO public._sqlx_migrations VALUES
	(1, 'core', '2026-12-25 13:24:19.898681+00', true, '\x2b739a9c68330eef2b5f164b2daa8490e2c6ea313868f78fd3f33d578d39e179fd06552b1d8ad973ad2558b3ce98f8fa', 28971213),
	(2, 'payments', '2026-12-25 13:24:19.928752+00', true, '\xdf1794f2239a377043627985c55b987e00bb3b5f396bcacfb733e7388d7a96c7ed22e6d7d0fef6296a42fd950eecdc98', 15524331),
	(3, 'guard', '2026-12-25 13:24:19.944807+00', true, '\x11256bd0a9aef95c6162dff62a70b864f2cc969e1fc0a56da3c00e8e3479ca9741b937952248c121b80d8b4537830e85', 14253472),
	(4, 'admin actions', '2026-12-25 13:24:19.959618+00', true, '\xf9b9917081aeb036ca499f7a35bf30c10cee23a597910e004bfe7223cce6de36a2c6fe4f8e95a6a54ddde1d991f74b2a', 3119562),
	(5, 'line', '2026-12-25 13:24:19.963146+00', true, '\x15ed15694de1d59219f243251815f68cabbffe3984e16c2824f6914c47f30fd6003623805a603ceeead8558345d382a6', 11118541),
	(6, 'payment state', '2026-12-25 13:24:19.974743+00', true, '\xdf77ad29206fde622ea456bfc7e7647c56b33e2fd9dc24b68f3a75d724dd45765a1e44442d31ecabccb9f97a8c42fc55', 1163690),
	(7, 'sale options', '2026-12-25 13:24:19.97631+00', true, '\xf7d1d982444a71583b72c3d084471a43a05d52bfe0cf0ed03fad1a23e432ce98f17df728bae92478fefa8ca711cbf02d', 3687505),
	(8, 'refunds and disputes', '2026-12-25 13:24:19.980412+00', true, '\x0cb58a555476584ea9c76b45765f192cfe194c452e9d648f35fe522bdba86acbef01ddeaa3d1b62322a8b4509a90e74b', 14227664),
	(9, 'order variant', '2026-12-25 13:24:19.995272+00', true, '\x1a605ca016a63b7a497323c0e3b70f946c1c896c84a697e36ca940c505b1ad1fd1068b6bbd6a5bc88b62ac62d0faca9f', 925994),
	(10, 'variants', '2026-12-25 13:24:19.996531+00', true, '\x254e1a970160259e581c397015d283942736a9e62ae04b7b81eb585e4d39cf003f5ce89393b88007ab1e193481466dbd', 5349227),
	(11, 'line variants', '2026-12-25 13:24:20.002322+00', true, '\xa0662bed35d056587c1335406013550427ac8f20b8d5d2aca728d7f81675dc3beaa94b17c5659f61dd25b7d851c77806', 3897419),
	(12, 'shop checkout', '2026-12-25 13:24:20.006609+00', true, '\x38598d13740d694b89970e2ce4d3c190c421b4d4c7c7b9c649a03c2ed6ff757371acb3a7bd5e7e582b90f993106d7678', 1050768),
	(13, 'checkout options', '2026-12-25 13:24:20.007975+00', true, '\xdc08a0d1de9c6f05721789e49dd101746cdf173c388dfc9b229a7a97249e87d2bff83749581754286d8d11c5e87366d0', 1968476),
	(14, 'current sales', '2026-12-25 13:24:20.010323+00', true, '\x44950a03c92663dd66eee33c4c7fac2e41158ab15819e3ccc65897c097a6f732f4633dd7319f14143ccf79c13c59bc15', 2736905),
	(15, 'line wakes', '2026-12-25 13:24:20.013533+00', true, '\x33a5a0b1ff4e9482f8108f162506fc075498ad4086f287641f4c9627355069cc8c752393bb9580f8c11b8381c1851d09', 5405743),
	(16, 'joint commits', '2026-12-25 13:24:20.019285+00', true, '\x7836a2e4efdf141497f02ddfa20a37e51d8ce9c45ae83c4bf7496646c0f37db1b27266d63f9f0181ae19d4ab4fcd38ca', 1199767),
	(17, 'cards and invitations', '2026-12-25 13:24:20.02078+00', true, '\xd69f48dcb53344a7132853dca43e85ad2cf54ab7f51061c3b9b9a70a823852c07d55af804ae5a899bcf04c270b90cb22', 7195785),
	(18, 'fair draws', '2026-12-25 13:24:20.028442+00', true, '\x58ab0f5cea48e1e9885684b979849ba9b99ca40cc4d9d2e899558e7303efacb5fbf0d33cdd82ef8d502619fcb481c722', 10697573),
	(19, 'drafts and summaries', '2026-12-25 13:24:20.039619+00', true, '\x0cd3758eb7ba4712be8b4b783920781ed9bfaf820dc4cdbeb5a45b7d332b56d69518b1a7990aedef04d2cfa530990214', 6805574),
	(20, 'order search', '2026-12-25 13:24:20.046771+00', true, '\x9e3de5be9ed36a5608d259f330adda21525b7a81f11db795579d7189ed5b24befb18e79cbfcfdc1c7e1b9ae6e47b4813', 3069769);
INSERT INTO public.accounts VALUES
	('0a7e640c-2949-4e3f-abc2-e5d53eb8a195', 'ann', NULL, '$argon2id$v=19$m=19456,t=2,p=1$WP499OVZoJ2hEIXMC5cV1A$uY7k1rIdkTJ3FHYvH18FkGyEN4kjlXmp2zEa9AbTk5k', 'user', '{127.0.0.1/32}', '2026-12-25 13:24:26.732945+00');
INSERT INTO public.admin_actions OVERRIDING SYSTEM VALUE VALUES
	(1, '2026-12-25 13:24:21.01951+00', 'boss', 'POST', '/admin/sales', '{"currency":"USD","hold_seconds":1,"id":"s","items":[{"limit_per_buyer":1,"name":"X","price":"19.99","sku":"x","stock":100}],"name":"S"}', 'ea08e4e7b9b13cd02114d75165e0412a', 201),
	(2, '2026-12-25 13:24:24.834326+00', 'boss', 'PATCH', '/admin/sales/s', '{"hold_seconds":3600}', 'ea08e4e7b9b13cd02114d75165e0416a', 200),
	(3, '2026-12-25 13:24:25.041377+00', 'boss', 'POST', '/admin/orders/0000011a-2ad5-8fc7-89a5-f06b55617743/refund', '{"restock":true}', 'ea08e4e7b9b13cd02114d75165e04177', 202),
	(4, '2026-12-25 13:24:25.134156+00', 'boss', 'POST', '/admin/orders/0000011a-2ad5-8fc7-a1a5-f06b55617744/refund', '{"restock":true}', 'ea08e4e7b9b13cd02114d75165e0417d', 202),
	(5, '2026-12-25 13:24:25.237849+00', 'boss', 'POST', '/admin/orders/0000011a-2ad5-8fc7-baa5-f06b55617745/refund', '{"restock":false}', 'ea08e4e7b9b13cd02114d75165e04182', 202),
	(6, '2026-12-25 13:24:25.344461+00', 'boss', 'POST', '/admin/orders/0000011a-2ad5-8fc8-95e5-f06b55617746/refund', '{"restock":true}', 'ea08e4e7b9b13cd02114d75165e04188', 202),
	(7, '2026-12-25 13:24:25.505136+00', 'boss', 'POST', '/admin/sales', '{"currency":"USD","id":"empty","items":[{"limit_per_buyer":1,"name":"X","price":"19.99","sku":"x","stock":0}],"name":"S"}', 'ea08e4e7b9b13cd02114d75165e04191', 201),
	(8, '2026-12-25 13:24:25.657136+00', 'boss', 'POST', '/admin/sales', '{"currency":"USD","id":"drawn","items":[{"limit_per_buyer":1,"name":"X","price":"19.99","sku":"x","stock":3}],"line":{"turn_seconds":3600},"name":"S","starts_at":"2026-12-25T14:24:25.655761495Z"}', 'ea08e4e7b9b13cd02114d75165e04196', 201),
	(9, '2026-12-25 13:24:25.740965+00', 'boss', 'PATCH', '/admin/sales/drawn', '{"starts_at":"2026-12-25T13:24:25.740279559Z"}', 'ea08e4e7b9b13cd02114d75165e0419d', 200),
	(10, '2026-12-25 13:24:26.565511+00', 'boss', 'POST', '/admin/blocklists/feed', '198.51.100.0/24
2001:db8::/32
', 'ea08e4e7b9b13cd02114d75165e041bb', 200),
	(11, '2026-12-25 13:24:26.581041+00', 'boss', 'DELETE', '/admin/block-ip/198.51.100.8', '', 'ea08e4e7b9b13cd02114d75165e041bc', 200),
	(12, '2026-12-25 13:24:26.60014+00', 'boss', 'POST', '/admin/block-ip/192.0.2.1', '{}', 'ea08e4e7b9b13cd02114d75165e041bd', 200),
	(13, '2026-12-25 13:24:26.614273+00', 'boss', 'POST', '/admin/soft-block-ip/192.0.2.2?seconds=86400', '{}', 'ea08e4e7b9b13cd02114d75165e041be', 200),
	(14, '2026-12-25 13:24:26.626805+00', 'boss', 'POST', '/admin/allow-ip/198.51.100.9', '{}', 'ea08e4e7b9b13cd02114d75165e041bf', 200),
	(15, '2026-12-25 13:24:26.635482+00', 'boss', 'POST', '/admin/block-agent?user_agent=grabber/1.0', '{}', 'ea08e4e7b9b13cd02114d75165e041c0', 200),
	(16, '2026-12-25 13:24:26.646804+00', 'boss', 'PATCH', '/admin/guard', '{"rules":{"soft_blocked_ip":"shadow","timing":"off"},"soft_block_seconds":90}', 'ea08e4e7b9b13cd02114d75165e041c1', 200),
	(17, '2026-12-25 13:24:27.956681+00', 'boss', 'POST', '/admin/orders/0000011a-2ad5-8fc8-be25-f06b55617747/refund', '{"restock":true}', 'ea08e4e7b9b13cd02114d75165e041cb', 202),
	(18, '2026-12-25 13:24:27.965304+00', 'boss', 'POST', '/admin/sales/s/items/x/restock', '{"delta":5}', 'ea08e4e7b9b13cd02114d75165e041cc', 200),
	(19, '2026-12-25 13:24:27.985197+00', 'boss', 'POST', '/admin/sales', '{"currency":"EUR","id":"journaled","items":[{"limit_per_buyer":2,"name":"X","price":"19.99","sku":"x","stock":10}],"name":"S"}', 'ea08e4e7b9b13cd02114d75165e041cd', 201),
	(20, '2026-12-25 13:24:28.009503+00', 'boss', 'POST', '/admin/sales', '{"currency":"USD","id":"journaled-sizes","items":[{"name":"X","price":"19.99","sku":"x","variants":[{"sku":"S","stock":1},{"price":"25.00","sku":"M","stock":2}]}],"name":"S"}', 'ea08e4e7b9b13cd02114d75165e041ce', 201);
INSERT INTO public.blocklists VALUES
	('feed', '\x1804c6336400201020010db8000000000000000000000000', 2, 1798205066567, '2026-12-25 13:24:26.567432+00');
INSERT INTO public.dead_letters OVERRIDING SYSTEM VALUE VALUES
	(1, 'refund', '0000011a-2ad5-8fc7-a1a5-f06b55617744', '0000011a-2ad5-8fc7-a1a5-f06b55617744', NULL, '[{"at": "2026-12-25T13:24:25.167020470Z", "error": "the refund failed: expired_or_canceled_card"}]', '2026-12-25 13:24:25.163123+00', NULL),
	(2, 'refund', '0000011a-2ad5-8fc7-baa5-f06b55617745', '0000011a-2ad5-8fc7-baa5-f06b55617745', NULL, '[{"at": "2026-12-25T13:24:25.457398709Z", "error": "the refund failed: expired_or_canceled_card"}]', '2026-12-25 13:24:25.455013+00', NULL),
	(3, 'payment', '0000011a-2ad5-8fcb-b3a5-f06b5561774e', '0000011a-2ad5-8fcb-b3a5-f06b5561774e', NULL, '[{"at": "2026-12-25T13:24:26.209343+00:00", "error": "outcome unknown: 500 internal The sandbox was told to fail."}, {"at": "2026-12-25T13:24:26.312592+00:00", "error": "outcome unknown, as before: 500 internal The sandbox was told to fail."}]', '2026-12-25 13:24:26.312592+00', NULL),
	(4, 'message', 'f1ddac42a654418fe134787b88faa31c', NULL, 'not json', '[{"at": "2026-12-25T13:24:26.364261714Z", "error": "the message cannot be read: Syntax error at column 2"}]', '2026-12-25 13:24:26.363794+00', NULL),
	(5, 'webhook', 'evt_wrong_amount', '0000011a-2ad5-8fcb-8c65-f06b5561774a', '{"id": "evt_wrong_amount", "type": "succeeded", "order": "0000011a-2ad5-8fcb-8c65-f06b5561774a", "amount": 1, "intent": "pi_0663753e321547fb59aaf3", "currency": "usd"}', '[{"at": "2026-12-25T13:24:26.399894873Z", "error": "it is for 1 usd, and the order for 1999 USD"}]', '2026-12-25 13:24:26.399548+00', NULL),
	(6, 'notification', 'msg_0000011a2ad58fcca2e5f06b5561774f_created', '0000011a-2ad5-8fcc-a2e5-f06b5561774f', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"unpaid","checkout":"stripe","created_at":"2026-12-25T13:24:26.379Z","currency":"USD","dispute_status":null,"expires_at":"2026-12-25T14:24:26.381280Z","id":"0000011a-2ad5-8fcc-a2e5-f06b5561774f","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":null,"sale":"s","shipping":null,"sku":"x","status":"pending","variant":null},"timestamp":"2026-12-25T13:24:26.381280Z","type":"order.created"}', '[{"at": "2026-12-25T13:24:26.536+00:00", "error": "the shop answered 410 Gone"}]', '2026-12-25 13:24:26.536+00', NULL);
INSERT INTO public.guard_entries VALUES
	('unblocked', '198.51.100.8/32', NULL),
	('blocked', '192.0.2.1/32', NULL),
	('soft_blocked', '192.0.2.2/32', '2026-12-26 13:24:26.615167+00'),
	('allowed', '198.51.100.9/32', NULL),
	('blocked_agent', 'grabber/1.0', NULL);
INSERT INTO public.guard_policy VALUES
	(true, '{"rules": {"timing": "off", "soft_blocked_ip": "shadow"}, "soft_block_seconds": 90}');
INSERT INTO public.inbox VALUES
	('evt_0663753e1aa09ca9f8e0b2', '{"id": "evt_0663753e1aa09ca9f8e0b2", "type": "canceled", "order": "0000011a-2ad5-8fbe-8125-f06b5561773f", "intent": "pi_0663753dfec26d5564d23c"}', '2026-12-25 13:24:24.523079+00', '2026-12-25 13:24:27.542824+00', '2026-12-25 13:24:24.552256+00'),
	('evt_0663753e1cf8f92fc76522', '{"id": "evt_0663753e1cf8f92fc76522", "type": "succeeded", "order": "0000011a-2ad5-8fbe-8125-f06b5561773f", "amount": 1999, "intent": "pi_0663753dfec26d5564d23c", "currency": "usd"}', '2026-12-25 13:24:24.675001+00', '2026-12-25 13:24:27.756813+00', '2026-12-25 13:24:24.770835+00'),
	('evt_0663753e1ec586925199c0', '{"id": "evt_0663753e1ec586925199c0", "type": "charge_refunded", "intent": "pi_0663753dfec26d5564d23c"}', '2026-12-25 13:24:24.794465+00', '2026-12-25 13:24:27.872223+00', '2026-12-25 13:24:24.896312+00'),
	('evt_0663753e1ec5675fe506dd', '{"id": "evt_0663753e1ec5675fe506dd", "type": "refund", "order": "0000011a-2ad5-8fbe-8125-f06b5561773f", "amount": 1999, "intent": "pi_0663753dfec26d5564d23c", "report": {"id": "re_0663753e1ec4ea9b03ff66", "status": "succeeded", "failure": null}, "generation": 1}', '2026-12-25 13:24:24.796152+00', '2026-12-25 13:24:27.872223+00', '2026-12-25 13:24:24.896312+00'),
	('evt_0663753e205d570cbbef7b', '{"id": "evt_0663753e205d570cbbef7b", "type": "succeeded", "order": "0000011a-2ad5-8fc6-a825-f06b55617740", "amount": 1999, "intent": "pi_0663753e20476f2e4f94bc", "currency": "usd"}', '2026-12-25 13:24:24.901366+00', '2026-12-25 13:24:27.998747+00', '2026-12-25 13:24:25.004606+00'),
	('evt_0663753e21490924daba80', '{"id": "evt_0663753e21490924daba80", "type": "payment_failed", "order": "0000011a-2ad5-8fc6-b9e5-f06b55617741", "intent": "pi_0663753e213be885a11712"}', '2026-12-25 13:24:24.959547+00', '2026-12-25 13:24:27.998747+00', '2026-12-25 13:24:25.004606+00'),
	('evt_0663753e217730a53b3a7a', '{"id": "evt_0663753e217730a53b3a7a", "type": "canceled", "order": "0000011a-2ad5-8fc6-b9e5-f06b55617741", "intent": "pi_0663753e213be885a11712"}', '2026-12-25 13:24:24.970452+00', '2026-12-25 13:24:27.998747+00', '2026-12-25 13:24:25.004606+00'),
	('evt_0663753e223a722027b509', '{"id": "evt_0663753e223a722027b509", "type": "succeeded", "order": "0000011a-2ad5-8fc7-89a5-f06b55617743", "amount": 1999, "intent": "pi_0663753e222ce36a0fb5ca", "currency": "usd"}', '2026-12-25 13:24:25.020668+00', '2026-12-25 13:24:28.107602+00', '2026-12-25 13:24:25.120592+00'),
	('evt_0663753e22f79d96371441', '{"id": "evt_0663753e22f79d96371441", "type": "refund", "order": "0000011a-2ad5-8fc7-89a5-f06b55617743", "amount": 1999, "intent": "pi_0663753e222ce36a0fb5ca", "report": {"id": "re_0663753e22f7221f3e9961", "status": "pending", "failure": null}, "generation": 1}', '2026-12-25 13:24:25.069123+00', '2026-12-25 13:24:28.107602+00', '2026-12-25 13:24:25.120592+00'),
	('evt_0663753e22f7b91d0af37a', '{"id": "evt_0663753e22f7b91d0af37a", "type": "charge_refunded", "intent": "pi_0663753e222ce36a0fb5ca"}', '2026-12-25 13:24:25.069989+00', '2026-12-25 13:24:28.107602+00', '2026-12-25 13:24:25.120592+00'),
	('evt_0663753e23a31016e0932d', '{"id": "evt_0663753e23a31016e0932d", "type": "succeeded", "order": "0000011a-2ad5-8fc7-a1a5-f06b55617744", "amount": 1999, "intent": "pi_0663753e2393a9c88a4b10", "currency": "usd"}', '2026-12-25 13:24:25.113745+00', '2026-12-25 13:24:28.222545+00', '2026-12-25 13:24:25.234073+00'),
	('evt_0663753e25fdb8929dd908', '{"id": "evt_0663753e25fdb8929dd908", "type": "refund", "order": "0000011a-2ad5-8fc7-baa5-f06b55617745", "amount": 1999, "intent": "pi_0663753e251b2cb3dad517", "report": {"id": "re_0663753e25fd49684f370f", "status": "succeeded", "failure": null}, "generation": 1}', '2026-12-25 13:24:25.267445+00', '2026-12-25 13:24:28.336502+00', '2026-12-25 13:24:25.34727+00'),
	('evt_0663753e26cf0924608028', '{"id": "evt_0663753e26cf0924608028", "type": "succeeded", "order": "0000011a-2ad5-8fc8-95e5-f06b55617746", "amount": 1999, "intent": "pi_0663753e26c28aaf18d9d7", "currency": "usd"}', '2026-12-25 13:24:25.320681+00', '2026-12-25 13:24:28.336502+00', '2026-12-25 13:24:25.34727+00'),
	('evt_0663753e280b52163436c9', '{"id": "evt_0663753e280b52163436c9", "type": "refund", "order": "0000011a-2ad5-8fc7-baa5-f06b55617745", "amount": 1999, "intent": "pi_0663753e251b2cb3dad517", "report": {"id": "re_0663753e25fd49684f370f", "status": "failed", "failure": "expired_or_canceled_card"}, "generation": 1}', '2026-12-25 13:24:25.402051+00', '2026-12-25 13:24:28.450026+00', '2026-12-25 13:24:25.47189+00'),
	('evt_0663753e295db8944498a4', '{"id": "evt_0663753e295db8944498a4", "type": "succeeded", "order": "0000011a-2ad5-8fc8-be25-f06b55617747", "amount": 1999, "intent": "pi_0663753e294f0189c4a21c", "currency": "usd"}', '2026-12-25 13:24:25.488299+00', '2026-12-25 13:24:28.575118+00', '2026-12-25 13:24:25.577276+00'),
	('evt_0663753e246ed5cb3fa1d7', '{"id": "evt_0663753e246ed5cb3fa1d7", "type": "refund", "order": "0000011a-2ad5-8fc7-a1a5-f06b55617744", "amount": 1999, "intent": "pi_0663753e2393a9c88a4b10", "report": {"id": "re_0663753e246e4d6fe5b52b", "status": "failed", "failure": "expired_or_canceled_card"}, "generation": 1}', '2026-12-25 13:24:25.165057+00', '2026-12-25 13:24:28.222545+00', '2026-12-25 13:24:25.234073+00'),
	('evt_0663753e246ef0a0bf91af', '{"id": "evt_0663753e246ef0a0bf91af", "type": "charge_refunded", "intent": "pi_0663753e2393a9c88a4b10"}', '2026-12-25 13:24:25.165057+00', '2026-12-25 13:24:28.222545+00', '2026-12-25 13:24:25.234073+00'),
	('evt_0663753e279d8388f625e4', '{"id": "evt_0663753e279d8388f625e4", "type": "refund", "order": "0000011a-2ad5-8fc8-95e5-f06b55617746", "amount": 1999, "intent": "pi_0663753e26c28aaf18d9d7", "report": {"id": "re_0663753e279d1b2ecf2a0c", "status": "succeeded", "failure": null}, "generation": 1}', '2026-12-25 13:24:25.373646+00', '2026-12-25 13:24:28.450026+00', '2026-12-25 13:24:25.47189+00'),
	('evt_0663753e279d9c7cfb3a21', '{"id": "evt_0663753e279d9c7cfb3a21", "type": "charge_refunded", "intent": "pi_0663753e26c28aaf18d9d7"}', '2026-12-25 13:24:25.373646+00', '2026-12-25 13:24:28.450026+00', '2026-12-25 13:24:25.47189+00'),
	('evt_0663753e2e984b2eec0168', '{"id": "evt_0663753e2e984b2eec0168", "type": "succeeded", "order": "0000031a-2ad5-8fca-9425-f06b55617749", "amount": 1999, "intent": "pi_0663753e2e8f5d3d3b1ffd", "currency": "usd"}', '2026-12-25 13:24:25.830888+00', '2026-12-25 13:24:28.883683+00', '2026-12-25 13:24:25.88616+00'),
	('evt_0663753e4f5fad30702cb5', '{"id": "evt_0663753e4f5fad30702cb5", "type": "succeeded", "order": "0000011a-2ad5-8fcb-9aa5-f06b5561774b", "amount": 1999, "intent": "pi_0663753e32c801d753a0b3", "currency": "usd"}', '2026-12-25 13:24:27.97921+00', '2026-12-25 13:24:27.97921+00', NULL),
	('evt_0663753e25274758651192', '{"id": "evt_0663753e25274758651192", "type": "succeeded", "order": "0000011a-2ad5-8fc7-baa5-f06b55617745", "amount": 1999, "intent": "pi_0663753e251b2cb3dad517", "currency": "usd"}', '2026-12-25 13:24:25.2121+00', '2026-12-25 13:24:28.222545+00', '2026-12-25 13:24:25.234073+00'),
	('evt_0663753e25fdd3c81f12ae', '{"id": "evt_0663753e25fdd3c81f12ae", "type": "charge_refunded", "intent": "pi_0663753e251b2cb3dad517"}', '2026-12-25 13:24:25.270717+00', '2026-12-25 13:24:28.336502+00', '2026-12-25 13:24:25.34727+00'),
	('evt_0663753e280b7c944ac96c', '{"id": "evt_0663753e280b7c944ac96c", "type": "refund", "order": "0000011a-2ad5-8fc7-baa5-f06b55617745", "amount": 1999, "intent": "pi_0663753e251b2cb3dad517", "report": {"id": "re_0663753e25fd49684f370f", "status": "failed", "failure": "expired_or_canceled_card"}, "generation": 1}', '2026-12-25 13:24:25.403501+00', '2026-12-25 13:24:28.450026+00', '2026-12-25 13:24:25.47189+00'),
	('evt_wrong_amount', '{"id": "evt_wrong_amount", "type": "succeeded", "order": "0000011a-2ad5-8fcb-8c65-f06b5561774a", "amount": 1, "intent": "pi_0663753e321547fb59aaf3", "currency": "usd"}', '2026-12-25 13:24:26.351378+00', '2026-12-25 13:24:29.397334+00', '2026-12-25 13:24:26.401609+00');
INSERT INTO public.installation VALUES
	(true, '9a52f3e6', true, '\x6892936844ab49c297139e41ad3c4779b61d79d1715a498aaea0c36f1ac7f5f8');
INSERT INTO public.items OVERRIDING SYSTEM VALUE VALUES
	(5, 'journaled-sizes', 'x', 'X', 1999, 1, 250000000000, 0, 0, 0, 1, true),
	(2, 'empty', 'x', 'X', 1999, 1, 0, 0, 0, 0, 2, true),
	(3, 'drawn', 'x', 'X', 1999, 1, 3, 1, 0, 1, 1, true),
	(1, 's', 'x', 'X', 1999, 1, 105, 14, 5, 20, 2, true),
	(4, 'journaled', 'x', 'X', 1999, 2, 10, 0, 0, 0, 1, true);
INSERT INTO public.leases VALUES
	('audit', 1, '2026-12-25 14:24:20.538499+00', '{"ok": true, "bookmark": {"at": "2026-12-25T13:24:20.692662Z", "suspect_items": [], "suspect_orders": []}, "repaired": [], "unmatched": [], "checked_at": "2026-12-25T13:24:20.637927974Z", "violations": [], "full_audit_at": "2026-12-25T13:24:20.637927974Z", "checked_provider": false}');
INSERT INTO public.ledger VALUES
	('0000011a-2ad5-8fbe-8125-f06b5561773f', 'payment', 'provider', 1999, 'USD', '2026-12-25 13:24:24.758936+00', ''),
	('0000011a-2ad5-8fbe-8125-f06b5561773f', 'payment', 'owed_to_buyers', -1999, 'USD', '2026-12-25 13:24:24.758936+00', ''),
	('0000011a-2ad5-8fbe-8125-f06b5561773f', 'refund', 'provider', -1999, 'USD', '2026-12-25 13:24:24.792015+00', '1'),
	('0000011a-2ad5-8fbe-8125-f06b5561773f', 'refund', 'owed_to_buyers', 1999, 'USD', '2026-12-25 13:24:24.792015+00', '1'),
	('0000011a-2ad5-8fc6-a825-f06b55617740', 'payment', 'provider', 1999, 'USD', '2026-12-25 13:24:24.897051+00', ''),
	('0000011a-2ad5-8fc6-a825-f06b55617740', 'payment', 'sales', -1999, 'USD', '2026-12-25 13:24:24.897051+00', ''),
	('0000011a-2ad5-8fc7-89a5-f06b55617743', 'payment', 'provider', 1999, 'USD', '2026-12-25 13:24:25.018689+00', ''),
	('0000011a-2ad5-8fc7-89a5-f06b55617743', 'payment', 'sales', -1999, 'USD', '2026-12-25 13:24:25.018689+00', ''),
	('0000011a-2ad5-8fc7-a1a5-f06b55617744', 'payment', 'provider', 1999, 'USD', '2026-12-25 13:24:25.111397+00', ''),
	('0000011a-2ad5-8fc7-a1a5-f06b55617744', 'payment', 'sales', -1999, 'USD', '2026-12-25 13:24:25.111397+00', ''),
	('0000011a-2ad5-8fc7-baa5-f06b55617745', 'payment', 'provider', 1999, 'USD', '2026-12-25 13:24:25.210356+00', ''),
	('0000011a-2ad5-8fc7-baa5-f06b55617745', 'payment', 'sales', -1999, 'USD', '2026-12-25 13:24:25.210356+00', ''),
	('0000011a-2ad5-8fc7-baa5-f06b55617745', 'refund', 'provider', -1999, 'USD', '2026-12-25 13:24:25.265553+00', '1'),
	('0000011a-2ad5-8fc7-baa5-f06b55617745', 'refund', 'sales', 1999, 'USD', '2026-12-25 13:24:25.265553+00', '1'),
	('0000011a-2ad5-8fc8-95e5-f06b55617746', 'payment', 'provider', 1999, 'USD', '2026-12-25 13:24:25.318921+00', ''),
	('0000011a-2ad5-8fc8-95e5-f06b55617746', 'payment', 'sales', -1999, 'USD', '2026-12-25 13:24:25.318921+00', ''),
	('0000011a-2ad5-8fc8-95e5-f06b55617746', 'refund', 'provider', -1999, 'USD', '2026-12-25 13:24:25.371698+00', '1'),
	('0000011a-2ad5-8fc8-95e5-f06b55617746', 'refund', 'sales', 1999, 'USD', '2026-12-25 13:24:25.371698+00', '1'),
	('0000011a-2ad5-8fc7-baa5-f06b55617745', 'refund_reversal', 'provider', 1999, 'USD', '2026-12-25 13:24:25.455013+00', '1'),
	('0000011a-2ad5-8fc7-baa5-f06b55617745', 'refund_reversal', 'owed_to_buyers', -1999, 'USD', '2026-12-25 13:24:25.455013+00', '1'),
	('0000011a-2ad5-8fc8-be25-f06b55617747', 'payment', 'provider', 1999, 'USD', '2026-12-25 13:24:25.486526+00', ''),
	('0000011a-2ad5-8fc8-be25-f06b55617747', 'payment', 'sales', -1999, 'USD', '2026-12-25 13:24:25.486526+00', ''),
	('0000031a-2ad5-8fca-9425-f06b55617749', 'payment', 'provider', 1999, 'USD', '2026-12-25 13:24:25.829079+00', ''),
	('0000031a-2ad5-8fca-9425-f06b55617749', 'payment', 'sales', -1999, 'USD', '2026-12-25 13:24:25.829079+00', '');
INSERT INTO public.line_entries VALUES
	(3, 0, 'entrant0', NULL, NULL, 0, 0, NULL, NULL),
	(3, 1, 'entrant1', NULL, NULL, 0, 0, NULL, NULL),
	(3, 2, 'entrant2', NULL, NULL, 0, 0, NULL, NULL),
	(3, 3, 'entrant3', NULL, NULL, 0, 0, NULL, NULL),
	(3, 4, 'entrant4', NULL, NULL, 0, 0, NULL, NULL),
	(3, 5, 'entrant5', NULL, NULL, 0, 0, NULL, NULL);
INSERT INTO public.line_turns VALUES
	(3, 2, 'entrant2', '2026-12-25 14:24:25.774498+00', NULL, 1),
	(3, 5, 'entrant5', '2026-12-25 14:24:25.774498+00', NULL, 1),
	(3, 1, 'entrant1', '2026-12-25 14:24:25.774498+00', 'ordered', 2);
INSERT INTO public.line_wakes OVERRIDING SYSTEM VALUE VALUES
	(1, 3, '2026-12-25 14:24:25.655+00'),
	(15, 3, '2026-12-25 13:24:27.760328+00'),
	(16, 3, '2026-12-25 13:24:28.187034+00'),
	(17, 3, '2026-12-25 13:24:28.69304+00');
INSERT INTO public.lines VALUES
	(3, 6, 6, 2, true, '2026-12-25 13:24:25.774498+00', '{}', NULL);
INSERT INTO public.notifications VALUES
	('msg_0000011a2ad58fb7bfa5f06b5561773e_created', '0000011a-2ad5-8fb7-bfa5-f06b5561773e', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"expired","checkout":"stripe","created_at":"2026-12-25T13:24:21.118Z","currency":"USD","dispute_status":null,"expires_at":"2026-12-25T13:24:22.226587Z","id":"0000011a-2ad5-8fb7-bfa5-f06b5561773e","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":null,"sale":"s","shipping":null,"sku":"x","status":"pending","variant":null},"timestamp":"2026-12-25T13:24:21.226587Z","type":"order.created"}', '[]', '2026-12-25 13:24:41.25434+00', '2026-12-25 13:24:21.257825+00', false),
	('msg_0000011a2ad58fb7bfa5f06b5561773e_expired', '0000011a-2ad5-8fb7-bfa5-f06b5561773e', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"expired","checkout":"stripe","created_at":"2026-12-25T13:24:21.118Z","currency":"USD","dispute_status":null,"expires_at":"2026-12-25T13:24:22.226587Z","id":"0000011a-2ad5-8fb7-bfa5-f06b5561773e","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":null,"sale":"s","shipping":null,"sku":"x","status":"expired","variant":null},"timestamp":"2026-12-25T13:24:22.560414Z","type":"order.expired"}', '[]', '2026-12-25 13:24:42.590166+00', '2026-12-25 13:24:22.592634+00', false),
	('msg_0000011a2ad58fbe8125f06b5561773f_created', '0000011a-2ad5-8fbe-8125-f06b5561773f', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"paid-too-late","checkout":"stripe","created_at":"2026-12-25T13:24:22.660Z","currency":"USD","dispute_status":null,"expires_at":null,"id":"0000011a-2ad5-8fbe-8125-f06b5561773f","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":null,"sale":"s","shipping":null,"sku":"x","status":"payment_in_progress","variant":null},"timestamp":"2026-12-25T13:24:22.662266Z","type":"order.created"}', '[]', '2026-12-25 13:24:42.799334+00', '2026-12-25 13:24:22.802291+00', false),
	('msg_0000011a2ad58fbe8125f06b5561773f_expired', '0000011a-2ad5-8fbe-8125-f06b5561773f', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"paid-too-late","checkout":"stripe","created_at":"2026-12-25T13:24:22.660Z","currency":"USD","dispute_status":null,"expires_at":"2026-12-25T13:24:23.707016Z","id":"0000011a-2ad5-8fbe-8125-f06b5561773f","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":null,"sale":"s","shipping":null,"sku":"x","status":"expired","variant":null},"timestamp":"2026-12-25T13:24:24.520510Z","type":"order.expired"}', '[]', '2026-12-25 13:24:44.645032+00', '2026-12-25 13:24:24.647844+00', false),
	('msg_0000011a2ad58fbe8125f06b5561773f_refunded', '0000011a-2ad5-8fbe-8125-f06b5561773f', '{"data":{"amount":"19.99","amount_refunded":"19.99","buyer":"paid-too-late","checkout":"stripe","created_at":"2026-12-25T13:24:22.660Z","currency":"USD","dispute_status":null,"expires_at":"2026-12-25T13:24:23.707016Z","id":"0000011a-2ad5-8fbe-8125-f06b5561773f","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":"succeeded","sale":"s","shipping":null,"sku":"x","status":"expired","variant":null},"timestamp":"2026-12-25T13:24:24.792015Z","type":"order.refunded"}', '[]', '2026-12-25 13:24:44.954948+00', '2026-12-25 13:24:24.958635+00', false),
	('msg_0000011a2ad58fc6a825f06b55617740_confirmed', '0000011a-2ad5-8fc6-a825-f06b55617740', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"confirmed","checkout":"stripe","created_at":"2026-12-25T13:24:24.864Z","currency":"USD","dispute_status":null,"expires_at":null,"id":"0000011a-2ad5-8fc6-a825-f06b55617740","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":null,"sale":"s","shipping":null,"sku":"x","status":"confirmed","variant":null},"timestamp":"2026-12-25T13:24:24.897051Z","type":"order.confirmed"}', '[]', '2026-12-25 13:24:45.062459+00', '2026-12-25 13:24:25.065785+00', false),
	('msg_0000011a2ad58fc6a825f06b55617740_created', '0000011a-2ad5-8fc6-a825-f06b55617740', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"confirmed","checkout":"stripe","created_at":"2026-12-25T13:24:24.864Z","currency":"USD","dispute_status":null,"expires_at":null,"id":"0000011a-2ad5-8fc6-a825-f06b55617740","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":null,"sale":"s","shipping":null,"sku":"x","status":"confirmed","variant":null},"timestamp":"2026-12-25T13:24:24.865277Z","type":"order.created"}', '[]', '2026-12-25 13:24:45.062459+00', '2026-12-25 13:24:25.066067+00', false),
	('msg_0000011a2ad58fc785a5f06b55617742_cancelled', '0000011a-2ad5-8fc7-85a5-f06b55617742', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"cancelled","checkout":"stripe","created_at":"2026-12-25T13:24:24.982Z","currency":"USD","dispute_status":null,"expires_at":null,"id":"0000011a-2ad5-8fc7-85a5-f06b55617742","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":null,"sale":"s","shipping":null,"sku":"x","status":"cancelled","variant":null},"timestamp":"2026-12-25T13:24:24.987950Z","type":"order.cancelled"}', '[]', '2026-12-25 13:24:45.16855+00', '2026-12-25 13:24:25.173142+00', false),
	('msg_0000011a2ad58fc6b9e5f06b55617741_failed', '0000011a-2ad5-8fc6-b9e5-f06b55617741', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"failed","checkout":"stripe","created_at":"2026-12-25T13:24:24.935Z","currency":"USD","dispute_status":null,"expires_at":null,"id":"0000011a-2ad5-8fc6-b9e5-f06b55617741","last_payment_error":{"code":"card_declined","message":"Your card was declined."},"metadata":{},"payment_tries_left":0,"quantity":1,"receipt_email":null,"reference":null,"refund_status":null,"sale":"s","shipping":null,"sku":"x","status":"failed","variant":null},"timestamp":"2026-12-25T13:24:24.969745Z","type":"order.failed"}', '[]', '2026-12-25 13:24:45.16855+00', '2026-12-25 13:24:25.17308+00', false),
	('msg_0000011a2ad58fc7a1a5f06b55617744_confirmed', '0000011a-2ad5-8fc7-a1a5-f06b55617744', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"refund-failed","checkout":"stripe","created_at":"2026-12-25T13:24:25.094Z","currency":"USD","dispute_status":null,"expires_at":null,"id":"0000011a-2ad5-8fc7-a1a5-f06b55617744","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":"failed","sale":"s","shipping":null,"sku":"x","status":"confirmed","variant":null},"timestamp":"2026-12-25T13:24:25.111397Z","type":"order.confirmed"}', '[]', '2026-12-25 13:24:45.277622+00', '2026-12-25 13:24:25.280545+00', false),
	('msg_0000011a2ad58fc6b9e5f06b55617741_created', '0000011a-2ad5-8fc6-b9e5-f06b55617741', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"failed","checkout":"stripe","created_at":"2026-12-25T13:24:24.935Z","currency":"USD","dispute_status":null,"expires_at":null,"id":"0000011a-2ad5-8fc6-b9e5-f06b55617741","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":null,"sale":"s","shipping":null,"sku":"x","status":"payment_in_progress","variant":null},"timestamp":"2026-12-25T13:24:24.937291Z","type":"order.created"}', '[]', '2026-12-25 13:24:45.062459+00', '2026-12-25 13:24:25.06658+00', false),
	('msg_0000011a2ad58fcb8c65f06b5561774a_created', '0000011a-2ad5-8fcb-8c65-f06b5561774a', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"authenticating","checkout":"stripe","created_at":"2026-12-25T13:24:26.033Z","currency":"USD","dispute_status":null,"expires_at":"2026-12-25T14:24:26.060910Z","id":"0000011a-2ad5-8fcb-8c65-f06b5561774a","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":null,"sale":"s","shipping":null,"sku":"x","status":"payment_in_progress","variant":null},"timestamp":"2026-12-25T13:24:26.036306Z","type":"order.created"}', '[]', '2026-12-25 13:24:46.218107+00', '2026-12-25 13:24:26.220421+00', false),
	('msg_0000011a2ad58fc785a5f06b55617742_created', '0000011a-2ad5-8fc7-85a5-f06b55617742', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"cancelled","checkout":"stripe","created_at":"2026-12-25T13:24:24.982Z","currency":"USD","dispute_status":null,"expires_at":null,"id":"0000011a-2ad5-8fc7-85a5-f06b55617742","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":null,"sale":"s","shipping":null,"sku":"x","status":"cancelled","variant":null},"timestamp":"2026-12-25T13:24:24.983387Z","type":"order.created"}', '[]', '2026-12-25 13:24:45.16855+00', '2026-12-25 13:24:25.171804+00', false),
	('msg_0000011a2ad58fc789a5f06b55617743_created', '0000011a-2ad5-8fc7-89a5-f06b55617743', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"refund-pending","checkout":"stripe","created_at":"2026-12-25T13:24:24.998Z","currency":"USD","dispute_status":null,"expires_at":null,"id":"0000011a-2ad5-8fc7-89a5-f06b55617743","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":"pending","sale":"s","shipping":null,"sku":"x","status":"confirmed","variant":null},"timestamp":"2026-12-25T13:24:25.000493Z","type":"order.created"}', '[]', '2026-12-25 13:24:45.16855+00', '2026-12-25 13:24:25.173514+00', false),
	('msg_0000011a2ad58fc789a5f06b55617743_confirmed', '0000011a-2ad5-8fc7-89a5-f06b55617743', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"refund-pending","checkout":"stripe","created_at":"2026-12-25T13:24:24.998Z","currency":"USD","dispute_status":null,"expires_at":null,"id":"0000011a-2ad5-8fc7-89a5-f06b55617743","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":"pending","sale":"s","shipping":null,"sku":"x","status":"confirmed","variant":null},"timestamp":"2026-12-25T13:24:25.018689Z","type":"order.confirmed"}', '[]', '2026-12-25 13:24:45.16855+00', '2026-12-25 13:24:25.173699+00', false),
	('msg_0000021a2ad58fc996a36164d78e9dc3_rejected', '0000021a-2ad5-8fc9-96a3-6164d78e9dc3', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"rejected","checkout":"stripe","created_at":"2026-12-25T13:24:25.562Z","currency":"USD","dispute_status":null,"expires_at":null,"id":"0000021a-2ad5-8fc9-96a3-6164d78e9dc3","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":null,"sale":"empty","shipping":null,"sku":"x","status":"rejected","variant":null},"timestamp":"2026-12-25T13:24:25.621026Z","type":"order.rejected"}', '[]', '2026-12-25 13:24:45.803361+00', '2026-12-25 13:24:25.806883+00', false),
	('msg_0000011a2ad58fc7a1a5f06b55617744_created', '0000011a-2ad5-8fc7-a1a5-f06b55617744', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"refund-failed","checkout":"stripe","created_at":"2026-12-25T13:24:25.094Z","currency":"USD","dispute_status":null,"expires_at":null,"id":"0000011a-2ad5-8fc7-a1a5-f06b55617744","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":"failed","sale":"s","shipping":null,"sku":"x","status":"confirmed","variant":null},"timestamp":"2026-12-25T13:24:25.095599Z","type":"order.created"}', '[]', '2026-12-25 13:24:45.277622+00', '2026-12-25 13:24:25.280133+00', false),
	('msg_0000011a2ad58fc7baa5f06b55617745_confirmed', '0000011a-2ad5-8fc7-baa5-f06b55617745', '{"data":{"amount":"19.99","amount_refunded":"19.99","buyer":"refund-bounced","checkout":"stripe","created_at":"2026-12-25T13:24:25.194Z","currency":"USD","dispute_status":null,"expires_at":null,"id":"0000011a-2ad5-8fc7-baa5-f06b55617745","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":"succeeded","sale":"s","shipping":null,"sku":"x","status":"refunded","variant":null},"timestamp":"2026-12-25T13:24:25.210356Z","type":"order.confirmed"}', '[]', '2026-12-25 13:24:45.382345+00', '2026-12-25 13:24:25.385424+00', false),
	('msg_0000011a2ad58fc7baa5f06b55617745_refunded', '0000011a-2ad5-8fc7-baa5-f06b55617745', '{"data":{"amount":"19.99","amount_refunded":"19.99","buyer":"refund-bounced","checkout":"stripe","created_at":"2026-12-25T13:24:25.194Z","currency":"USD","dispute_status":null,"expires_at":null,"id":"0000011a-2ad5-8fc7-baa5-f06b55617745","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":"succeeded","sale":"s","shipping":null,"sku":"x","status":"refunded","variant":null},"timestamp":"2026-12-25T13:24:25.265553Z","type":"order.refunded"}', '[]', '2026-12-25 13:24:45.382345+00', '2026-12-25 13:24:25.386025+00', false),
	('msg_0000011a2ad58fc7baa5f06b55617745_created', '0000011a-2ad5-8fc7-baa5-f06b55617745', '{"data":{"amount":"19.99","amount_refunded":"19.99","buyer":"refund-bounced","checkout":"stripe","created_at":"2026-12-25T13:24:25.194Z","currency":"USD","dispute_status":null,"expires_at":null,"id":"0000011a-2ad5-8fc7-baa5-f06b55617745","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":"succeeded","sale":"s","shipping":null,"sku":"x","status":"refunded","variant":null},"timestamp":"2026-12-25T13:24:25.195293Z","type":"order.created"}', '[]', '2026-12-25 13:24:45.382345+00', '2026-12-25 13:24:25.386617+00', false),
	('msg_0000011a2ad58fc895e5f06b55617746_confirmed', '0000011a-2ad5-8fc8-95e5-f06b55617746', '{"data":{"amount":"19.99","amount_refunded":"19.99","buyer":"refunded","checkout":"stripe","created_at":"2026-12-25T13:24:25.303Z","currency":"USD","dispute_status":null,"expires_at":null,"id":"0000011a-2ad5-8fc8-95e5-f06b55617746","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":"succeeded","sale":"s","shipping":null,"sku":"x","status":"refunded","variant":null},"timestamp":"2026-12-25T13:24:25.318921Z","type":"order.confirmed"}', '[]', '2026-12-25 13:24:45.489863+00', '2026-12-25 13:24:25.493042+00', false),
	('msg_0000011a2ad58fc895e5f06b55617746_created', '0000011a-2ad5-8fc8-95e5-f06b55617746', '{"data":{"amount":"19.99","amount_refunded":"19.99","buyer":"refunded","checkout":"stripe","created_at":"2026-12-25T13:24:25.303Z","currency":"USD","dispute_status":null,"expires_at":null,"id":"0000011a-2ad5-8fc8-95e5-f06b55617746","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":"succeeded","sale":"s","shipping":null,"sku":"x","status":"refunded","variant":null},"timestamp":"2026-12-25T13:24:25.304439Z","type":"order.created"}', '[]', '2026-12-25 13:24:45.489863+00', '2026-12-25 13:24:25.493164+00', false),
	('msg_0000011a2ad58fc895e5f06b55617746_refunded', '0000011a-2ad5-8fc8-95e5-f06b55617746', '{"data":{"amount":"19.99","amount_refunded":"19.99","buyer":"refunded","checkout":"stripe","created_at":"2026-12-25T13:24:25.303Z","currency":"USD","dispute_status":null,"expires_at":null,"id":"0000011a-2ad5-8fc8-95e5-f06b55617746","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":"succeeded","sale":"s","shipping":null,"sku":"x","status":"refunded","variant":null},"timestamp":"2026-12-25T13:24:25.371698Z","type":"order.refunded"}', '[]', '2026-12-25 13:24:45.489863+00', '2026-12-25 13:24:25.493296+00', false),
	('msg_0000011a2ad58fc8be25f06b55617747_confirmed', '0000011a-2ad5-8fc8-be25-f06b55617747', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"refund-asked","checkout":"stripe","created_at":"2026-12-25T13:24:25.464Z","currency":"USD","dispute_status":null,"expires_at":null,"id":"0000011a-2ad5-8fc8-be25-f06b55617747","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":null,"sale":"s","shipping":null,"sku":"x","status":"confirmed","variant":null},"timestamp":"2026-12-25T13:24:25.486526Z","type":"order.confirmed"}', '[]', '2026-12-25 13:24:45.595773+00', '2026-12-25 13:24:25.598166+00', false),
	('msg_0000011a2ad58fc8be25f06b55617747_created', '0000011a-2ad5-8fc8-be25-f06b55617747', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"refund-asked","checkout":"stripe","created_at":"2026-12-25T13:24:25.464Z","currency":"USD","dispute_status":null,"expires_at":null,"id":"0000011a-2ad5-8fc8-be25-f06b55617747","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":null,"sale":"s","shipping":null,"sku":"x","status":"confirmed","variant":null},"timestamp":"2026-12-25T13:24:25.465677Z","type":"order.created"}', '[]', '2026-12-25 13:24:45.595773+00', '2026-12-25 13:24:25.598808+00', false),
	('msg_0cf0ef4efc67429c_3_2_turn', NULL, '{"data":{"buyer":"entrant2","sale":"drawn","sku":"x","turn_ends_at":"2026-12-25T14:24:25.774498Z","variant":null},"timestamp":"2026-12-25T13:24:25.774498Z","type":"line.turn_started"}', '[]', '2026-12-25 13:24:45.908574+00', '2026-12-25 13:24:25.911298+00', false),
	('msg_0cf0ef4efc67429c_3_1_turn', NULL, '{"data":{"buyer":"entrant1","sale":"drawn","sku":"x","turn_ends_at":"2026-12-25T14:24:25.774498Z","variant":null},"timestamp":"2026-12-25T13:24:25.774498Z","type":"line.turn_started"}', '[]', '2026-12-25 13:24:45.908574+00', '2026-12-25 13:24:25.911431+00', false),
	('msg_0cf0ef4efc67429c_3_5_turn', NULL, '{"data":{"buyer":"entrant5","sale":"drawn","sku":"x","turn_ends_at":"2026-12-25T14:24:25.774498Z","variant":null},"timestamp":"2026-12-25T13:24:25.774498Z","type":"line.turn_started"}', '[]', '2026-12-25 13:24:45.908574+00', '2026-12-25 13:24:25.91156+00', false),
	('msg_0000031a2ad58fca9425f06b55617749_confirmed', '0000031a-2ad5-8fca-9425-f06b55617749', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"entrant1","checkout":"stripe","created_at":"2026-12-25T13:24:25.808Z","currency":"USD","dispute_status":null,"expires_at":null,"id":"0000031a-2ad5-8fca-9425-f06b55617749","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":null,"sale":"drawn","shipping":null,"sku":"x","status":"confirmed","variant":null},"timestamp":"2026-12-25T13:24:25.829079Z","type":"order.confirmed"}', '[]', '2026-12-25 13:24:46.013257+00', '2026-12-25 13:24:26.015041+00', false),
	('msg_0000031a2ad58fca9425f06b55617749_created', '0000031a-2ad5-8fca-9425-f06b55617749', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"entrant1","checkout":"stripe","created_at":"2026-12-25T13:24:25.808Z","currency":"USD","dispute_status":null,"expires_at":null,"id":"0000031a-2ad5-8fca-9425-f06b55617749","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":null,"sale":"drawn","shipping":null,"sku":"x","status":"confirmed","variant":null},"timestamp":"2026-12-25T13:24:25.811029Z","type":"order.created"}', '[]', '2026-12-25 13:24:46.013257+00', '2026-12-25 13:24:26.015317+00', false),
	('msg_0000011a2ad58fcb9aa5f06b5561774b_created', '0000011a-2ad5-8fcb-9aa5-f06b5561774b', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"authenticated","checkout":"stripe","created_at":"2026-12-25T13:24:26.090Z","currency":"USD","dispute_status":null,"expires_at":"2026-12-25T14:24:26.108006Z","id":"0000011a-2ad5-8fcb-9aa5-f06b5561774b","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":null,"sale":"s","shipping":null,"sku":"x","status":"payment_in_progress","variant":null},"timestamp":"2026-12-25T13:24:26.091683Z","type":"order.created"}', '[]', '2026-12-25 13:24:46.218107+00', '2026-12-25 13:24:26.224169+00', false),
	('msg_0000011a2ad58fcba565f06b5561774c_created', '0000011a-2ad5-8fcb-a565-f06b5561774c', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"cancelling","checkout":"stripe","created_at":"2026-12-25T13:24:26.133Z","currency":"USD","dispute_status":null,"expires_at":"2026-12-25T14:24:26.154078Z","id":"0000011a-2ad5-8fcb-a565-f06b5561774c","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":null,"sale":"s","shipping":null,"sku":"x","status":"payment_in_progress","variant":null},"timestamp":"2026-12-25T13:24:26.135663Z","type":"order.created"}', '[]', '2026-12-25 13:24:46.326462+00', '2026-12-25 13:24:26.328881+00', false),
	('msg_0000011a2ad58fcbb165f06b5561774d_created', '0000011a-2ad5-8fcb-b165-f06b5561774d', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"cancelled-unreleased","checkout":"stripe","created_at":"2026-12-25T13:24:26.181Z","currency":"USD","dispute_status":null,"expires_at":"2026-12-25T14:24:26.183113Z","id":"0000011a-2ad5-8fcb-b165-f06b5561774d","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":null,"sale":"s","shipping":null,"sku":"x","status":"pending","variant":null},"timestamp":"2026-12-25T13:24:26.183113Z","type":"order.created"}', '[]', '2026-12-25 13:24:46.326462+00', '2026-12-25 13:24:26.329299+00', false),
	('msg_0000011a2ad58fcbb3a5f06b5561774e_created', '0000011a-2ad5-8fcb-b3a5-f06b5561774e', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"dead-lettered","checkout":"stripe","created_at":"2026-12-25T13:24:26.190Z","currency":"USD","dispute_status":null,"expires_at":null,"id":"0000011a-2ad5-8fcb-b3a5-f06b5561774e","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":null,"sale":"s","shipping":null,"sku":"x","status":"payment_in_progress","variant":null},"timestamp":"2026-12-25T13:24:26.192228Z","type":"order.created"}', '[]', '2026-12-25 13:24:46.326462+00', '2026-12-25 13:24:26.329461+00', false),
	('msg_0000011a2ad58fcca2e5f06b5561774f_created', '0000011a-2ad5-8fcc-a2e5-f06b5561774f', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"unpaid","checkout":"stripe","created_at":"2026-12-25T13:24:26.379Z","currency":"USD","dispute_status":null,"expires_at":"2026-12-25T14:24:26.381280Z","id":"0000011a-2ad5-8fcc-a2e5-f06b5561774f","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":null,"sale":"s","shipping":null,"sku":"x","status":"pending","variant":null},"timestamp":"2026-12-25T13:24:26.381280Z","type":"order.created"}', '[{"at": "2026-12-25T13:24:26.536+00:00", "error": "the shop answered 410 Gone"}]', '2026-12-25 13:24:46.533898+00', '2026-12-25 13:24:26.536+00', false),
	('msg_0000011a2ad58fce9965f06b55617750_created', '0000011a-2ad5-8fce-9965-f06b55617750', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"probing","checkout":"stripe","created_at":"2026-12-25T13:24:26.853Z","currency":"USD","dispute_status":null,"expires_at":null,"id":"0000011a-2ad5-8fce-9965-f06b55617750","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":null,"sale":"s","shipping":null,"sku":"x","status":"pending","variant":null},"timestamp":"2026-12-25T13:24:26.855879Z","type":"order.created"}', '[{"at": "2026-12-25T13:24:27.136103+00:00", "error": "the shop answered 500 Internal Server Error"}, {"at": "2026-12-25T13:24:27.245592+00:00", "error": "the shop answered 500 Internal Server Error"}, {"at": "2026-12-25T13:24:27.353396+00:00", "error": "the shop answered 500 Internal Server Error"}, {"at": "2026-12-25T13:24:27.563685+00:00", "error": "the shop answered 500 Internal Server Error"}]', '2026-12-25 13:24:27.934075+00', NULL, false),
	('msg_0000011a2ad58fd1bc65f06b55617751_created', '0000011a-2ad5-8fd1-bc65-f06b55617751', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"queued","checkout":"stripe","created_at":"2026-12-25T13:24:27.761Z","currency":"USD","dispute_status":null,"expires_at":null,"id":"0000011a-2ad5-8fd1-bc65-f06b55617751","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":null,"sale":"s","shipping":null,"sku":"x","status":"pending","variant":null},"timestamp":"2026-12-25T13:24:27.763109Z","type":"order.created"}', '[{"at": "2026-12-25T13:24:27.877306+00:00", "error": "the shop answered 500 Internal Server Error"}]', '2026-12-25 13:24:27.922161+00', NULL, false),
	('msg_0000011a2ad58fd1bda5f06b55617752_created', '0000011a-2ad5-8fd1-bda5-f06b55617752', '{"data":{"amount":"19.99","amount_refunded":"0.00","buyer":"queued-vip","checkout":"stripe","created_at":"2026-12-25T13:24:27.766Z","currency":"USD","dispute_status":null,"expires_at":null,"id":"0000011a-2ad5-8fd1-bda5-f06b55617752","last_payment_error":null,"metadata":{},"payment_tries_left":1,"quantity":1,"receipt_email":null,"reference":null,"refund_status":null,"sale":"s","shipping":null,"sku":"x","status":"pending","variant":null},"timestamp":"2026-12-25T13:24:27.767842Z","type":"order.created"}', '[{"at": "2026-12-25T13:24:27.877736+00:00", "error": "the shop answered 500 Internal Server Error"}]', '2026-12-25 13:24:27.916811+00', NULL, false);
INSERT INTO public.order_history OVERRIDING SYSTEM VALUE VALUES
	('0000011a-2ad5-8fb7-bfa5-f06b5561773e', 1, '2026-12-25 13:24:22.560414+00', 'expired', 'the hold ended'),
	('0000011a-2ad5-8fbe-8125-f06b5561773f', 2, '2026-12-25 13:24:22.676475+00', 'payment_in_progress', 'a worker took it'),
	('0000011a-2ad5-8fbe-8125-f06b5561773f', 3, '2026-12-25 13:24:24.52051+00', 'expired', 'the hold ended'),
	('0000011a-2ad5-8fbe-8125-f06b5561773f', 4, '2026-12-25 13:24:24.758936+00', 'expired', 'money arrived after the order had ended; refunding it'),
	('0000011a-2ad5-8fbe-8125-f06b5561773f', 5, '2026-12-25 13:24:24.792015+00', 'expired', 'the refund succeeded'),
	('0000011a-2ad5-8fc6-a825-f06b55617740', 6, '2026-12-25 13:24:24.872524+00', 'payment_in_progress', 'a worker took it'),
	('0000011a-2ad5-8fc6-a825-f06b55617740', 7, '2026-12-25 13:24:24.897051+00', 'confirmed', 'the provider took the payment'),
	('0000011a-2ad5-8fc6-b9e5-f06b55617741', 8, '2026-12-25 13:24:24.947586+00', 'payment_in_progress', 'a worker took it'),
	('0000011a-2ad5-8fc6-b9e5-f06b55617741', 9, '2026-12-25 13:24:24.969745+00', 'failed', 'declined: 402 card_declined Your card was declined.'),
	('0000011a-2ad5-8fc7-85a5-f06b55617742', 10, '2026-12-25 13:24:24.98795+00', 'cancelled', 'the buyer cancelled'),
	('0000011a-2ad5-8fc7-89a5-f06b55617743', 11, '2026-12-25 13:24:25.011418+00', 'payment_in_progress', 'a worker took it'),
	('0000011a-2ad5-8fc7-89a5-f06b55617743', 12, '2026-12-25 13:24:25.018689+00', 'confirmed', 'the provider took the payment'),
	('0000011a-2ad5-8fc7-89a5-f06b55617743', 13, '2026-12-25 13:24:25.043295+00', 'confirmed', 'an admin asked for a refund with restock'),
	('0000011a-2ad5-8fc7-a1a5-f06b55617744', 14, '2026-12-25 13:24:25.103365+00', 'payment_in_progress', 'a worker took it'),
	('0000011a-2ad5-8fc7-a1a5-f06b55617744', 15, '2026-12-25 13:24:25.111397+00', 'confirmed', 'the provider took the payment'),
	('0000011a-2ad5-8fc7-a1a5-f06b55617744', 16, '2026-12-25 13:24:25.136759+00', 'confirmed', 'an admin asked for a refund with restock'),
	('0000011a-2ad5-8fc7-a1a5-f06b55617744', 17, '2026-12-25 13:24:25.163123+00', 'confirmed', 'the refund failed: expired_or_canceled_card'),
	('0000011a-2ad5-8fc7-baa5-f06b55617745', 18, '2026-12-25 13:24:25.201275+00', 'payment_in_progress', 'a worker took it'),
	('0000011a-2ad5-8fc7-baa5-f06b55617745', 19, '2026-12-25 13:24:25.210356+00', 'confirmed', 'the provider took the payment'),
	('0000011a-2ad5-8fc7-baa5-f06b55617745', 20, '2026-12-25 13:24:25.240679+00', 'confirmed', 'an admin asked for a refund'),
	('0000011a-2ad5-8fc7-baa5-f06b55617745', 21, '2026-12-25 13:24:25.265553+00', 'refunded', 'the refund succeeded'),
	('0000011a-2ad5-8fc8-95e5-f06b55617746', 22, '2026-12-25 13:24:25.311037+00', 'payment_in_progress', 'a worker took it'),
	('0000011a-2ad5-8fc8-95e5-f06b55617746', 23, '2026-12-25 13:24:25.318921+00', 'confirmed', 'the provider took the payment'),
	('0000011a-2ad5-8fc8-95e5-f06b55617746', 24, '2026-12-25 13:24:25.346864+00', 'confirmed', 'an admin asked for a refund with restock'),
	('0000011a-2ad5-8fc8-95e5-f06b55617746', 25, '2026-12-25 13:24:25.371698+00', 'refunded', 'the refund succeeded'),
	('0000011a-2ad5-8fc7-baa5-f06b55617745', 26, '2026-12-25 13:24:25.455013+00', 'refunded', 'the refund failed: expired_or_canceled_card'),
	('0000011a-2ad5-8fc8-be25-f06b55617747', 27, '2026-12-25 13:24:25.478617+00', 'payment_in_progress', 'a worker took it'),
	('0000011a-2ad5-8fc8-be25-f06b55617747', 28, '2026-12-25 13:24:25.486526+00', 'confirmed', 'the provider took the payment'),
	('0000031a-2ad5-8fca-9425-f06b55617749', 29, '2026-12-25 13:24:25.822704+00', 'payment_in_progress', 'a worker took it'),
	('0000031a-2ad5-8fca-9425-f06b55617749', 30, '2026-12-25 13:24:25.829079+00', 'confirmed', 'the provider took the payment'),
	('0000011a-2ad5-8fcb-8c65-f06b5561774a', 31, '2026-12-25 13:24:26.053362+00', 'payment_in_progress', 'a worker took it'),
	('0000011a-2ad5-8fcb-9aa5-f06b5561774b', 32, '2026-12-25 13:24:26.098455+00', 'payment_in_progress', 'a worker took it'),
	('0000011a-2ad5-8fcb-a565-f06b5561774c', 33, '2026-12-25 13:24:26.143936+00', 'payment_in_progress', 'a worker took it'),
	('0000011a-2ad5-8fcb-b3a5-f06b5561774e', 34, '2026-12-25 13:24:26.201362+00', 'payment_in_progress', 'a worker took it'),
	('0000011a-2ad5-8fce-9965-f06b55617750', 35, '2026-12-25 13:24:27.093038+00', 'payment_in_progress', 'a worker took it'),
	('0000011a-2ad5-8fcb-b165-f06b5561774d', 36, '2026-12-25 13:24:27.94354+00', 'cancelled', 'the buyer cancelled'),
	('0000011a-2ad5-8fc8-be25-f06b55617747', 37, '2026-12-25 13:24:27.958633+00', 'confirmed', 'an admin asked for a refund with restock');
INSERT INTO public.orders VALUES
	('0000011a-2ad5-8fb7-bfa5-f06b5561773e', 'c17dd85f-79e1-8452-cba7-f273322a8059', NULL, 1999, '2026-12-25 13:24:22.226587+00', NULL, NULL, NULL, 1, 1, 1, 0, 0, 0, false, false, false, true, false, false, false, false, 'expired', 'expired', 'ea08e4e7b9b13cd02114d75165e0412b', NULL, NULL, NULL, NULL, NULL, NULL, NULL, 0, NULL, NULL, NULL, NULL, false, NULL, false, 0, NULL, NULL, false, NULL),
	('0000011a-2ad5-8fc7-89a5-f06b55617743', '3b98bca1-8161-310d-f8a4-61e586471623', NULL, 1999, NULL, '01:00:00', '2026-12-25 13:25:25.136255+00', NULL, 1, 1, 1, 5, 0, 1, true, false, false, false, false, true, false, true, 'refund-pending', 'confirmed', 'ea08e4e7b9b13cd02114d75165e04174', 'pm_card_visa', NULL, 'pi_0663753e222ce36a0fb5ca', NULL, 'pending', 're_0663753e22f7221f3e9961', NULL, 0, NULL, NULL, NULL, NULL, false, NULL, false, 8, NULL, NULL, false, NULL),
	('0000011a-2ad5-8fc6-b9e5-f06b55617741', '250ea6ac-e4df-ee9c-7579-0145df54aeae', NULL, 1999, NULL, '01:00:00', NULL, NULL, 1, 1, 1, 1, 0, 0, false, false, false, false, false, false, false, false, 'failed', 'failed', 'ea08e4e7b9b13cd02114d75165e0416f', 'pm_card_chargeDeclined', NULL, 'pi_0663753e213be885a11712', NULL, NULL, NULL, NULL, 0, 'card_declined', NULL, NULL, NULL, false, NULL, false, 1, NULL, NULL, false, NULL),
	('0000011a-2ad5-8fc6-a825-f06b55617740', '14a4549a-939f-4874-e461-ab9f3a44af0a', NULL, 1999, NULL, '01:00:00', NULL, NULL, 1, 1, 1, 1, 0, 0, true, false, false, false, false, true, false, false, 'confirmed', 'confirmed', 'ea08e4e7b9b13cd02114d75165e0416b', 'pm_card_visa', NULL, 'pi_0663753e20476f2e4f94bc', NULL, NULL, NULL, NULL, 0, NULL, NULL, NULL, NULL, false, NULL, false, 1, NULL, NULL, false, NULL),
	('0000011a-2ad5-8fbe-8125-f06b5561773f', '535ea069-ba25-cc17-3474-f7d044127c37', NULL, 1999, '2026-12-25 13:24:23.707016+00', '00:00:01', NULL, NULL, 1, 1, 1, 6, 0, 1, false, false, false, false, false, true, false, false, 'paid-too-late', 'expired', 'ea08e4e7b9b13cd02114d75165e04145', 'pm_card_authenticationRequired', NULL, 'pi_0663753dfec26d5564d23c', NULL, 'succeeded', 're_0663753e1ec4ea9b03ff66', NULL, 0, NULL, NULL, NULL, NULL, false, NULL, false, 9, NULL, NULL, false, NULL),
	('0000011a-2ad5-8fc7-85a5-f06b55617742', 'f6146ab7-51d2-edda-0488-d7075cb69030', NULL, 1999, NULL, NULL, NULL, NULL, 1, 1, 1, 0, 0, 0, false, false, false, true, false, false, false, false, 'cancelled', 'cancelled', 'ea08e4e7b9b13cd02114d75165e04172', NULL, NULL, NULL, NULL, NULL, NULL, NULL, 0, NULL, NULL, NULL, NULL, false, NULL, false, 0, NULL, NULL, false, NULL),
	('0000011a-2ad5-8fc7-baa5-f06b55617745', 'b4868897-02ae-79ec-013a-3630e1b914aa', NULL, 1999, NULL, '01:00:00', NULL, NULL, 1, 1, 1, 5, 0, 1, true, false, false, false, false, true, false, false, 'refund-bounced', 'refunded', 'ea08e4e7b9b13cd02114d75165e0417f', 'pm_card_visa', NULL, 'pi_0663753e251b2cb3dad517', NULL, 'failed', 're_0663753e25fd49684f370f', NULL, 0, NULL, NULL, NULL, NULL, false, NULL, false, 9, NULL, NULL, false, NULL),
	('0000011a-2ad5-8fc7-a1a5-f06b55617744', 'e4259d30-1ba0-ac15-8c63-1f221a700121', NULL, 1999, NULL, '01:00:00', NULL, NULL, 1, 1, 1, 5, 0, 1, true, false, false, false, false, true, false, false, 'refund-failed', 'confirmed', 'ea08e4e7b9b13cd02114d75165e04179', 'pm_card_visa', NULL, 'pi_0663753e2393a9c88a4b10', NULL, 'failed', 're_0663753e246e4d6fe5b52b', NULL, 0, NULL, NULL, NULL, NULL, false, NULL, false, 8, NULL, NULL, false, NULL),
	('0000011a-2ad5-8fcb-8c65-f06b5561774a', '9a1040bc-1cb6-7a3f-7129-2b928b39ca72', NULL, 1999, '2026-12-25 14:24:26.06091+00', '01:00:00', '2026-12-25 13:25:26.06091+00', NULL, 1, 1, 1, 1, 0, 0, true, false, false, false, true, false, false, false, 'authenticating', 'payment_in_progress', 'ea08e4e7b9b13cd02114d75165e041a1', 'pm_card_authenticationRequired', NULL, 'pi_0663753e321547fb59aaf3', NULL, NULL, NULL, NULL, 0, NULL, NULL, NULL, NULL, false, NULL, false, 1, NULL, NULL, false, NULL),
	('0000011a-2ad5-8fc8-95e5-f06b55617746', '71507b27-6791-9cb3-4925-57db8e5a418e', NULL, 1999, NULL, '01:00:00', NULL, NULL, 1, 1, 1, 5, 0, 1, false, false, false, false, false, true, false, true, 'refunded', 'refunded', 'ea08e4e7b9b13cd02114d75165e04184', 'pm_card_visa', NULL, 'pi_0663753e26c28aaf18d9d7', NULL, 'succeeded', 're_0663753e279d1b2ecf2a0c', NULL, 0, NULL, NULL, NULL, NULL, false, NULL, false, 8, NULL, NULL, false, NULL),
	('0000021a-2ad5-8fc9-96a3-6164d78e9dc3', 'afe52ff1-2505-1658-731d-48ff3815c0d6', NULL, 1999, NULL, NULL, NULL, NULL, 2, 1, 1, 0, 0, 0, false, false, false, true, false, false, false, false, 'rejected', 'rejected', 'dd379e1f429b5cd5ee8778d390fcca52', NULL, NULL, NULL, NULL, NULL, NULL, NULL, 0, NULL, NULL, NULL, NULL, false, NULL, false, 0, NULL, NULL, false, NULL),
	('0000031a-2ad5-8fca-9425-f06b55617749', 'd0c6a959-a1a7-0662-96da-1aabc20ab498', NULL, 1999, NULL, '00:10:00', NULL, NULL, 3, 1, 1, 1, 0, 0, true, false, false, false, false, true, false, false, 'entrant1', 'confirmed', 'ea08e4e7b9b13cd02114d75165e0419e', 'pm_card_visa', NULL, 'pi_0663753e2e8f5d3d3b1ffd', NULL, NULL, NULL, NULL, 0, NULL, NULL, NULL, NULL, false, NULL, false, 1, NULL, NULL, false, NULL),
	('0000011a-2ad5-8fcb-9aa5-f06b5561774b', '57c5bc64-c44b-2f21-c04e-9f2e50549a14', NULL, 1999, '2026-12-25 14:24:26.108006+00', '01:00:00', '2026-12-25 13:25:26.108006+00', NULL, 1, 1, 1, 1, 0, 0, true, false, false, false, true, false, false, false, 'authenticated', 'payment_in_progress', 'ea08e4e7b9b13cd02114d75165e041a4', 'pm_card_authenticationRequired', NULL, 'pi_0663753e32c801d753a0b3', NULL, NULL, NULL, NULL, 0, NULL, NULL, NULL, NULL, false, NULL, false, 1, NULL, NULL, false, NULL),
	('0000011a-2ad5-8fcb-b3a5-f06b5561774e', '8e7cd1cc-5b1d-ba95-5bd6-4d775905c054', NULL, 1999, '2026-12-25 14:24:26.312592+00', '01:00:00', '2026-12-25 14:24:26.312592+00', NULL, 1, 1, 1, 2, 2, 0, true, false, false, false, false, false, true, false, 'dead-lettered', 'payment_in_progress', 'ea08e4e7b9b13cd02114d75165e041ab', 'pm_card_visa', NULL, 'pi_0663753e3456942053ab31', NULL, NULL, NULL, '[{"at": "2026-12-25T13:24:26.209343+00:00", "error": "outcome unknown: 500 internal The sandbox was told to fail."}, {"at": "2026-12-25T13:24:26.312592+00:00", "error": "outcome unknown, as before: 500 internal The sandbox was told to fail."}]', 0, NULL, NULL, NULL, NULL, false, NULL, false, 2, NULL, NULL, false, NULL),
	('0000011a-2ad5-8fcc-a2e5-f06b5561774f', '23572f97-5a35-e203-6ea9-558bac2c2c16', NULL, 1999, '2026-12-25 14:24:26.38128+00', NULL, NULL, NULL, 1, 1, 1, 0, 0, 0, true, false, false, true, false, false, false, false, 'unpaid', 'pending', 'ea08e4e7b9b13cd02114d75165e041b3', NULL, NULL, NULL, NULL, NULL, NULL, NULL, 0, NULL, NULL, NULL, NULL, false, NULL, false, 0, NULL, NULL, false, NULL),
	('0000011a-2ad5-8fce-9965-f06b55617750', 'd2eb1d87-5728-fbe8-bf1f-b1694ee22d79', NULL, 1999, NULL, '01:00:00', '2026-12-25 13:24:29.731356+00', '2026-12-25 13:24:29.731356+00', 1, 1, 1, 3, 0, 0, true, false, false, false, false, false, false, false, 'probing', 'payment_in_progress', 'ea08e4e7b9b13cd02114d75165e041c5', 'pm_card_visa', NULL, NULL, NULL, NULL, NULL, NULL, 0, NULL, NULL, NULL, NULL, false, NULL, false, 3, NULL, NULL, false, NULL),
	('0000011a-2ad5-8fd1-bc65-f06b55617751', '397e6a4f-41b5-5ae0-2a20-b7622c071e7c', NULL, 1999, NULL, '01:00:00', '2026-12-25 13:24:32.763109+00', NULL, 1, 1, 1, 0, 0, 0, true, false, false, false, false, false, false, false, 'queued', 'pending', 'ea08e4e7b9b13cd02114d75165e041c6', 'pm_card_visa', NULL, NULL, NULL, NULL, NULL, NULL, 0, NULL, NULL, NULL, NULL, false, NULL, false, 0, NULL, NULL, false, NULL),
	('0000011a-2ad5-8fd1-bda5-f06b55617752', '90e17bb5-16e7-d08e-6d66-2c18e768d716', NULL, 1999, NULL, '01:00:00', '2026-12-25 13:24:32.767842+00', NULL, 1, 1, 1, 0, 0, 0, true, false, true, false, false, false, false, false, 'queued-vip', 'pending', 'ea08e4e7b9b13cd02114d75165e041c7', 'pm_card_visa', NULL, NULL, NULL, NULL, NULL, NULL, 0, NULL, NULL, NULL, NULL, false, NULL, false, 0, NULL, NULL, false, NULL),
	('0000011a-2ad5-8fd2-a825-f06b55617753', 'df68210e-1aea-a1d3-4e62-01aa08efddb6', NULL, 1999, NULL, '01:00:00', '2026-12-25 13:24:32.938215+00', NULL, 1, 1, 1, 0, 0, 0, true, false, false, false, false, false, false, false, 'unrelayed', 'pending', 'ea08e4e7b9b13cd02114d75165e041c8', 'pm_card_visa', NULL, NULL, NULL, NULL, NULL, NULL, 0, NULL, NULL, NULL, NULL, false, NULL, false, 0, NULL, NULL, false, NULL),
	('0000011a-2ad5-8fcb-b165-f06b5561774d', '2a76aff3-eb16-bda5-b121-0787d65e495f', NULL, 1999, NULL, NULL, NULL, NULL, 1, 1, 1, 0, 0, 0, false, false, false, true, false, false, false, false, 'cancelled-unreleased', 'cancelled', 'ea08e4e7b9b13cd02114d75165e041aa', NULL, NULL, NULL, NULL, NULL, NULL, NULL, 0, NULL, NULL, NULL, NULL, false, NULL, false, 0, NULL, NULL, false, NULL),
	('0000011a-2ad5-8fcb-a565-f06b5561774c', '90512ce2-faf1-f87d-7b16-cec19fd81284', NULL, 1999, '2026-12-25 14:24:26.154078+00', '01:00:00', '2026-12-25 13:24:27.950637+00', NULL, 1, 1, 1, 1, 0, 0, true, false, false, false, true, false, false, false, 'cancelling', 'payment_in_progress', 'ea08e4e7b9b13cd02114d75165e041a7', 'pm_card_authenticationRequired', NULL, 'pi_0663753e337a93e2f570a7', 'cancelled', NULL, NULL, NULL, 0, NULL, NULL, NULL, NULL, false, NULL, false, 1, NULL, NULL, false, NULL),
	('0000011a-2ad5-8fc8-be25-f06b55617747', '2f5004ff-f7d3-0364-3be7-860387af54f6', NULL, 1999, NULL, '01:00:00', '2026-12-25 13:24:32.958633+00', NULL, 1, 1, 1, 2, 0, 1, true, false, false, false, false, true, false, true, 'refund-asked', 'confirmed', 'ea08e4e7b9b13cd02114d75165e0418e', 'pm_card_visa', NULL, 'pi_0663753e294f0189c4a21c', NULL, 'pending', NULL, NULL, 0, NULL, NULL, NULL, NULL, false, NULL, false, 4, NULL, NULL, false, NULL);
INSERT INTO public.outbox OVERRIDING SYSTEM VALUE VALUES
	(1, 'stock', 'sync', '{}', 1, NULL, '2026-12-25 13:24:21.021999+00', '2026-12-25 13:24:24.045037+00', '2026-12-25 13:24:21.087461+00', '{}'),
	(2, 'notice', 'created', '{0000011a-2ad5-8fb7-bfa5-f06b5561773e}', NULL, NULL, '2026-12-25 13:24:21.226587+00', '2026-12-25 13:24:24.237077+00', '2026-12-25 13:24:21.250453+00', '{}'),
	(4, 'stock', 'release', '{0000011a-2ad5-8fb7-bfa5-f06b5561773e}', 1, 2, '2026-12-25 13:24:22.560414+00', '2026-12-25 13:24:25.572411+00', '2026-12-25 13:24:22.58444+00', '{}'),
	(3, 'notice', 'expired', '{0000011a-2ad5-8fb7-bfa5-f06b5561773e}', NULL, NULL, '2026-12-25 13:24:22.560414+00', '2026-12-25 13:24:25.579141+00', '2026-12-25 13:24:22.58909+00', '{}'),
	(6, 'payment', 'queued', '{0000011a-2ad5-8fbe-8125-f06b5561773f}', NULL, NULL, '2026-12-25 13:24:22.662266+00', '2026-12-25 13:24:25.666928+00', '2026-12-25 13:24:22.675339+00', '{}'),
	(5, 'notice', 'created', '{0000011a-2ad5-8fbe-8125-f06b5561773f}', NULL, NULL, '2026-12-25 13:24:22.662266+00', '2026-12-25 13:24:25.690644+00', '2026-12-25 13:24:22.702079+00', '{}'),
	(8, 'stock', 'release', '{0000011a-2ad5-8fbe-8125-f06b5561773f}', 1, 2, '2026-12-25 13:24:24.52051+00', '2026-12-25 13:24:27.526015+00', '2026-12-25 13:24:24.529099+00', '{}'),
	(7, 'notice', 'expired', '{0000011a-2ad5-8fbe-8125-f06b5561773f}', NULL, NULL, '2026-12-25 13:24:24.52051+00', '2026-12-25 13:24:27.54319+00', '2026-12-25 13:24:24.548394+00', '{}'),
	(9, 'notice', 'noted', '{0000011a-2ad5-8fbe-8125-f06b5561773f}', NULL, NULL, '2026-12-25 13:24:24.758936+00', '2026-12-25 13:24:24.758936+00', '2026-12-25 13:25:24.758936+00', '{}'),
	(10, 'payment', 'queued', '{0000011a-2ad5-8fbe-8125-f06b5561773f}', NULL, NULL, '2026-12-25 13:24:24.758936+00', '2026-12-25 13:24:27.770731+00', '2026-12-25 13:24:24.777943+00', '{}'),
	(11, 'notice', 'noted', '{0000011a-2ad5-8fbe-8125-f06b5561773f}', NULL, NULL, '2026-12-25 13:24:24.792015+00', '2026-12-25 13:24:24.792015+00', '2026-12-25 13:25:24.792015+00', '{}'),
	(13, 'stock', 'sync', '{}', 1, NULL, '2026-12-25 13:24:24.835425+00', '2026-12-25 13:24:27.844981+00', '2026-12-25 13:24:24.854573+00', '{}'),
	(12, 'notice', 'refunded', '{0000011a-2ad5-8fbe-8125-f06b5561773f}', NULL, NULL, '2026-12-25 13:24:24.792015+00', '2026-12-25 13:24:27.85431+00', '2026-12-25 13:24:24.862003+00', '{}'),
	(15, 'payment', 'queued', '{0000011a-2ad5-8fc6-a825-f06b55617740}', NULL, NULL, '2026-12-25 13:24:24.865277+00', '2026-12-25 13:24:27.86649+00', '2026-12-25 13:24:24.870312+00', '{}'),
	(16, 'payment', 'queued', '{0000011a-2ad5-8fbe-8125-f06b5561773f}', NULL, NULL, '2026-12-25 13:24:24.879536+00', '2026-12-25 13:24:27.883883+00', '2026-12-25 13:24:24.891182+00', '{}'),
	(19, 'payment', 'queued', '{0000011a-2ad5-8fc6-b9e5-f06b55617741}', NULL, NULL, '2026-12-25 13:24:24.937291+00', '2026-12-25 13:24:27.941023+00', '2026-12-25 13:24:24.946108+00', '{}'),
	(14, 'notice', 'created', '{0000011a-2ad5-8fc6-a825-f06b55617740}', NULL, NULL, '2026-12-25 13:24:24.865277+00', '2026-12-25 13:24:27.963701+00', '2026-12-25 13:24:24.968689+00', '{}'),
	(17, 'notice', 'confirmed', '{0000011a-2ad5-8fc6-a825-f06b55617740}', NULL, NULL, '2026-12-25 13:24:24.897051+00', '2026-12-25 13:24:27.963701+00', '2026-12-25 13:24:24.968689+00', '{}'),
	(18, 'notice', 'created', '{0000011a-2ad5-8fc6-b9e5-f06b55617741}', NULL, NULL, '2026-12-25 13:24:24.937291+00', '2026-12-25 13:24:27.963701+00', '2026-12-25 13:24:24.968689+00', '{}'),
	(21, 'stock', 'release', '{0000011a-2ad5-8fc6-b9e5-f06b55617741}', 1, 2, '2026-12-25 13:24:24.969745+00', '2026-12-25 13:24:27.978695+00', '2026-12-25 13:24:24.983003+00', '{}'),
	(24, 'stock', 'release', '{0000011a-2ad5-8fc7-85a5-f06b55617742}', 1, 2, '2026-12-25 13:24:24.98795+00', '2026-12-25 13:24:27.995568+00', '2026-12-25 13:24:25.001064+00', '{}'),
	(26, 'payment', 'queued', '{0000011a-2ad5-8fc7-89a5-f06b55617743}', NULL, NULL, '2026-12-25 13:24:25.000493+00', '2026-12-25 13:24:28.004953+00', '2026-12-25 13:24:25.010235+00', '{}'),
	(28, 'notice', 'noted', '{0000011a-2ad5-8fc7-89a5-f06b55617743}', NULL, NULL, '2026-12-25 13:24:25.043295+00', '2026-12-25 13:24:25.043295+00', '2026-12-25 13:25:25.043295+00', '{}'),
	(29, 'payment', 'queued', '{0000011a-2ad5-8fc7-89a5-f06b55617743}', NULL, NULL, '2026-12-25 13:24:25.043295+00', '2026-12-25 13:24:28.051178+00', '2026-12-25 13:24:25.054762+00', '{}'),
	(20, 'notice', 'failed', '{0000011a-2ad5-8fc6-b9e5-f06b55617741}', NULL, NULL, '2026-12-25 13:24:24.969745+00', '2026-12-25 13:24:28.071261+00', '2026-12-25 13:24:25.074697+00', '{}'),
	(22, 'notice', 'created', '{0000011a-2ad5-8fc7-85a5-f06b55617742}', NULL, NULL, '2026-12-25 13:24:24.983387+00', '2026-12-25 13:24:28.071261+00', '2026-12-25 13:24:25.074697+00', '{}'),
	(23, 'notice', 'cancelled', '{0000011a-2ad5-8fc7-85a5-f06b55617742}', NULL, NULL, '2026-12-25 13:24:24.98795+00', '2026-12-25 13:24:28.071261+00', '2026-12-25 13:24:25.074697+00', '{}'),
	(25, 'notice', 'created', '{0000011a-2ad5-8fc7-89a5-f06b55617743}', NULL, NULL, '2026-12-25 13:24:25.000493+00', '2026-12-25 13:24:28.071261+00', '2026-12-25 13:24:25.074697+00', '{}'),
	(27, 'notice', 'confirmed', '{0000011a-2ad5-8fc7-89a5-f06b55617743}', NULL, NULL, '2026-12-25 13:24:25.018689+00', '2026-12-25 13:24:28.071261+00', '2026-12-25 13:24:25.074697+00', '{}'),
	(31, 'payment', 'queued', '{0000011a-2ad5-8fc7-a1a5-f06b55617744}', NULL, NULL, '2026-12-25 13:24:25.095599+00', '2026-12-25 13:24:28.097313+00', '2026-12-25 13:24:25.102158+00', '{}'),
	(33, 'payment', 'queued', '{0000011a-2ad5-8fc7-89a5-f06b55617743}', NULL, NULL, '2026-12-25 13:24:25.117167+00', '2026-12-25 13:24:28.12082+00', '2026-12-25 13:24:25.123429+00', '{}'),
	(34, 'notice', 'noted', '{0000011a-2ad5-8fc7-a1a5-f06b55617744}', NULL, NULL, '2026-12-25 13:24:25.136759+00', '2026-12-25 13:24:25.136759+00', '2026-12-25 13:25:25.136759+00', '{}'),
	(35, 'payment', 'queued', '{0000011a-2ad5-8fc7-a1a5-f06b55617744}', NULL, NULL, '2026-12-25 13:24:25.136759+00', '2026-12-25 13:24:28.149022+00', '2026-12-25 13:24:25.151862+00', '{}'),
	(36, 'notice', 'noted', '{0000011a-2ad5-8fc7-a1a5-f06b55617744}', NULL, NULL, '2026-12-25 13:24:25.163123+00', '2026-12-25 13:24:25.163123+00', '2026-12-25 13:25:25.163123+00', '{}'),
	(30, 'notice', 'created', '{0000011a-2ad5-8fc7-a1a5-f06b55617744}', NULL, NULL, '2026-12-25 13:24:25.095599+00', '2026-12-25 13:24:28.177048+00', '2026-12-25 13:24:25.181096+00', '{}'),
	(32, 'notice', 'confirmed', '{0000011a-2ad5-8fc7-a1a5-f06b55617744}', NULL, NULL, '2026-12-25 13:24:25.111397+00', '2026-12-25 13:24:28.177048+00', '2026-12-25 13:24:25.181096+00', '{}'),
	(38, 'payment', 'queued', '{0000011a-2ad5-8fc7-baa5-f06b55617745}', NULL, NULL, '2026-12-25 13:24:25.195293+00', '2026-12-25 13:24:28.197044+00', '2026-12-25 13:24:25.200366+00', '{}'),
	(40, 'payment', 'queued', '{0000011a-2ad5-8fc7-a1a5-f06b55617744}', NULL, NULL, '2026-12-25 13:24:25.229519+00', '2026-12-25 13:24:28.233882+00', '2026-12-25 13:24:25.239765+00', '{}'),
	(41, 'notice', 'noted', '{0000011a-2ad5-8fc7-baa5-f06b55617745}', NULL, NULL, '2026-12-25 13:24:25.240679+00', '2026-12-25 13:24:25.240679+00', '2026-12-25 13:25:25.240679+00', '{}'),
	(42, 'payment', 'queued', '{0000011a-2ad5-8fc7-baa5-f06b55617745}', NULL, NULL, '2026-12-25 13:24:25.240679+00', '2026-12-25 13:24:28.254878+00', '2026-12-25 13:24:25.259134+00', '{}'),
	(37, 'notice', 'created', '{0000011a-2ad5-8fc7-baa5-f06b55617745}', NULL, NULL, '2026-12-25 13:24:25.195293+00', '2026-12-25 13:24:28.282821+00', '2026-12-25 13:24:25.286222+00', '{}'),
	(39, 'notice', 'confirmed', '{0000011a-2ad5-8fc7-baa5-f06b55617745}', NULL, NULL, '2026-12-25 13:24:25.210356+00', '2026-12-25 13:24:28.282821+00', '2026-12-25 13:24:25.286222+00', '{}'),
	(43, 'notice', 'refunded', '{0000011a-2ad5-8fc7-baa5-f06b55617745}', NULL, NULL, '2026-12-25 13:24:25.265553+00', '2026-12-25 13:24:28.282821+00', '2026-12-25 13:24:25.286222+00', '{}'),
	(45, 'payment', 'queued', '{0000011a-2ad5-8fc8-95e5-f06b55617746}', NULL, NULL, '2026-12-25 13:24:25.304439+00', '2026-12-25 13:24:28.306105+00', '2026-12-25 13:24:25.30937+00', '{}'),
	(48, 'notice', 'noted', '{0000011a-2ad5-8fc8-95e5-f06b55617746}', NULL, NULL, '2026-12-25 13:24:25.346864+00', '2026-12-25 13:24:25.346864+00', '2026-12-25 13:25:25.346864+00', '{}'),
	(47, 'payment', 'queued', '{0000011a-2ad5-8fc7-baa5-f06b55617745}', NULL, NULL, '2026-12-25 13:24:25.345087+00', '2026-12-25 13:24:28.348099+00', '2026-12-25 13:24:25.351162+00', '{}'),
	(49, 'payment', 'queued', '{0000011a-2ad5-8fc8-95e5-f06b55617746}', NULL, NULL, '2026-12-25 13:24:25.346864+00', '2026-12-25 13:24:28.354584+00', '2026-12-25 13:24:25.365444+00', '{}'),
	(51, 'stock', 'release', '{0000011a-2ad5-8fc8-95e5-f06b55617746}', 1, 2, '2026-12-25 13:24:25.371698+00', '2026-12-25 13:24:28.380464+00', '2026-12-25 13:24:25.385702+00', '{}'),
	(44, 'notice', 'created', '{0000011a-2ad5-8fc8-95e5-f06b55617746}', NULL, NULL, '2026-12-25 13:24:25.304439+00', '2026-12-25 13:24:28.387492+00', '2026-12-25 13:24:25.394163+00', '{}'),
	(46, 'notice', 'confirmed', '{0000011a-2ad5-8fc8-95e5-f06b55617746}', NULL, NULL, '2026-12-25 13:24:25.318921+00', '2026-12-25 13:24:28.387492+00', '2026-12-25 13:24:25.394163+00', '{}'),
	(50, 'notice', 'refunded', '{0000011a-2ad5-8fc8-95e5-f06b55617746}', NULL, NULL, '2026-12-25 13:24:25.371698+00', '2026-12-25 13:24:28.387492+00', '2026-12-25 13:24:25.394163+00', '{}'),
	(52, 'notice', 'noted', '{0000011a-2ad5-8fc7-baa5-f06b55617745}', NULL, NULL, '2026-12-25 13:24:25.455013+00', '2026-12-25 13:24:25.455013+00', '2026-12-25 13:25:25.455013+00', '{}'),
	(53, 'payment', 'queued', '{0000011a-2ad5-8fc8-95e5-f06b55617746}', NULL, NULL, '2026-12-25 13:24:25.463035+00', '2026-12-25 13:24:28.467506+00', '2026-12-25 13:24:25.471085+00', '{}'),
	(56, 'notice', 'confirmed', '{0000011a-2ad5-8fc8-be25-f06b55617747}', NULL, NULL, '2026-12-25 13:24:25.486526+00', '2026-12-25 13:24:28.49589+00', '2026-12-25 13:24:25.498691+00', '{}'),
	(57, 'stock', 'sync', '{}', 2, NULL, '2026-12-25 13:24:25.505978+00', '2026-12-25 13:24:28.509386+00', '2026-12-25 13:24:25.527604+00', '{}'),
	(85, 'notice', 'created', '{0000011a-2ad5-8fd2-a825-f06b55617753}', NULL, NULL, '2026-12-25 13:24:27.938215+00', '2026-12-25 13:24:27.938215+00', NULL, '{}'),
	(55, 'payment', 'queued', '{0000011a-2ad5-8fc8-be25-f06b55617747}', NULL, NULL, '2026-12-25 13:24:25.465677+00', '2026-12-25 13:24:28.473012+00', '2026-12-25 13:24:25.478492+00', '{}'),
	(54, 'notice', 'created', '{0000011a-2ad5-8fc8-be25-f06b55617747}', NULL, NULL, '2026-12-25 13:24:25.465677+00', '2026-12-25 13:24:28.49589+00', '2026-12-25 13:24:25.498691+00', '{}'),
	(58, 'notice', 'rejected', '{0000021a-2ad5-8fc9-96a3-6164d78e9dc3}', NULL, NULL, '2026-12-25 13:24:25.621026+00', '2026-12-25 13:24:28.702444+00', '2026-12-25 13:24:25.706835+00', '{}'),
	(59, 'stock', 'rebuild', '{}', 2, 1, '2026-12-25 13:24:25.621026+00', '2026-12-25 13:24:28.628452+00', '2026-12-25 13:24:25.74311+00', '{}'),
	(61, 'stock', 'sync', '{}', 3, NULL, '2026-12-25 13:24:25.74176+00', '2026-12-25 13:24:28.754277+00', '2026-12-25 13:24:25.758267+00', '{}'),
	(67, 'payment', 'queued', '{0000011a-2ad5-8fcb-8c65-f06b5561774a}', NULL, NULL, '2026-12-25 13:24:26.036306+00', '2026-12-25 13:24:29.047022+00', '2026-12-25 13:24:26.051369+00', '{}'),
	(66, 'notice', 'created', '{0000011a-2ad5-8fcb-8c65-f06b5561774a}', NULL, NULL, '2026-12-25 13:24:26.036306+00', '2026-12-25 13:24:29.129064+00', '2026-12-25 13:24:26.132322+00', '{}'),
	(72, 'notice', 'created', '{0000011a-2ad5-8fcb-b165-f06b5561774d}', NULL, NULL, '2026-12-25 13:24:26.183113+00', '2026-12-25 13:24:29.235028+00', '2026-12-25 13:24:26.238931+00', '{}'),
	(93, 'stock', 'sync', '{}', 4, NULL, '2026-12-25 13:24:27.986301+00', '2026-12-25 13:24:27.986301+00', NULL, '{}'),
	(60, 'stock', 'sync', '{}', 3, NULL, '2026-12-25 13:24:25.658778+00', '2026-12-25 13:24:28.745142+00', '2026-12-25 13:24:25.752127+00', '{}'),
	(62, 'notice', 'turn_started', '{}', 3, NULL, '2026-12-25 13:24:25.774498+00', '2026-12-25 13:24:28.808315+00', '2026-12-25 13:24:25.815556+00', '{5,1,2}'),
	(64, 'payment', 'queued', '{0000031a-2ad5-8fca-9425-f06b55617749}', NULL, NULL, '2026-12-25 13:24:25.811029+00', '2026-12-25 13:24:28.81633+00', '2026-12-25 13:24:25.820638+00', '{}'),
	(63, 'notice', 'created', '{0000031a-2ad5-8fca-9425-f06b55617749}', NULL, NULL, '2026-12-25 13:24:25.811029+00', '2026-12-25 13:24:28.920094+00', '2026-12-25 13:24:25.925063+00', '{}'),
	(69, 'payment', 'queued', '{0000011a-2ad5-8fcb-9aa5-f06b5561774b}', NULL, NULL, '2026-12-25 13:24:26.091683+00', '2026-12-25 13:24:29.093835+00', '2026-12-25 13:24:26.097151+00', '{}'),
	(68, 'notice', 'created', '{0000011a-2ad5-8fcb-9aa5-f06b5561774b}', NULL, NULL, '2026-12-25 13:24:26.091683+00', '2026-12-25 13:24:29.129064+00', '2026-12-25 13:24:26.132322+00', '{}'),
	(89, 'payment', 'queued', '{0000011a-2ad5-8fcb-a565-f06b5561774c}', NULL, NULL, '2026-12-25 13:24:27.950637+00', '2026-12-25 13:24:27.950637+00', NULL, '{}'),
	(65, 'notice', 'confirmed', '{0000031a-2ad5-8fca-9425-f06b55617749}', NULL, NULL, '2026-12-25 13:24:25.829079+00', '2026-12-25 13:24:28.920094+00', '2026-12-25 13:24:25.925063+00', '{}'),
	(71, 'payment', 'queued', '{0000011a-2ad5-8fcb-a565-f06b5561774c}', NULL, NULL, '2026-12-25 13:24:26.135663+00', '2026-12-25 13:24:29.140377+00', '2026-12-25 13:24:26.142963+00', '{}'),
	(74, 'payment', 'queued', '{0000011a-2ad5-8fcb-b3a5-f06b5561774e}', NULL, NULL, '2026-12-25 13:24:26.192228+00', '2026-12-25 13:24:29.196384+00', '2026-12-25 13:24:26.200341+00', '{}'),
	(70, 'notice', 'created', '{0000011a-2ad5-8fcb-a565-f06b5561774c}', NULL, NULL, '2026-12-25 13:24:26.135663+00', '2026-12-25 13:24:29.235028+00', '2026-12-25 13:24:26.238931+00', '{}'),
	(73, 'notice', 'created', '{0000011a-2ad5-8fcb-b3a5-f06b5561774e}', NULL, NULL, '2026-12-25 13:24:26.192228+00', '2026-12-25 13:24:29.235028+00', '2026-12-25 13:24:26.238931+00', '{}'),
	(75, 'payment', 'retry', '{0000011a-2ad5-8fcb-b3a5-f06b5561774e}', NULL, NULL, '2026-12-25 13:24:26.209343+00', '2026-12-25 13:24:29.302693+00', '2026-12-25 13:24:26.306046+00', '{}'),
	(76, 'notice', 'created', '{0000011a-2ad5-8fcc-a2e5-f06b5561774f}', NULL, NULL, '2026-12-25 13:24:26.38128+00', '2026-12-25 13:24:29.442928+00', '2026-12-25 13:24:26.446274+00', '{}'),
	(77, 'notice', 'created', '{0000011a-2ad5-8fce-9965-f06b55617750}', NULL, NULL, '2026-12-25 13:24:26.855879+00', '2026-12-25 13:24:30.029438+00', '2026-12-25 13:24:27.071295+00', '{}'),
	(78, 'payment', 'queued', '{0000011a-2ad5-8fce-9965-f06b55617750}', NULL, NULL, '2026-12-25 13:24:26.855879+00', '2026-12-25 13:24:30.0424+00', '2026-12-25 13:24:27.084357+00', '{}'),
	(79, 'payment', 'retry', '{0000011a-2ad5-8fce-9965-f06b55617750}', NULL, NULL, '2026-12-25 13:24:27.112662+00', '2026-12-25 13:24:30.196415+00', '2026-12-25 13:24:27.201502+00', '{}'),
	(80, 'payment', 'retry', '{0000011a-2ad5-8fce-9965-f06b55617750}', NULL, NULL, '2026-12-25 13:24:27.429112+00', '2026-12-25 13:24:30.511705+00', '2026-12-25 13:24:27.518952+00', '{}'),
	(84, 'payment', 'queued', '{0000011a-2ad5-8fd1-bda5-f06b55617752}', NULL, NULL, '2026-12-25 13:24:27.767842+00', '2026-12-25 13:24:30.775298+00', '2026-12-25 13:24:27.780716+00', '{}'),
	(83, 'notice', 'created', '{0000011a-2ad5-8fd1-bda5-f06b55617752}', NULL, NULL, '2026-12-25 13:24:27.767842+00', '2026-12-25 13:24:30.79749+00', '2026-12-25 13:24:27.802822+00', '{}'),
	(94, 'stock', 'sync', '{}', 5, NULL, '2026-12-25 13:24:28.010624+00', '2026-12-25 13:24:28.010624+00', NULL, '{}'),
	(82, 'payment', 'queued', '{0000011a-2ad5-8fd1-bc65-f06b55617751}', NULL, NULL, '2026-12-25 13:24:27.763109+00', '2026-12-25 13:24:30.764698+00', '2026-12-25 13:24:27.773404+00', '{}'),
	(81, 'notice', 'created', '{0000011a-2ad5-8fd1-bc65-f06b55617751}', NULL, NULL, '2026-12-25 13:24:27.763109+00', '2026-12-25 13:24:30.79749+00', '2026-12-25 13:24:27.802822+00', '{}'),
	(87, 'notice', 'cancelled', '{0000011a-2ad5-8fcb-b165-f06b5561774d}', NULL, NULL, '2026-12-25 13:24:27.94354+00', '2026-12-25 13:24:27.94354+00', NULL, '{}'),
	(88, 'stock', 'release', '{0000011a-2ad5-8fcb-b165-f06b5561774d}', 1, 2, '2026-12-25 13:24:27.94354+00', '2026-12-25 13:24:27.94354+00', NULL, '{}'),
	(90, 'notice', 'noted', '{0000011a-2ad5-8fc8-be25-f06b55617747}', NULL, NULL, '2026-12-25 13:24:27.958633+00', '2026-12-25 13:24:27.958633+00', '2026-12-25 13:25:27.958633+00', '{}'),
	(91, 'payment', 'queued', '{0000011a-2ad5-8fc8-be25-f06b55617747}', NULL, NULL, '2026-12-25 13:24:27.958633+00', '2026-12-25 13:24:27.958633+00', NULL, '{}'),
	(86, 'payment', 'queued', '{0000011a-2ad5-8fd2-a825-f06b55617753}', NULL, NULL, '2026-12-25 13:24:27.938215+00', '2026-12-25 13:24:27.938215+00', NULL, '{}'),
	(92, 'stock', 'sync', '{}', 1, NULL, '2026-12-25 13:24:27.965947+00', '2026-12-25 13:24:27.965947+00', NULL, '{}');
INSERT INTO public.refunds VALUES
	('0000011a-2ad5-8fbe-8125-f06b5561773f', 1, 1999, 'succeeded', 're_0663753e1ec4ea9b03ff66', 1, true, false, NULL, 0, false, '2026-12-25 13:24:24.758936+00'),
	('0000011a-2ad5-8fc7-89a5-f06b55617743', 1, 1999, 'pending', 're_0663753e22f7221f3e9961', 1, true, true, NULL, 0, false, '2026-12-25 13:24:25.043295+00'),
	('0000011a-2ad5-8fc7-a1a5-f06b55617744', 1, 1999, 'failed', 're_0663753e246e4d6fe5b52b', 1, true, true, NULL, 0, false, '2026-12-25 13:24:25.136759+00'),
	('0000011a-2ad5-8fc8-95e5-f06b55617746', 1, 1999, 'succeeded', 're_0663753e279d1b2ecf2a0c', 1, true, true, NULL, 0, false, '2026-12-25 13:24:25.346864+00'),
	('0000011a-2ad5-8fc7-baa5-f06b55617745', 1, 1999, 'failed', 're_0663753e25fd49684f370f', 1, true, false, NULL, 0, true, '2026-12-25 13:24:25.240679+00'),
	('0000011a-2ad5-8fc8-be25-f06b55617747', 1, 1999, 'pending', NULL, 1, true, true, NULL, 0, false, '2026-12-25 13:24:27.958633+00');
INSERT INTO public.restocks VALUES
	(1, '\x726573746f636b', 5, NULL);
INSERT INTO public.revisions VALUES
	('deletions', 0),
	('guard', 1798205066647),
	('catalog', 1798205068011);
INSERT INTO public.sale_options VALUES
	('s', 1, 'stripe', NULL, NULL, NULL, false, false),
	('empty', 1, 'stripe', NULL, NULL, NULL, false, false),
	('drawn', 1, 'stripe', NULL, NULL, NULL, false, false),
	('journaled', 1, 'stripe', NULL, NULL, NULL, false, false),
	('journaled-sizes', 1, 'stripe', NULL, NULL, NULL, false, false);
INSERT INTO public.sales VALUES
	('s', 'S', 'USD', '2026-12-25 13:24:20.521+00', NULL, 3600, false, 1798205064835, NULL, NULL, NULL, NULL),
	('empty', 'S', 'USD', '2026-12-25 13:24:25.005+00', NULL, 600, false, 1798205065506, NULL, NULL, NULL, NULL),
	('drawn', 'S', 'USD', '2026-12-25 13:24:25.74+00', NULL, 600, false, 1798205065742, '{"beacon": false, "opens_at": "2026-12-25T13:24:25.158Z", "closes_at": null, "turnstile": false, "auto_order": false, "commitment": "0cf0ef4efc67429cc4b29cc76539739d4121bf951062ef766c31de99a7f75bb6", "beacon_round": null, "turn_seconds": 3600, "admit_per_second": 100, "max_entries_per_address": null}', '7e1ca3241c4df12eb8d2fc3e008717b2ce78aa1b43ed990d10ae5ef41d573e95', '2026-12-25 13:24:25.774498+00', NULL),
	('journaled', 'S', 'EUR', '2026-12-25 13:24:27.486+00', NULL, 600, false, 1798205067986, NULL, NULL, NULL, NULL),
	('journaled-sizes', 'S', 'USD', '2026-12-25 13:24:27.51+00', NULL, 600, false, 1798205068011, NULL, NULL, NULL, NULL);
INSERT INTO public.shadow_counts VALUES
	('2026-12-25 13:24:00+00', 'soft_blocked_ip', 1);
INSERT INTO public.shadow_samples OVERRIDING SYSTEM VALUE VALUES
	(1, '2026-12-25 13:24:26.656637+00', 'soft_blocked_ip', '{"at": "2026-12-25T13:24:26.656636543Z", "ip": "192.0.2.2", "rule": "soft_blocked_ip", "route": "/sales", "subject": null, "request_id": "ea08e4e7b9b13cd02114d75165e041c2"}');
INSERT INTO public.turn_log VALUES
	(3, 1, '2026-12-25 13:24:25.774498+00', '{5,1,2}', '{NULL,NULL,NULL}', '\x3a30000000000000');
INSERT INTO public.variants VALUES
	(5, 1, 'S', 'S', NULL, 1, 0, 1, false),
	(5, 2, 'M', 'M', 2500, 2, 0, 2, false);
INSERT INTO public.workers VALUES
	('fc0c8cdb68b893d0', '2026-12-25 13:24:27.032909+00', 1000, true);
SELECT pg_catalog.setval('public.admin_actions_id_seq', 20, true);
SELECT pg_catalog.setval('public.dead_letters_id_seq', 6, true);
SELECT pg_catalog.setval('public.items_id_seq', 5, true);
SELECT pg_catalog.setval('public.line_wakes_id_seq', 17, true);
SELECT pg_catalog.setval('public.order_history_position_seq', 37, true);
SELECT pg_catalog.setval('public.outbox_id_seq', 94, true);
SELECT pg_catalog.setval('public.shadow_samples_id_seq', 1, true);
ALTER TABLE ONLY public._sqlx_migrations
    ADD CONSTRAINT _sqlx_migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY public.accounts
    ADD CONSTRAINT accounts_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.admin_actions
    ADD CONSTRAINT admin_actions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.beacons
    ADD CONSTRAINT beacons_pkey PRIMARY KEY (sale_id);
ALTER TABLE ONLY public.blocklists
    ADD CONSTRAINT blocklists_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.buyer_details
    ADD CONSTRAINT buyer_details_pkey PRIMARY KEY (order_id);
ALTER TABLE ONLY public.dead_letters
    ADD CONSTRAINT dead_letters_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.disputes
    ADD CONSTRAINT disputes_pkey PRIMARY KEY (order_id, provider_id);
ALTER TABLE ONLY public.guard_entries
    ADD CONSTRAINT guard_entries_pkey PRIMARY KEY (kind, value);
ALTER TABLE ONLY public.guard_policy
    ADD CONSTRAINT guard_policy_pkey PRIMARY KEY (only_row);
ALTER TABLE ONLY public.guard_refusals
    ADD CONSTRAINT guard_refusals_pkey PRIMARY KEY (sale_id, code);
ALTER TABLE ONLY public.inbox
    ADD CONSTRAINT inbox_pkey PRIMARY KEY (event_id);
ALTER TABLE ONLY public.installation
    ADD CONSTRAINT installation_pkey PRIMARY KEY (only_row);
ALTER TABLE ONLY public.items
    ADD CONSTRAINT items_pkey PRIMARY KEY (id);
ALTER TABLE public.ledger
    ADD CONSTRAINT known_account CHECK ((account = ANY (ARRAY['provider'::text, 'sales'::text, 'owed_to_buyers'::text, 'disputes'::text]))) NOT VALID;
ALTER TABLE public.ledger
    ADD CONSTRAINT known_kind CHECK ((kind = ANY (ARRAY['payment'::text, 'refund'::text, 'refund_reversal'::text, 'dispute'::text, 'dispute_reversal'::text]))) NOT VALID;
ALTER TABLE public.line_turns
    ADD CONSTRAINT known_outcome CHECK ((outcome = ANY (ARRAY['ordered'::text, 'lapsed'::text, 'given_up'::text]))) NOT VALID;
ALTER TABLE public.accounts
    ADD CONSTRAINT known_role CHECK ((role = ANY (ARRAY['user'::text, 'admin'::text, 'shop'::text]))) NOT VALID;
ALTER TABLE ONLY public.leases
    ADD CONSTRAINT leases_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.line_addresses
    ADD CONSTRAINT line_addresses_pkey PRIMARY KEY (item_id, address);
ALTER TABLE ONLY public.line_entries
    ADD CONSTRAINT line_entries_pkey PRIMARY KEY (item_id, ticket);
ALTER TABLE ONLY public.line_wakes
    ADD CONSTRAINT line_wakes_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.lines
    ADD CONSTRAINT lines_pkey PRIMARY KEY (item_id);
ALTER TABLE ONLY public.notifications
    ADD CONSTRAINT notifications_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.accounts
    ADD CONSTRAINT one_account_per_username UNIQUE (username);
ALTER TABLE ONLY public.items
    ADD CONSTRAINT one_item_per_sku UNIQUE (sale_id, sku);
ALTER TABLE ONLY public.orders
    ADD CONSTRAINT one_order_per_key UNIQUE (buyer, item_id, request_key);
ALTER TABLE ONLY public.line_entries
    ADD CONSTRAINT one_place_per_buyer UNIQUE (buyer, item_id);
ALTER TABLE ONLY public.refunds
    ADD CONSTRAINT one_row_per_refund UNIQUE (order_id, provider_id);
ALTER TABLE ONLY public.line_turns
    ADD CONSTRAINT one_turn_per_ticket PRIMARY KEY (item_id, ticket);
ALTER TABLE ONLY public.variants
    ADD CONSTRAINT one_variant_per_sku UNIQUE (item_id, sku);
ALTER TABLE ONLY public.order_cards
    ADD CONSTRAINT order_cards_pkey PRIMARY KEY (order_id);
ALTER TABLE ONLY public.order_history
    ADD CONSTRAINT order_history_pkey PRIMARY KEY (order_id, "position");
ALTER TABLE ONLY public.orders
    ADD CONSTRAINT orders_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.outbox
    ADD CONSTRAINT outbox_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.ledger
    ADD CONSTRAINT posted_once PRIMARY KEY (order_id, kind, account, subject);
ALTER TABLE ONLY public.refunds
    ADD CONSTRAINT refunds_pkey PRIMARY KEY (order_id, number);
ALTER TABLE ONLY public.restocks
    ADD CONSTRAINT restocks_pkey PRIMARY KEY (item_id, key);
ALTER TABLE ONLY public.revisions
    ADD CONSTRAINT revisions_pkey PRIMARY KEY (topic);
ALTER TABLE ONLY public.sale_options
    ADD CONSTRAINT sale_options_pkey PRIMARY KEY (sale_id);
ALTER TABLE ONLY public.sales
    ADD CONSTRAINT sales_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.shadow_counts
    ADD CONSTRAINT shadow_counts_pkey PRIMARY KEY (minute, rule);
ALTER TABLE ONLY public.shadow_samples
    ADD CONSTRAINT shadow_samples_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.standing_orders
    ADD CONSTRAINT standing_orders_pkey PRIMARY KEY (item_id, ticket);
ALTER TABLE ONLY public.turn_log
    ADD CONSTRAINT turn_log_pkey PRIMARY KEY (item_id, revision);
ALTER TABLE ONLY public.variants
    ADD CONSTRAINT variants_pkey PRIMARY KEY (item_id, id);
ALTER TABLE ONLY public.workers
    ADD CONSTRAINT workers_pkey PRIMARY KEY (id);
CREATE INDEX buyer_details_by_email ON public.buyer_details USING btree (lower((details ->> 'receipt_email'::text))) WHERE ((details ->> 'receipt_email'::text) IS NOT NULL);
CREATE UNIQUE INDEX dead_letters_open ON public.dead_letters USING btree (kind, reference) WHERE (replayed_at IS NULL);
CREATE INDEX inbox_done ON public.inbox USING btree (done_at) WHERE (done_at IS NOT NULL);
CREATE INDEX inbox_waiting ON public.inbox USING btree (available_at) WHERE (done_at IS NULL);
CREATE INDEX items_cached ON public.items USING btree (id) WHERE cached;
CREATE INDEX line_entries_changed ON public.line_entries USING btree (item_id, changed_in) WHERE (changed_in IS NOT NULL);
CREATE INDEX line_turns_by_revision ON public.line_turns USING btree (item_id, revision);
CREATE INDEX line_turns_given_up ON public.line_turns USING btree (item_id) WHERE (outcome = 'given_up'::text);
CREATE INDEX line_turns_open ON public.line_turns USING btree (item_id) WHERE (outcome IS NULL);
CREATE INDEX line_wakes_due ON public.line_wakes USING btree (due_at);
CREATE INDEX lines_with_losers ON public.lines USING btree (losers_due_at) WHERE (losers_due_at IS NOT NULL);
CREATE INDEX notifications_done ON public.notifications USING btree (done_at) WHERE (done_at IS NOT NULL);
CREATE INDEX notifications_waiting ON public.notifications USING btree (is_bulk, available_at) WHERE (done_at IS NULL);
CREATE INDEX order_cards_by_hash ON public.order_cards USING btree (card_hash);
CREATE INDEX orders_by_id_ending ON public.orders USING btree (substr(uuid_send(id), 14)) WHERE (status <> 'pending'::text);
CREATE INDEX orders_by_intent ON public.orders USING btree (intent_id) WHERE (intent_id IS NOT NULL);
CREATE INDEX orders_by_reference ON public.orders USING btree (lower(ltrim(reference, '#'::text))) WHERE (reference IS NOT NULL);
CREATE INDEX orders_by_time ON public.orders USING btree (status, substr(uuid_send(id), 4)) WHERE (status <> 'pending'::text);
CREATE INDEX orders_queued ON public.orders USING btree (due_at) WHERE ((status = 'pending'::text) AND (due_at IS NOT NULL));
CREATE INDEX orders_unpaid ON public.orders USING btree (expires_at) WHERE ((status = 'pending'::text) AND (expires_at IS NOT NULL));
CREATE INDEX orders_with_provider ON public.orders USING btree (due_at) WHERE ((status <> 'pending'::text) AND (due_at IS NOT NULL));
CREATE INDEX outbox_done ON public.outbox USING btree (done_at) WHERE (done_at IS NOT NULL);
CREATE INDEX outbox_waiting ON public.outbox USING btree (topic, available_at) WHERE (done_at IS NULL);
CREATE INDEX sales_by_end ON public.sales USING btree (ends_at);
CREATE INDEX sales_by_revision ON public.sales USING btree (revision);
CREATE INDEX sales_by_start ON public.sales USING btree (starts_at);
CREATE INDEX sales_with_beacon ON public.sales USING btree (starts_at) WHERE (line @> '{"beacon": true}'::jsonb);
CREATE INDEX shadow_samples_by_rule ON public.shadow_samples USING btree (rule, id);
CREATE INDEX standing_orders_untold ON public.standing_orders USING btree (item_id, variant) WHERE (NOT told_lost);
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_change();
CREATE TRIGGER keep_refund_rows AFTER UPDATE OF refund_status, generation ON public.orders FOR EACH ROW WHEN (((new.refund_status IS NOT NULL) AND (new.revision = old.revision))) EXECUTE FUNCTION public.keep_refund_rows();
CREATE TRIGGER leave_to_newer_workers BEFORE UPDATE OF claim ON public.orders FOR EACH ROW WHEN ((new.revision = old.revision)) EXECUTE FUNCTION public.leave_to_newer_workers();
CREATE CONSTRAINT TRIGGER variants_add_up AFTER UPDATE OF taken ON public.items DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION public.check_variants_add_up();
CREATE TRIGGER wake_line AFTER UPDATE OF entrants, revision ON public.lines FOR EACH ROW WHEN ((((new.entrants <> old.entrants) OR (new.revision <> old.revision)) AND ((old.entrants = 0) OR (new.drawn IS NOT NULL)))) EXECUTE FUNCTION public.wake_line();
CREATE TRIGGER wake_line AFTER UPDATE OF done_at ON public.outbox FOR EACH ROW WHEN ((new.topic = 'stock'::text)) EXECUTE FUNCTION public.wake_line();
CREATE TRIGGER wake_relay AFTER INSERT ON public.outbox FOR EACH ROW WHEN (((new.topic <> 'notice'::text) AND (new.available_at <= now()))) EXECUTE FUNCTION public.wake_relay();
ALTER TABLE ONLY public.beacons
    ADD CONSTRAINT beacons_sale_id_fkey FOREIGN KEY (sale_id) REFERENCES public.sales(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.guard_refusals
    ADD CONSTRAINT guard_refusals_sale_id_fkey FOREIGN KEY (sale_id) REFERENCES public.sales(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.items
    ADD CONSTRAINT items_sale_id_fkey FOREIGN KEY (sale_id) REFERENCES public.sales(id);
ALTER TABLE ONLY public.lines
    ADD CONSTRAINT lines_item_id_fkey FOREIGN KEY (item_id) REFERENCES public.items(id);
ALTER TABLE ONLY public.restocks
    ADD CONSTRAINT restocks_item_id_fkey FOREIGN KEY (item_id) REFERENCES public.items(id);
ALTER TABLE ONLY public.sale_options
    ADD CONSTRAINT sale_options_sale_id_fkey FOREIGN KEY (sale_id) REFERENCES public.sales(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.variants
    ADD CONSTRAINT variants_item_id_fkey FOREIGN KEY (item_id) REFERENCES public.items(id);
