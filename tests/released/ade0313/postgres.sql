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
CREATE FUNCTION public.record_orders(item integer, newcomers_in_epoch bigint, redrive_after interval, ids uuid[], keys uuid[], buyers text[], quantities integer[], amounts bigint[], limits integer[], methods text[], customers text[], vips boolean[], request_ids text[]) RETURNS timestamp with time zone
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
CREATE FUNCTION public.refuse_change() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    RAISE EXCEPTION '% is append-only', TG_TABLE_NAME;
END $$;
CREATE FUNCTION public.wake_relay() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    PERFORM pg_notify('doorbuster_outbox', NEW.topic);
    RETURN NULL;
END $$;
SET default_tablespace = '';
SET default_table_access_method = heap;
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
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    CONSTRAINT known_role CHECK ((role = ANY (ARRAY['user'::text, 'admin'::text])))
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
CREATE TABLE public.blocklists (
    name text NOT NULL COLLATE pg_catalog."C",
    networks bytea NOT NULL,
    entries integer NOT NULL,
    revision bigint NOT NULL,
    imported_at timestamp with time zone DEFAULT now() NOT NULL
);
ALTER TABLE ONLY public.blocklists ALTER COLUMN networks SET STORAGE EXTERNAL;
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
    CONSTRAINT positive_price CHECK ((price > 0))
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
    CONSTRAINT known_account CHECK ((account = ANY (ARRAY['provider'::text, 'sales'::text, 'owed_to_buyers'::text]))),
    CONSTRAINT known_kind CHECK ((kind = ANY (ARRAY['payment'::text, 'refund'::text, 'refund_reversal'::text])))
);
CREATE TABLE public.line_addresses (
    item_id integer NOT NULL,
    address text NOT NULL COLLATE pg_catalog."C",
    entries integer NOT NULL
);
CREATE TABLE public.line_entries (
    item_id integer NOT NULL,
    ticket integer NOT NULL,
    buyer text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.line_turns (
    item_id integer NOT NULL,
    ticket integer NOT NULL,
    buyer text NOT NULL COLLATE pg_catalog."C",
    ends_at timestamp with time zone NOT NULL,
    outcome text,
    revision bigint NOT NULL,
    CONSTRAINT known_outcome CHECK ((outcome = ANY (ARRAY['ordered'::text, 'lapsed'::text])))
);
CREATE TABLE public.lines (
    item_id integer NOT NULL,
    entrants integer DEFAULT 0 NOT NULL,
    drawn integer,
    revision bigint DEFAULT 0 NOT NULL,
    may_return boolean DEFAULT true NOT NULL,
    admitted_at timestamp with time zone DEFAULT '-infinity'::timestamp with time zone NOT NULL,
    CONSTRAINT drawn_from_entrants CHECK ((drawn <= entrants))
)
WITH (fillfactor='50');
CREATE TABLE public.notifications (
    id text NOT NULL COLLATE pg_catalog."C",
    order_id uuid,
    body text NOT NULL,
    attempt_errors jsonb DEFAULT '[]'::jsonb NOT NULL,
    available_at timestamp with time zone DEFAULT now() NOT NULL,
    done_at timestamp with time zone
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
    CONSTRAINT refund_follows_money CHECK (((refund_status IS NULL) OR received)),
    CONSTRAINT stock_follows_status CHECK (
CASE
    WHEN (status = ANY (ARRAY['pending'::text, 'payment_in_progress'::text, 'confirmed'::text])) THEN holds_stock
    WHEN (status = ANY (ARRAY['rejected'::text, 'failed'::text, 'expired'::text, 'cancelled'::text])) THEN (NOT holds_stock)
    ELSE (status = 'refunded'::text)
END)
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
CREATE TABLE public.restocks (
    item_id integer NOT NULL,
    key bytea NOT NULL,
    delta bigint NOT NULL
);
CREATE TABLE public.revisions (
    topic text NOT NULL,
    revision bigint DEFAULT 0 NOT NULL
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
INSERT INTO public._sqlx_migrations VALUES
	(1, 'core', '2026-12-21 04:31:39.848213+00', true, '\x2b739a9c68330eef2b5f164b2daa8490e2c6ea313868f78fd3f33d578d39e179fd06552b1d8ad973ad2558b3ce98f8fa', 35609044),
	(2, 'payments', '2026-12-21 04:31:39.884836+00', true, '\xdf1794f2239a377043627985c55b987e00bb3b5f396bcacfb733e7388d7a96c7ed22e6d7d0fef6296a42fd950eecdc98', 14470058),
	(3, 'guard', '2026-12-21 04:31:39.900034+00', true, '\x11256bd0a9aef95c6162dff62a70b864f2cc969e1fc0a56da3c00e8e3479ca9741b937952248c121b80d8b4537830e85', 18031086),
	(4, 'admin actions', '2026-12-21 04:31:39.91869+00', true, '\xf9b9917081aeb036ca499f7a35bf30c10cee23a597910e004bfe7223cce6de36a2c6fe4f8e95a6a54ddde1d991f74b2a', 4099897),
	(5, 'line', '2026-12-21 04:31:39.9234+00', true, '\x15ed15694de1d59219f243251815f68cabbffe3984e16c2824f6914c47f30fd6003623805a603ceeead8558345d382a6', 19963004);
INSERT INTO public.accounts VALUES
	('353b5a8a-d83c-4695-aeb3-6e672f85b6e4', 'ann', NULL, '$argon2id$v=19$m=19456,t=2,p=1$8t5dCbM6krbFJk5iq89udA$dUgJ2mYSWXhxazF9TB7wSdUN/LSquMRRZnfWEIv9gjI', 'user', '{127.0.0.1/32}', '2026-12-21 04:31:46.665387+00');
INSERT INTO public.admin_actions OVERRIDING SYSTEM VALUE VALUES
	(1, '2026-12-21 04:31:40.407854+00', 'boss', 'POST', '/admin/sales', '{"currency":"USD","hold_seconds":1,"id":"s","items":[{"limit_per_buyer":1,"name":"X","price":"19.99","sku":"x","stock":100}],"name":"S"}', '936e396e20019d235dc7bc1f250ed2a0', 201),
	(2, '2026-12-21 04:31:44.793371+00', 'boss', 'PATCH', '/admin/sales/s', '{"hold_seconds":3600}', '936e396e20019d235dc7bc1f250ed32a', 200),
	(3, '2026-12-21 04:31:44.963157+00', 'boss', 'POST', '/admin/orders/0000011a-296d-8eab-8640-f10fe4cd58a9/refund', '{"restock":true}', '936e396e20019d235dc7bc1f250ed338', 202),
	(4, '2026-12-21 04:31:45.037319+00', 'boss', 'POST', '/admin/orders/0000011a-296d-8eab-9900-f10fe4cd58aa/refund', '{"restock":true}', '936e396e20019d235dc7bc1f250ed33e', 202),
	(5, '2026-12-21 04:31:45.141383+00', 'boss', 'POST', '/admin/orders/0000011a-296d-8eab-b3c0-f10fe4cd58ab/refund', '{"restock":false}', '936e396e20019d235dc7bc1f250ed344', 202),
	(6, '2026-12-21 04:31:45.24691+00', 'boss', 'POST', '/admin/orders/0000011a-296d-8eac-8d00-f10fe4cd58ac/refund', '{"restock":true}', '936e396e20019d235dc7bc1f250ed34a', 202),
	(7, '2026-12-21 04:31:45.449858+00', 'boss', 'POST', '/admin/sales', '{"currency":"USD","id":"empty","items":[{"limit_per_buyer":1,"name":"X","price":"19.99","sku":"x","stock":0}],"name":"S"}', '936e396e20019d235dc7bc1f250ed356', 201),
	(8, '2026-12-21 04:31:45.610409+00', 'boss', 'POST', '/admin/sales', '{"currency":"USD","id":"drawn","items":[{"limit_per_buyer":1,"name":"X","price":"19.99","sku":"x","stock":3}],"line":{"turn_seconds":3600},"name":"S","starts_at":"2026-12-21T05:31:45.609686068Z"}', '936e396e20019d235dc7bc1f250ed35b', 201),
	(9, '2026-12-21 04:31:45.676998+00', 'boss', 'PATCH', '/admin/sales/drawn', '{"starts_at":"2026-12-21T04:31:45.676213471Z"}', '936e396e20019d235dc7bc1f250ed362', 200),
	(10, '2026-12-21 04:31:46.465631+00', 'boss', 'POST', '/admin/blocklists/feed', '198.51.100.0/24
2001:db8::/32
', '936e396e20019d235dc7bc1f250ed383', 200),
	(11, '2026-12-21 04:31:46.500327+00', 'boss', 'DELETE', '/admin/block-ip/198.51.100.8', '', '936e396e20019d235dc7bc1f250ed384', 200),
	(12, '2026-12-21 04:31:46.521241+00', 'boss', 'POST', '/admin/block-ip/192.0.2.1', '{}', '936e396e20019d235dc7bc1f250ed385', 200),
	(13, '2026-12-21 04:31:46.550018+00', 'boss', 'POST', '/admin/soft-block-ip/192.0.2.2?seconds=86400', '{}', '936e396e20019d235dc7bc1f250ed386', 200),
	(14, '2026-12-21 04:31:46.564515+00', 'boss', 'POST', '/admin/allow-ip/198.51.100.9', '{}', '936e396e20019d235dc7bc1f250ed387', 200),
	(15, '2026-12-21 04:31:46.581469+00', 'boss', 'POST', '/admin/block-agent?user_agent=grabber/1.0', '{}', '936e396e20019d235dc7bc1f250ed388', 200),
	(16, '2026-12-21 04:31:46.589212+00', 'boss', 'PATCH', '/admin/guard', '{"rules":{"soft_blocked_ip":"shadow","timing":"off"},"soft_block_seconds":90}', '936e396e20019d235dc7bc1f250ed389', 200),
	(17, '2026-12-21 04:31:47.937406+00', 'boss', 'POST', '/admin/orders/0000011a-296d-8ead-8080-f10fe4cd58ad/refund', '{"restock":true}', '936e396e20019d235dc7bc1f250ed393', 202),
	(18, '2026-12-21 04:31:47.943089+00', 'boss', 'POST', '/admin/sales/s/items/x/restock', '{"delta":5}', '936e396e20019d235dc7bc1f250ed394', 200),
	(19, '2026-12-21 04:31:47.978274+00', 'boss', 'POST', '/admin/sales', '{"currency":"EUR","id":"journaled","items":[{"limit_per_buyer":2,"name":"X","price":"19.99","sku":"x","stock":10}],"name":"S"}', '936e396e20019d235dc7bc1f250ed396', 201);
INSERT INTO public.blocklists VALUES
	('feed', '\x1804c6336400201020010db8000000000000000000000000', 2, 1797827506468, '2026-12-21 04:31:46.46751+00');
INSERT INTO public.dead_letters OVERRIDING SYSTEM VALUE VALUES
	(1, 'refund', '0000011a-296d-8eab-9900-f10fe4cd58aa', '0000011a-296d-8eab-9900-f10fe4cd58aa', NULL, '[{"at": "2026-12-21T04:31:45.058884374Z", "error": "the refund failed: expired_or_canceled_card"}]', '2026-12-21 04:31:45.051245+00', NULL),
	(2, 'refund', '0000011a-296d-8eab-b3c0-f10fe4cd58ab', '0000011a-296d-8eab-b3c0-f10fe4cd58ab', NULL, '[{"at": "2026-12-21T04:31:45.395878048Z", "error": "the refund failed: expired_or_canceled_card"}]', '2026-12-21 04:31:45.394161+00', NULL),
	(3, 'payment', '0000011a-296d-8eaf-ae40-f10fe4cd58b4', '0000011a-296d-8eaf-ae40-f10fe4cd58b4', NULL, '[{"at": "2026-12-21T04:31:46.118638+00:00", "error": "outcome unknown: 500 internal The sandbox was told to fail."}, {"at": "2026-12-21T04:31:46.225073+00:00", "error": "outcome unknown, as before: 500 internal The sandbox was told to fail."}]', '2026-12-21 04:31:46.225073+00', NULL),
	(4, 'message', 'f1ddac42a654418fe134787b88faa31c', NULL, 'not json', '[{"at": "2026-12-21T04:31:46.281825085Z", "error": "the message cannot be read: Syntax error at column 2"}]', '2026-12-21 04:31:46.281705+00', NULL),
	(5, 'webhook', 'evt_wrong_amount', '0000011a-296d-8eaf-8e00-f10fe4cd58b0', '{"id": "evt_wrong_amount", "type": "succeeded", "order": "0000011a-296d-8eaf-8e00-f10fe4cd58b0", "amount": 1, "intent": "pi_06631d55dca0c83161adbb", "currency": "usd"}', '[{"at": "2026-12-21T04:31:46.327149492Z", "error": "it is for 1 usd, and the order for 1999 USD"}]', '2026-12-21 04:31:46.326888+00', NULL),
	(6, 'notification', 'msg_0000011a296d8eb0a280f10fe4cd58b5_created', '0000011a-296d-8eb0-a280-f10fe4cd58b5', '{"data":{"amount":"19.99","buyer":"unpaid","created_at":"2026-12-21T04:31:46.314Z","currency":"USD","expires_at":"2026-12-21T05:31:46.315616Z","id":"0000011a-296d-8eb0-a280-f10fe4cd58b5","quantity":1,"refund_status":null,"sale":"s","sku":"x","status":"pending"},"timestamp":"2026-12-21T04:31:46.315616Z","type":"order.created"}', '[{"at": "2026-12-21T04:31:46.436805+00:00", "error": "the shop answered 410 Gone"}]', '2026-12-21 04:31:46.436805+00', NULL);
INSERT INTO public.guard_entries VALUES
	('unblocked', '198.51.100.8/32', NULL),
	('blocked', '192.0.2.1/32', NULL),
	('soft_blocked', '192.0.2.2/32', '2026-12-22 04:31:46.550628+00'),
	('allowed', '198.51.100.9/32', NULL),
	('blocked_agent', 'grabber/1.0', NULL);
INSERT INTO public.guard_policy VALUES
	(true, '{"rules": {"timing": "off", "soft_blocked_ip": "shadow"}, "soft_block_seconds": 90}');
INSERT INTO public.inbox VALUES
	('evt_06631d55c8cd66230deebc', '{"id": "evt_06631d55c8cd66230deebc", "type": "canceled", "order": "0000011a-296d-8ea2-9f40-f10fe4cd58a5", "intent": "pi_06631d55ab02b8d937b98b"}', '2026-12-21 04:31:44.693579+00', '2026-12-21 04:31:47.739067+00', '2026-12-21 04:31:44.753013+00'),
	('evt_06631d55c96a93d1f15084', '{"id": "evt_06631d55c96a93d1f15084", "type": "succeeded", "order": "0000011a-296d-8ea2-9f40-f10fe4cd58a5", "amount": 1999, "intent": "pi_06631d55ab02b8d937b98b", "currency": "usd"}', '2026-12-21 04:31:44.732116+00', '2026-12-21 04:31:47.739067+00', '2026-12-21 04:31:44.753013+00'),
	('evt_06631d55c9f64181356995', '{"id": "evt_06631d55c9f64181356995", "type": "refund", "order": "0000011a-296d-8ea2-9f40-f10fe4cd58a5", "intent": "pi_06631d55ab02b8d937b98b", "report": {"id": "re_06631d55c9f59e781e577c", "status": "succeeded", "failure": null}, "generation": 1}', '2026-12-21 04:31:44.767028+00', '2026-12-21 04:31:47.856237+00', '2026-12-21 04:31:44.861431+00'),
	('evt_06631d55caf1767eaf8337', '{"id": "evt_06631d55caf1767eaf8337", "type": "succeeded", "order": "0000011a-296d-8eaa-aac0-f10fe4cd58a6", "amount": 1999, "intent": "pi_06631d55cae6459e344c5d", "currency": "usd"}', '2026-12-21 04:31:44.832823+00', '2026-12-21 04:31:47.856237+00', '2026-12-21 04:31:44.861431+00'),
	('evt_06631d55cbc2b3d064b8e8', '{"id": "evt_06631d55cbc2b3d064b8e8", "type": "payment_failed", "order": "0000011a-296d-8eaa-b440-f10fe4cd58a7", "intent": "pi_06631d55cbb4ddddc7f892"}', '2026-12-21 04:31:44.885479+00', '2026-12-21 04:31:47.963543+00', '2026-12-21 04:31:44.967086+00'),
	('evt_06631d55cbcd2ea8ade0c6', '{"id": "evt_06631d55cbcd2ea8ade0c6", "type": "canceled", "order": "0000011a-296d-8eaa-b440-f10fe4cd58a7", "intent": "pi_06631d55cbb4ddddc7f892"}', '2026-12-21 04:31:44.88898+00', '2026-12-21 04:31:47.963543+00', '2026-12-21 04:31:44.967086+00'),
	('evt_06631d55ccadbd80c97e2f', '{"id": "evt_06631d55ccadbd80c97e2f", "type": "succeeded", "order": "0000011a-296d-8eab-8640-f10fe4cd58a9", "amount": 1999, "intent": "pi_06631d55cc9f822e07a3df", "currency": "usd"}', '2026-12-21 04:31:44.944799+00', '2026-12-21 04:31:47.963543+00', '2026-12-21 04:31:44.967086+00'),
	('evt_06631d55cd454026e9c228', '{"id": "evt_06631d55cd454026e9c228", "type": "refund", "order": "0000011a-296d-8eab-8640-f10fe4cd58a9", "intent": "pi_06631d55cc9f822e07a3df", "report": {"id": "re_06631d55cd44aa43788f39", "status": "pending", "failure": null}, "generation": 1}', '2026-12-21 04:31:44.983576+00', '2026-12-21 04:31:48.069956+00', '2026-12-21 04:31:45.077572+00'),
	('evt_06631d55cdb98ee0a83d1d', '{"id": "evt_06631d55cdb98ee0a83d1d", "type": "succeeded", "order": "0000011a-296d-8eab-9900-f10fe4cd58aa", "amount": 1999, "intent": "pi_06631d55cdb24290dcca68", "currency": "usd"}', '2026-12-21 04:31:45.012615+00', '2026-12-21 04:31:48.069956+00', '2026-12-21 04:31:45.077572+00'),
	('evt_06631d55ce5351674fffe9', '{"id": "evt_06631d55ce5351674fffe9", "type": "refund", "order": "0000011a-296d-8eab-9900-f10fe4cd58aa", "intent": "pi_06631d55cdb24290dcca68", "report": {"id": "re_06631d55ce52bdddff9ce9", "status": "failed", "failure": "expired_or_canceled_card"}, "generation": 1}', '2026-12-21 04:31:45.056433+00', '2026-12-21 04:31:48.069956+00', '2026-12-21 04:31:45.077572+00'),
	('evt_06631d55cf6e03743fa1c8', '{"id": "evt_06631d55cf6e03743fa1c8", "type": "succeeded", "order": "0000011a-296d-8eab-b3c0-f10fe4cd58ab", "amount": 1999, "intent": "pi_06631d55cf629a487d38a5", "currency": "usd"}', '2026-12-21 04:31:45.125355+00', '2026-12-21 04:31:48.179637+00', '2026-12-21 04:31:45.18208+00'),
	('evt_06631d55cfe61b4c401782', '{"id": "evt_06631d55cfe61b4c401782", "type": "refund", "order": "0000011a-296d-8eab-b3c0-f10fe4cd58ab", "intent": "pi_06631d55cf629a487d38a5", "report": {"id": "re_06631d55cfe58a0b36c6aa", "status": "succeeded", "failure": null}, "generation": 1}', '2026-12-21 04:31:45.157519+00', '2026-12-21 04:31:48.179637+00', '2026-12-21 04:31:45.18208+00'),
	('evt_06631d55d103ba3c36a6e3', '{"id": "evt_06631d55d103ba3c36a6e3", "type": "succeeded", "order": "0000011a-296d-8eac-8d00-f10fe4cd58ac", "amount": 1999, "intent": "pi_06631d55d0fa7d23791a4f", "currency": "usd"}', '2026-12-21 04:31:45.229173+00', '2026-12-21 04:31:48.285819+00', '2026-12-21 04:31:45.288711+00'),
	('evt_06631d55d1999954a36176', '{"id": "evt_06631d55d1999954a36176", "type": "refund", "order": "0000011a-296d-8eac-8d00-f10fe4cd58ac", "intent": "pi_06631d55d0fa7d23791a4f", "report": {"id": "re_06631d55d198b09105d6c0", "status": "succeeded", "failure": null}, "generation": 1}', '2026-12-21 04:31:45.268658+00', '2026-12-21 04:31:48.285819+00', '2026-12-21 04:31:45.288711+00'),
	('evt_06631d55d1e2688bdaa416', '{"id": "evt_06631d55d1e2688bdaa416", "type": "refund", "order": "0000011a-296d-8eab-b3c0-f10fe4cd58ab", "intent": "pi_06631d55cf629a487d38a5", "report": {"id": "re_06631d55cfe58a0b36c6aa", "status": "failed", "failure": "expired_or_canceled_card"}, "generation": 1}', '2026-12-21 04:31:45.287919+00', '2026-12-21 04:31:48.390884+00', '2026-12-21 04:31:45.398006+00'),
	('evt_06631d55d408bdfbf75b73', '{"id": "evt_06631d55d408bdfbf75b73", "type": "succeeded", "order": "0000011a-296d-8ead-8080-f10fe4cd58ad", "amount": 1999, "intent": "pi_06631d55d3fc12916e320d", "currency": "usd"}', '2026-12-21 04:31:45.427969+00', '2026-12-21 04:31:48.499575+00', '2026-12-21 04:31:45.507425+00'),
	('evt_06631d55d972bae2484305', '{"id": "evt_06631d55d972bae2484305", "type": "succeeded", "order": "0000031a-296d-8eae-9940-f10fe4cd58af", "amount": 1999, "intent": "pi_06631d55d966c577763d68", "currency": "usd"}', '2026-12-21 04:31:45.782846+00', '2026-12-21 04:31:48.814436+00', '2026-12-21 04:31:45.81668+00'),
	('evt_wrong_amount', '{"id": "evt_wrong_amount", "type": "succeeded", "order": "0000011a-296d-8eaf-8e00-f10fe4cd58b0", "amount": 1, "intent": "pi_06631d55dca0c83161adbb", "currency": "usd"}', '2026-12-21 04:31:46.257865+00', '2026-12-21 04:31:49.325059+00', '2026-12-21 04:31:46.32885+00'),
	('evt_06631d55faafc23a701c6d', '{"id": "evt_06631d55faafc23a701c6d", "type": "succeeded", "order": "0000011a-296d-8eaf-9840-f10fe4cd58b1", "amount": 1999, "intent": "pi_06631d55dd493df9e3d638", "currency": "usd"}', '2026-12-21 04:31:47.961614+00', '2026-12-21 04:31:47.961614+00', NULL);
INSERT INTO public.installation VALUES
	(true, '2736e9fd');
INSERT INTO public.items OVERRIDING SYSTEM VALUE VALUES
	(2, 'empty', 'x', 'X', 1999, 1, 0, 0, 0, 0, 2, true),
	(3, 'drawn', 'x', 'X', 1999, 1, 3, 1, 0, 1, 1, true),
	(1, 's', 'x', 'X', 1999, 1, 105, 14, 5, 20, 2, true),
	(4, 'journaled', 'x', 'X', 1999, 2, 10, 0, 0, 0, 1, true);
INSERT INTO public.leases VALUES
	('audit', 1, '2026-12-21 05:31:40.668876+00', '{"ok": true, "repaired": [], "unmatched": [], "checked_at": "2026-12-21T04:31:40.671673214Z", "violations": [], "checked_provider": false}');
INSERT INTO public.ledger VALUES
	('0000011a-296d-8ea2-9f40-f10fe4cd58a5', 'payment', 'provider', 1999, 'USD', '2026-12-21 04:31:44.742586+00'),
	('0000011a-296d-8ea2-9f40-f10fe4cd58a5', 'payment', 'owed_to_buyers', -1999, 'USD', '2026-12-21 04:31:44.742586+00'),
	('0000011a-296d-8ea2-9f40-f10fe4cd58a5', 'refund', 'provider', -1999, 'USD', '2026-12-21 04:31:44.76521+00'),
	('0000011a-296d-8ea2-9f40-f10fe4cd58a5', 'refund', 'owed_to_buyers', 1999, 'USD', '2026-12-21 04:31:44.76521+00'),
	('0000011a-296d-8eaa-aac0-f10fe4cd58a6', 'payment', 'provider', 1999, 'USD', '2026-12-21 04:31:44.829469+00'),
	('0000011a-296d-8eaa-aac0-f10fe4cd58a6', 'payment', 'sales', -1999, 'USD', '2026-12-21 04:31:44.829469+00'),
	('0000011a-296d-8eab-8640-f10fe4cd58a9', 'payment', 'provider', 1999, 'USD', '2026-12-21 04:31:44.943797+00'),
	('0000011a-296d-8eab-8640-f10fe4cd58a9', 'payment', 'sales', -1999, 'USD', '2026-12-21 04:31:44.943797+00'),
	('0000011a-296d-8eab-9900-f10fe4cd58aa', 'payment', 'provider', 1999, 'USD', '2026-12-21 04:31:45.011664+00'),
	('0000011a-296d-8eab-9900-f10fe4cd58aa', 'payment', 'sales', -1999, 'USD', '2026-12-21 04:31:45.011664+00'),
	('0000011a-296d-8eab-b3c0-f10fe4cd58ab', 'payment', 'provider', 1999, 'USD', '2026-12-21 04:31:45.123609+00'),
	('0000011a-296d-8eab-b3c0-f10fe4cd58ab', 'payment', 'sales', -1999, 'USD', '2026-12-21 04:31:45.123609+00'),
	('0000011a-296d-8eab-b3c0-f10fe4cd58ab', 'refund', 'provider', -1999, 'USD', '2026-12-21 04:31:45.15422+00'),
	('0000011a-296d-8eab-b3c0-f10fe4cd58ab', 'refund', 'sales', 1999, 'USD', '2026-12-21 04:31:45.15422+00'),
	('0000011a-296d-8eac-8d00-f10fe4cd58ac', 'payment', 'provider', 1999, 'USD', '2026-12-21 04:31:45.227413+00'),
	('0000011a-296d-8eac-8d00-f10fe4cd58ac', 'payment', 'sales', -1999, 'USD', '2026-12-21 04:31:45.227413+00'),
	('0000011a-296d-8eac-8d00-f10fe4cd58ac', 'refund', 'provider', -1999, 'USD', '2026-12-21 04:31:45.265666+00'),
	('0000011a-296d-8eac-8d00-f10fe4cd58ac', 'refund', 'sales', 1999, 'USD', '2026-12-21 04:31:45.265666+00'),
	('0000011a-296d-8eab-b3c0-f10fe4cd58ab', 'refund_reversal', 'provider', 1999, 'USD', '2026-12-21 04:31:45.394161+00'),
	('0000011a-296d-8eab-b3c0-f10fe4cd58ab', 'refund_reversal', 'owed_to_buyers', -1999, 'USD', '2026-12-21 04:31:45.394161+00'),
	('0000011a-296d-8ead-8080-f10fe4cd58ad', 'payment', 'provider', 1999, 'USD', '2026-12-21 04:31:45.425289+00'),
	('0000011a-296d-8ead-8080-f10fe4cd58ad', 'payment', 'sales', -1999, 'USD', '2026-12-21 04:31:45.425289+00'),
	('0000031a-296d-8eae-9940-f10fe4cd58af', 'payment', 'provider', 1999, 'USD', '2026-12-21 04:31:45.780086+00'),
	('0000031a-296d-8eae-9940-f10fe4cd58af', 'payment', 'sales', -1999, 'USD', '2026-12-21 04:31:45.780086+00');
INSERT INTO public.line_entries VALUES
	(3, 0, 'entrant0'),
	(3, 1, 'entrant1'),
	(3, 2, 'entrant2'),
	(3, 3, 'entrant3'),
	(3, 4, 'entrant4'),
	(3, 5, 'entrant5');
INSERT INTO public.line_turns VALUES
	(3, 2, 'entrant2', '2026-12-21 05:31:45.715325+00', NULL, 1),
	(3, 3, 'entrant3', '2026-12-21 05:31:45.715325+00', NULL, 1),
	(3, 0, 'entrant0', '2026-12-21 05:31:45.715325+00', 'ordered', 2);
INSERT INTO public.lines VALUES
	(3, 6, 6, 2, true, '2026-12-21 04:31:45.715325+00');
INSERT INTO public.notifications VALUES
	('msg_0000011a296d8e9aa7c0f10fe4cd58a4_created', '0000011a-296d-8e9a-a7c0-f10fe4cd58a4', '{"data":{"amount":"19.99","buyer":"expired","created_at":"2026-12-21T04:31:40.703Z","currency":"USD","expires_at":"2026-12-21T04:31:41.811007Z","id":"0000011a-296d-8e9a-a7c0-f10fe4cd58a4","quantity":1,"refund_status":null,"sale":"s","sku":"x","status":"pending"},"timestamp":"2026-12-21T04:31:40.811007Z","type":"order.created"}', '[]', '2026-12-21 04:32:00.962525+00', '2026-12-21 04:31:40.966822+00'),
	('msg_0000011a296d8e9aa7c0f10fe4cd58a4_expired', '0000011a-296d-8e9a-a7c0-f10fe4cd58a4', '{"data":{"amount":"19.99","buyer":"expired","created_at":"2026-12-21T04:31:40.703Z","currency":"USD","expires_at":"2026-12-21T04:31:41.811007Z","id":"0000011a-296d-8e9a-a7c0-f10fe4cd58a4","quantity":1,"refund_status":null,"sale":"s","sku":"x","status":"expired"},"timestamp":"2026-12-21T04:31:42.690115Z","type":"order.expired"}', '[]', '2026-12-21 04:32:02.80738+00', '2026-12-21 04:31:42.810485+00'),
	('msg_0000011a296d8ea29f40f10fe4cd58a5_created', '0000011a-296d-8ea2-9f40-f10fe4cd58a5', '{"data":{"amount":"19.99","buyer":"paid-too-late","created_at":"2026-12-21T04:31:42.717Z","currency":"USD","expires_at":"2026-12-21T04:31:43.740302Z","id":"0000011a-296d-8ea2-9f40-f10fe4cd58a5","quantity":1,"refund_status":null,"sale":"s","sku":"x","status":"payment_in_progress"},"timestamp":"2026-12-21T04:31:42.718780Z","type":"order.created"}', '[]', '2026-12-21 04:32:02.913362+00', '2026-12-21 04:31:42.915805+00'),
	('msg_0000011a296d8ea29f40f10fe4cd58a5_expired', '0000011a-296d-8ea2-9f40-f10fe4cd58a5', '{"data":{"amount":"19.99","buyer":"paid-too-late","created_at":"2026-12-21T04:31:42.717Z","currency":"USD","expires_at":"2026-12-21T04:31:43.740302Z","id":"0000011a-296d-8ea2-9f40-f10fe4cd58a5","quantity":1,"refund_status":"pending","sale":"s","sku":"x","status":"expired"},"timestamp":"2026-12-21T04:31:44.689218Z","type":"order.expired"}', '[]', '2026-12-21 04:32:04.850257+00', '2026-12-21 04:31:44.852843+00'),
	('msg_0000011a296d8ea29f40f10fe4cd58a5_refunded', '0000011a-296d-8ea2-9f40-f10fe4cd58a5', '{"data":{"amount":"19.99","buyer":"paid-too-late","created_at":"2026-12-21T04:31:42.717Z","currency":"USD","expires_at":"2026-12-21T04:31:43.740302Z","id":"0000011a-296d-8ea2-9f40-f10fe4cd58a5","quantity":1,"refund_status":"succeeded","sale":"s","sku":"x","status":"expired"},"timestamp":"2026-12-21T04:31:44.765210Z","type":"order.refunded"}', '[]', '2026-12-21 04:32:04.954332+00', '2026-12-21 04:31:44.957883+00'),
	('msg_0000011a296d8eaaaac0f10fe4cd58a6_confirmed', '0000011a-296d-8eaa-aac0-f10fe4cd58a6', '{"data":{"amount":"19.99","buyer":"confirmed","created_at":"2026-12-21T04:31:44.811Z","currency":"USD","expires_at":null,"id":"0000011a-296d-8eaa-aac0-f10fe4cd58a6","quantity":1,"refund_status":null,"sale":"s","sku":"x","status":"confirmed"},"timestamp":"2026-12-21T04:31:44.829469Z","type":"order.confirmed"}', '[]', '2026-12-21 04:32:04.954332+00', '2026-12-21 04:31:44.959228+00'),
	('msg_0000011a296d8eaf8e00f10fe4cd58b0_created', '0000011a-296d-8eaf-8e00-f10fe4cd58b0', '{"data":{"amount":"19.99","buyer":"authenticating","created_at":"2026-12-21T04:31:45.976Z","currency":"USD","expires_at":"2026-12-21T05:31:45.992045Z","id":"0000011a-296d-8eaf-8e00-f10fe4cd58b0","quantity":1,"refund_status":null,"sale":"s","sku":"x","status":"payment_in_progress"},"timestamp":"2026-12-21T04:31:45.978190Z","type":"order.created"}', '[]', '2026-12-21 04:32:06.122424+00', '2026-12-21 04:31:46.124619+00'),
	('msg_0000011a296d8eaf9840f10fe4cd58b1_created', '0000011a-296d-8eaf-9840-f10fe4cd58b1', '{"data":{"amount":"19.99","buyer":"authenticated","created_at":"2026-12-21T04:31:46.017Z","currency":"USD","expires_at":null,"id":"0000011a-296d-8eaf-9840-f10fe4cd58b1","quantity":1,"refund_status":null,"sale":"s","sku":"x","status":"payment_in_progress"},"timestamp":"2026-12-21T04:31:46.018162Z","type":"order.created"}', '[]', '2026-12-21 04:32:06.122424+00', '2026-12-21 04:31:46.125005+00'),
	('msg_0000011a296d8eaab440f10fe4cd58a7_created', '0000011a-296d-8eaa-b440-f10fe4cd58a7', '{"data":{"amount":"19.99","buyer":"failed","created_at":"2026-12-21T04:31:44.849Z","currency":"USD","expires_at":null,"id":"0000011a-296d-8eaa-b440-f10fe4cd58a7","quantity":1,"refund_status":null,"sale":"s","sku":"x","status":"pending"},"timestamp":"2026-12-21T04:31:44.850970Z","type":"order.created"}', '[]', '2026-12-21 04:32:04.954332+00', '2026-12-21 04:31:44.960118+00'),
	('msg_0000011a296d8eaaaac0f10fe4cd58a6_created', '0000011a-296d-8eaa-aac0-f10fe4cd58a6', '{"data":{"amount":"19.99","buyer":"confirmed","created_at":"2026-12-21T04:31:44.811Z","currency":"USD","expires_at":null,"id":"0000011a-296d-8eaa-aac0-f10fe4cd58a6","quantity":1,"refund_status":null,"sale":"s","sku":"x","status":"confirmed"},"timestamp":"2026-12-21T04:31:44.812421Z","type":"order.created"}', '[]', '2026-12-21 04:32:04.954332+00', '2026-12-21 04:31:44.960517+00'),
	('msg_0000011a296d8eaab440f10fe4cd58a7_failed', '0000011a-296d-8eaa-b440-f10fe4cd58a7', '{"data":{"amount":"19.99","buyer":"failed","created_at":"2026-12-21T04:31:44.849Z","currency":"USD","expires_at":null,"id":"0000011a-296d-8eaa-b440-f10fe4cd58a7","quantity":1,"refund_status":null,"sale":"s","sku":"x","status":"failed"},"timestamp":"2026-12-21T04:31:44.886639Z","type":"order.failed"}', '[]', '2026-12-21 04:32:05.062465+00', '2026-12-21 04:31:45.065032+00'),
	('msg_0000011a296d8eab80c0f10fe4cd58a8_cancelled', '0000011a-296d-8eab-80c0-f10fe4cd58a8', '{"data":{"amount":"19.99","buyer":"cancelled","created_at":"2026-12-21T04:31:44.899Z","currency":"USD","expires_at":null,"id":"0000011a-296d-8eab-80c0-f10fe4cd58a8","quantity":1,"refund_status":null,"sale":"s","sku":"x","status":"cancelled"},"timestamp":"2026-12-21T04:31:44.906408Z","type":"order.cancelled"}', '[]', '2026-12-21 04:32:05.062465+00', '2026-12-21 04:31:45.065574+00'),
	('msg_0000011a296d8eab8640f10fe4cd58a9_confirmed', '0000011a-296d-8eab-8640-f10fe4cd58a9', '{"data":{"amount":"19.99","buyer":"refund-pending","created_at":"2026-12-21T04:31:44.921Z","currency":"USD","expires_at":null,"id":"0000011a-296d-8eab-8640-f10fe4cd58a9","quantity":1,"refund_status":"pending","sale":"s","sku":"x","status":"confirmed"},"timestamp":"2026-12-21T04:31:44.943797Z","type":"order.confirmed"}', '[]', '2026-12-21 04:32:05.062465+00', '2026-12-21 04:31:45.065971+00'),
	('msg_0000011a296d8eab8640f10fe4cd58a9_created', '0000011a-296d-8eab-8640-f10fe4cd58a9', '{"data":{"amount":"19.99","buyer":"refund-pending","created_at":"2026-12-21T04:31:44.921Z","currency":"USD","expires_at":null,"id":"0000011a-296d-8eab-8640-f10fe4cd58a9","quantity":1,"refund_status":"pending","sale":"s","sku":"x","status":"confirmed"},"timestamp":"2026-12-21T04:31:44.922905Z","type":"order.created"}', '[]', '2026-12-21 04:32:05.062465+00', '2026-12-21 04:31:45.066141+00'),
	('msg_0000011a296d8eab80c0f10fe4cd58a8_created', '0000011a-296d-8eab-80c0-f10fe4cd58a8', '{"data":{"amount":"19.99","buyer":"cancelled","created_at":"2026-12-21T04:31:44.899Z","currency":"USD","expires_at":null,"id":"0000011a-296d-8eab-80c0-f10fe4cd58a8","quantity":1,"refund_status":null,"sale":"s","sku":"x","status":"cancelled"},"timestamp":"2026-12-21T04:31:44.900332Z","type":"order.created"}', '[]', '2026-12-21 04:32:05.062465+00', '2026-12-21 04:31:45.066462+00'),
	('msg_0000011a296d8eab9900f10fe4cd58aa_confirmed', '0000011a-296d-8eab-9900-f10fe4cd58aa', '{"data":{"amount":"19.99","buyer":"refund-failed","created_at":"2026-12-21T04:31:44.996Z","currency":"USD","expires_at":null,"id":"0000011a-296d-8eab-9900-f10fe4cd58aa","quantity":1,"refund_status":"failed","sale":"s","sku":"x","status":"confirmed"},"timestamp":"2026-12-21T04:31:45.011664Z","type":"order.confirmed"}', '[]', '2026-12-21 04:32:05.168797+00', '2026-12-21 04:31:45.17132+00'),
	('msg_0000011a296d8eab9900f10fe4cd58aa_created', '0000011a-296d-8eab-9900-f10fe4cd58aa', '{"data":{"amount":"19.99","buyer":"refund-failed","created_at":"2026-12-21T04:31:44.996Z","currency":"USD","expires_at":null,"id":"0000011a-296d-8eab-9900-f10fe4cd58aa","quantity":1,"refund_status":"failed","sale":"s","sku":"x","status":"confirmed"},"timestamp":"2026-12-21T04:31:44.997578Z","type":"order.created"}', '[]', '2026-12-21 04:32:05.168797+00', '2026-12-21 04:31:45.172406+00'),
	('msg_0000011a296d8eabb3c0f10fe4cd58ab_confirmed', '0000011a-296d-8eab-b3c0-f10fe4cd58ab', '{"data":{"amount":"19.99","buyer":"refund-bounced","created_at":"2026-12-21T04:31:45.103Z","currency":"USD","expires_at":null,"id":"0000011a-296d-8eab-b3c0-f10fe4cd58ab","quantity":1,"refund_status":"succeeded","sale":"s","sku":"x","status":"refunded"},"timestamp":"2026-12-21T04:31:45.123609Z","type":"order.confirmed"}', '[]', '2026-12-21 04:32:05.274965+00', '2026-12-21 04:31:45.283082+00'),
	('msg_0000011a296d8eabb3c0f10fe4cd58ab_created', '0000011a-296d-8eab-b3c0-f10fe4cd58ab', '{"data":{"amount":"19.99","buyer":"refund-bounced","created_at":"2026-12-21T04:31:45.103Z","currency":"USD","expires_at":null,"id":"0000011a-296d-8eab-b3c0-f10fe4cd58ab","quantity":1,"refund_status":"succeeded","sale":"s","sku":"x","status":"refunded"},"timestamp":"2026-12-21T04:31:45.104422Z","type":"order.created"}', '[]', '2026-12-21 04:32:05.274965+00', '2026-12-21 04:31:45.285291+00'),
	('msg_7bee91d12b8a399f_3_0_turn', NULL, '{"data":{"buyer":"entrant0","sale":"drawn","sku":"x","turn_ends_at":"2026-12-21T05:31:45.715325Z"},"timestamp":"2026-12-21T04:31:45.715325Z","type":"line.turn_started"}', '[]', '2026-12-21 04:32:05.911663+00', '2026-12-21 04:31:45.914455+00'),
	('msg_7bee91d12b8a399f_3_2_turn', NULL, '{"data":{"buyer":"entrant2","sale":"drawn","sku":"x","turn_ends_at":"2026-12-21T05:31:45.715325Z"},"timestamp":"2026-12-21T04:31:45.715325Z","type":"line.turn_started"}', '[]', '2026-12-21 04:32:05.911663+00', '2026-12-21 04:31:45.914949+00'),
	('msg_7bee91d12b8a399f_3_3_turn', NULL, '{"data":{"buyer":"entrant3","sale":"drawn","sku":"x","turn_ends_at":"2026-12-21T05:31:45.715325Z"},"timestamp":"2026-12-21T04:31:45.715325Z","type":"line.turn_started"}', '[]', '2026-12-21 04:32:05.911663+00', '2026-12-21 04:31:45.915813+00'),
	('msg_0000011a296d8eabb3c0f10fe4cd58ab_refunded', '0000011a-296d-8eab-b3c0-f10fe4cd58ab', '{"data":{"amount":"19.99","buyer":"refund-bounced","created_at":"2026-12-21T04:31:45.103Z","currency":"USD","expires_at":null,"id":"0000011a-296d-8eab-b3c0-f10fe4cd58ab","quantity":1,"refund_status":"succeeded","sale":"s","sku":"x","status":"refunded"},"timestamp":"2026-12-21T04:31:45.154220Z","type":"order.refunded"}', '[]', '2026-12-21 04:32:05.274965+00', '2026-12-21 04:31:45.285504+00'),
	('msg_0000011a296d8eac8d00f10fe4cd58ac_created', '0000011a-296d-8eac-8d00-f10fe4cd58ac', '{"data":{"amount":"19.99","buyer":"refunded","created_at":"2026-12-21T04:31:45.204Z","currency":"USD","expires_at":null,"id":"0000011a-296d-8eac-8d00-f10fe4cd58ac","quantity":1,"refund_status":"succeeded","sale":"s","sku":"x","status":"refunded"},"timestamp":"2026-12-21T04:31:45.206137Z","type":"order.created"}', '[]', '2026-12-21 04:32:05.390224+00', '2026-12-21 04:31:45.393457+00'),
	('msg_0000011a296d8eac8d00f10fe4cd58ac_confirmed', '0000011a-296d-8eac-8d00-f10fe4cd58ac', '{"data":{"amount":"19.99","buyer":"refunded","created_at":"2026-12-21T04:31:45.204Z","currency":"USD","expires_at":null,"id":"0000011a-296d-8eac-8d00-f10fe4cd58ac","quantity":1,"refund_status":"succeeded","sale":"s","sku":"x","status":"refunded"},"timestamp":"2026-12-21T04:31:45.227413Z","type":"order.confirmed"}', '[]', '2026-12-21 04:32:05.390224+00', '2026-12-21 04:31:45.393625+00'),
	('msg_0000011a296d8eac8d00f10fe4cd58ac_refunded', '0000011a-296d-8eac-8d00-f10fe4cd58ac', '{"data":{"amount":"19.99","buyer":"refunded","created_at":"2026-12-21T04:31:45.204Z","currency":"USD","expires_at":null,"id":"0000011a-296d-8eac-8d00-f10fe4cd58ac","quantity":1,"refund_status":"succeeded","sale":"s","sku":"x","status":"refunded"},"timestamp":"2026-12-21T04:31:45.265666Z","type":"order.refunded"}', '[]', '2026-12-21 04:32:05.390224+00', '2026-12-21 04:31:45.393895+00'),
	('msg_0000011a296d8ead8080f10fe4cd58ad_confirmed', '0000011a-296d-8ead-8080-f10fe4cd58ad', '{"data":{"amount":"19.99","buyer":"refund-asked","created_at":"2026-12-21T04:31:45.410Z","currency":"USD","expires_at":null,"id":"0000011a-296d-8ead-8080-f10fe4cd58ad","quantity":1,"refund_status":null,"sale":"s","sku":"x","status":"confirmed"},"timestamp":"2026-12-21T04:31:45.425289Z","type":"order.confirmed"}', '[]', '2026-12-21 04:32:05.601057+00', '2026-12-21 04:31:45.60344+00'),
	('msg_0000011a296d8ead8080f10fe4cd58ad_created', '0000011a-296d-8ead-8080-f10fe4cd58ad', '{"data":{"amount":"19.99","buyer":"refund-asked","created_at":"2026-12-21T04:31:45.410Z","currency":"USD","expires_at":null,"id":"0000011a-296d-8ead-8080-f10fe4cd58ad","quantity":1,"refund_status":null,"sale":"s","sku":"x","status":"confirmed"},"timestamp":"2026-12-21T04:31:45.411480Z","type":"order.created"}', '[]', '2026-12-21 04:32:05.601057+00', '2026-12-21 04:31:45.604004+00'),
	('msg_0000021a296d8ead9b3e947a8b5a5c85_rejected', '0000021a-296d-8ead-9b3e-947a8b5a5c85', '{"data":{"amount":"19.99","buyer":"rejected","created_at":"2026-12-21T04:31:45.516Z","currency":"USD","expires_at":null,"id":"0000021a-296d-8ead-9b3e-947a8b5a5c85","quantity":1,"refund_status":null,"sale":"empty","sku":"x","status":"rejected"},"timestamp":"2026-12-21T04:31:45.576327Z","type":"order.rejected"}', '[]', '2026-12-21 04:32:05.705299+00', '2026-12-21 04:31:45.707653+00'),
	('msg_0000031a296d8eae9940f10fe4cd58af_confirmed', '0000031a-296d-8eae-9940-f10fe4cd58af', '{"data":{"amount":"19.99","buyer":"entrant0","created_at":"2026-12-21T04:31:45.765Z","currency":"USD","expires_at":null,"id":"0000031a-296d-8eae-9940-f10fe4cd58af","quantity":1,"refund_status":null,"sale":"drawn","sku":"x","status":"confirmed"},"timestamp":"2026-12-21T04:31:45.780086Z","type":"order.confirmed"}', '[]', '2026-12-21 04:32:05.911663+00', '2026-12-21 04:31:45.91641+00'),
	('msg_0000031a296d8eae9940f10fe4cd58af_created', '0000031a-296d-8eae-9940-f10fe4cd58af', '{"data":{"amount":"19.99","buyer":"entrant0","created_at":"2026-12-21T04:31:45.765Z","currency":"USD","expires_at":null,"id":"0000031a-296d-8eae-9940-f10fe4cd58af","quantity":1,"refund_status":null,"sale":"drawn","sku":"x","status":"confirmed"},"timestamp":"2026-12-21T04:31:45.766814Z","type":"order.created"}', '[]', '2026-12-21 04:32:05.911663+00', '2026-12-21 04:31:45.916957+00'),
	('msg_0000011a296d8eafa280f10fe4cd58b2_created', '0000011a-296d-8eaf-a280-f10fe4cd58b2', '{"data":{"amount":"19.99","buyer":"cancelling","created_at":"2026-12-21T04:31:46.058Z","currency":"USD","expires_at":"2026-12-21T05:31:46.074767Z","id":"0000011a-296d-8eaf-a280-f10fe4cd58b2","quantity":1,"refund_status":null,"sale":"s","sku":"x","status":"payment_in_progress"},"timestamp":"2026-12-21T04:31:46.059581Z","type":"order.created"}', '[]', '2026-12-21 04:32:06.226448+00', '2026-12-21 04:31:46.229406+00'),
	('msg_0000011a296d8eafacc0f10fe4cd58b3_created', '0000011a-296d-8eaf-acc0-f10fe4cd58b3', '{"data":{"amount":"19.99","buyer":"cancelled-unreleased","created_at":"2026-12-21T04:31:46.099Z","currency":"USD","expires_at":"2026-12-21T05:31:46.100579Z","id":"0000011a-296d-8eaf-acc0-f10fe4cd58b3","quantity":1,"refund_status":null,"sale":"s","sku":"x","status":"pending"},"timestamp":"2026-12-21T04:31:46.100579Z","type":"order.created"}', '[]', '2026-12-21 04:32:06.226448+00', '2026-12-21 04:31:46.229534+00'),
	('msg_0000011a296d8eafae40f10fe4cd58b4_created', '0000011a-296d-8eaf-ae40-f10fe4cd58b4', '{"data":{"amount":"19.99","buyer":"dead-lettered","created_at":"2026-12-21T04:31:46.105Z","currency":"USD","expires_at":null,"id":"0000011a-296d-8eaf-ae40-f10fe4cd58b4","quantity":1,"refund_status":null,"sale":"s","sku":"x","status":"payment_in_progress"},"timestamp":"2026-12-21T04:31:46.106235Z","type":"order.created"}', '[]', '2026-12-21 04:32:06.226448+00', '2026-12-21 04:31:46.23021+00'),
	('msg_0000011a296d8eb0a280f10fe4cd58b5_created', '0000011a-296d-8eb0-a280-f10fe4cd58b5', '{"data":{"amount":"19.99","buyer":"unpaid","created_at":"2026-12-21T04:31:46.314Z","currency":"USD","expires_at":"2026-12-21T05:31:46.315616Z","id":"0000011a-296d-8eb0-a280-f10fe4cd58b5","quantity":1,"refund_status":null,"sale":"s","sku":"x","status":"pending"},"timestamp":"2026-12-21T04:31:46.315616Z","type":"order.created"}', '[{"at": "2026-12-21T04:31:46.436805+00:00", "error": "the shop answered 410 Gone"}]', '2026-12-21 04:32:06.434589+00', '2026-12-21 04:31:46.436805+00'),
	('msg_0000011a296d8eb29180f10fe4cd58b6_created', '0000011a-296d-8eb2-9180-f10fe4cd58b6', '{"data":{"amount":"19.99","buyer":"probing","created_at":"2026-12-21T04:31:46.758Z","currency":"USD","expires_at":null,"id":"0000011a-296d-8eb2-9180-f10fe4cd58b6","quantity":1,"refund_status":null,"sale":"s","sku":"x","status":"pending"},"timestamp":"2026-12-21T04:31:46.764868Z","type":"order.created"}', '[{"at": "2026-12-21T04:31:47.082081+00:00", "error": "the shop answered 500 Internal Server Error"}, {"at": "2026-12-21T04:31:47.190098+00:00", "error": "the shop answered 500 Internal Server Error"}, {"at": "2026-12-21T04:31:47.296167+00:00", "error": "the shop answered 500 Internal Server Error"}, {"at": "2026-12-21T04:31:47.5099+00:00", "error": "the shop answered 500 Internal Server Error"}]', '2026-12-21 04:31:47.862185+00', NULL),
	('msg_0000011a296d8eb5bac0f10fe4cd58b7_created', '0000011a-296d-8eb5-bac0-f10fe4cd58b7', '{"data":{"amount":"19.99","buyer":"queued","created_at":"2026-12-21T04:31:47.691Z","currency":"USD","expires_at":null,"id":"0000011a-296d-8eb5-bac0-f10fe4cd58b7","quantity":1,"refund_status":null,"sale":"s","sku":"x","status":"pending"},"timestamp":"2026-12-21T04:31:47.692779Z","type":"order.created"}', '[{"at": "2026-12-21T04:31:47.825865+00:00", "error": "the shop answered 500 Internal Server Error"}]', '2026-12-21 04:31:47.856842+00', NULL),
	('msg_0000011a296d8eb5bc80f10fe4cd58b8_created', '0000011a-296d-8eb5-bc80-f10fe4cd58b8', '{"data":{"amount":"19.99","buyer":"queued-vip","created_at":"2026-12-21T04:31:47.698Z","currency":"USD","expires_at":null,"id":"0000011a-296d-8eb5-bc80-f10fe4cd58b8","quantity":1,"refund_status":null,"sale":"s","sku":"x","status":"pending"},"timestamp":"2026-12-21T04:31:47.699600Z","type":"order.created"}', '[{"at": "2026-12-21T04:31:47.825832+00:00", "error": "the shop answered 500 Internal Server Error"}]', '2026-12-21 04:31:47.867659+00', NULL);
INSERT INTO public.order_history OVERRIDING SYSTEM VALUE VALUES
	('0000011a-296d-8e9a-a7c0-f10fe4cd58a4', 1, '2026-12-21 04:31:42.690115+00', 'expired', 'the hold ended'),
	('0000011a-296d-8ea2-9f40-f10fe4cd58a5', 2, '2026-12-21 04:31:42.728083+00', 'payment_in_progress', 'a worker took it'),
	('0000011a-296d-8ea2-9f40-f10fe4cd58a5', 3, '2026-12-21 04:31:44.689218+00', 'expired', 'the hold ended'),
	('0000011a-296d-8ea2-9f40-f10fe4cd58a5', 4, '2026-12-21 04:31:44.742586+00', 'expired', 'money arrived after the order had ended; refunding it'),
	('0000011a-296d-8ea2-9f40-f10fe4cd58a5', 5, '2026-12-21 04:31:44.76521+00', 'expired', 'the refund succeeded'),
	('0000011a-296d-8eaa-aac0-f10fe4cd58a6', 6, '2026-12-21 04:31:44.817556+00', 'payment_in_progress', 'a worker took it'),
	('0000011a-296d-8eaa-aac0-f10fe4cd58a6', 7, '2026-12-21 04:31:44.829469+00', 'confirmed', 'the provider took the payment'),
	('0000011a-296d-8eaa-b440-f10fe4cd58a7', 8, '2026-12-21 04:31:44.867014+00', 'payment_in_progress', 'a worker took it'),
	('0000011a-296d-8eaa-b440-f10fe4cd58a7', 9, '2026-12-21 04:31:44.886639+00', 'failed', 'declined: 402 card_declined Your card was declined.'),
	('0000011a-296d-8eab-80c0-f10fe4cd58a8', 10, '2026-12-21 04:31:44.906408+00', 'cancelled', 'the buyer cancelled'),
	('0000011a-296d-8eab-8640-f10fe4cd58a9', 11, '2026-12-21 04:31:44.930635+00', 'payment_in_progress', 'a worker took it'),
	('0000011a-296d-8eab-8640-f10fe4cd58a9', 12, '2026-12-21 04:31:44.943797+00', 'confirmed', 'the provider took the payment'),
	('0000011a-296d-8eab-8640-f10fe4cd58a9', 13, '2026-12-21 04:31:44.964038+00', 'confirmed', 'an admin asked for a refund with restock'),
	('0000011a-296d-8eab-9900-f10fe4cd58aa', 14, '2026-12-21 04:31:45.006718+00', 'payment_in_progress', 'a worker took it'),
	('0000011a-296d-8eab-9900-f10fe4cd58aa', 15, '2026-12-21 04:31:45.011664+00', 'confirmed', 'the provider took the payment'),
	('0000011a-296d-8eab-9900-f10fe4cd58aa', 16, '2026-12-21 04:31:45.038205+00', 'confirmed', 'an admin asked for a refund with restock'),
	('0000011a-296d-8eab-9900-f10fe4cd58aa', 17, '2026-12-21 04:31:45.051245+00', 'confirmed', 'the refund failed: expired_or_canceled_card'),
	('0000011a-296d-8eab-b3c0-f10fe4cd58ab', 18, '2026-12-21 04:31:45.110222+00', 'payment_in_progress', 'a worker took it'),
	('0000011a-296d-8eab-b3c0-f10fe4cd58ab', 19, '2026-12-21 04:31:45.123609+00', 'confirmed', 'the provider took the payment'),
	('0000011a-296d-8eab-b3c0-f10fe4cd58ab', 20, '2026-12-21 04:31:45.142474+00', 'confirmed', 'an admin asked for a refund'),
	('0000011a-296d-8eab-b3c0-f10fe4cd58ab', 21, '2026-12-21 04:31:45.15422+00', 'refunded', 'the refund succeeded'),
	('0000011a-296d-8eac-8d00-f10fe4cd58ac', 22, '2026-12-21 04:31:45.215223+00', 'payment_in_progress', 'a worker took it'),
	('0000011a-296d-8eac-8d00-f10fe4cd58ac', 23, '2026-12-21 04:31:45.227413+00', 'confirmed', 'the provider took the payment'),
	('0000011a-296d-8eac-8d00-f10fe4cd58ac', 24, '2026-12-21 04:31:45.248022+00', 'confirmed', 'an admin asked for a refund with restock'),
	('0000011a-296d-8eac-8d00-f10fe4cd58ac', 25, '2026-12-21 04:31:45.265666+00', 'refunded', 'the refund succeeded'),
	('0000011a-296d-8eab-b3c0-f10fe4cd58ab', 26, '2026-12-21 04:31:45.394161+00', 'refunded', 'the refund failed: expired_or_canceled_card'),
	('0000011a-296d-8ead-8080-f10fe4cd58ad', 27, '2026-12-21 04:31:45.418065+00', 'payment_in_progress', 'a worker took it'),
	('0000011a-296d-8ead-8080-f10fe4cd58ad', 28, '2026-12-21 04:31:45.425289+00', 'confirmed', 'the provider took the payment'),
	('0000031a-296d-8eae-9940-f10fe4cd58af', 29, '2026-12-21 04:31:45.773096+00', 'payment_in_progress', 'a worker took it'),
	('0000031a-296d-8eae-9940-f10fe4cd58af', 30, '2026-12-21 04:31:45.780086+00', 'confirmed', 'the provider took the payment'),
	('0000011a-296d-8eaf-8e00-f10fe4cd58b0', 31, '2026-12-21 04:31:45.984812+00', 'payment_in_progress', 'a worker took it'),
	('0000011a-296d-8eaf-9840-f10fe4cd58b1', 32, '2026-12-21 04:31:46.025809+00', 'payment_in_progress', 'a worker took it'),
	('0000011a-296d-8eaf-a280-f10fe4cd58b2', 33, '2026-12-21 04:31:46.067101+00', 'payment_in_progress', 'a worker took it'),
	('0000011a-296d-8eaf-ae40-f10fe4cd58b4', 34, '2026-12-21 04:31:46.112318+00', 'payment_in_progress', 'a worker took it'),
	('0000011a-296d-8eb2-9180-f10fe4cd58b6', 35, '2026-12-21 04:31:47.02519+00', 'payment_in_progress', 'a worker took it'),
	('0000011a-296d-8eaf-acc0-f10fe4cd58b3', 36, '2026-12-21 04:31:47.919246+00', 'cancelled', 'the buyer cancelled'),
	('0000011a-296d-8ead-8080-f10fe4cd58ad', 37, '2026-12-21 04:31:47.938364+00', 'confirmed', 'an admin asked for a refund with restock');
INSERT INTO public.orders VALUES
	('0000011a-296d-8e9a-a7c0-f10fe4cd58a4', 'c17dd85f-79e1-8452-cba7-f273322a8059', NULL, 1999, '2026-12-21 04:31:41.811007+00', NULL, NULL, NULL, 1, 1, 1, 0, 0, 0, false, false, false, true, false, false, false, false, 'expired', 'expired', '936e396e20019d235dc7bc1f250ed2a1', NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('0000011a-296d-8ea2-9f40-f10fe4cd58a5', '535ea069-ba25-cc17-3474-f7d044127c37', NULL, 1999, '2026-12-21 04:31:43.740302+00', '00:00:01', NULL, NULL, 1, 1, 1, 3, 0, 1, false, false, false, false, false, true, false, false, 'paid-too-late', 'expired', '936e396e20019d235dc7bc1f250ed2e2', 'pm_card_authenticationRequired', NULL, 'pi_06631d55ab02b8d937b98b', NULL, 'succeeded', 're_06631d55c9f59e781e577c', NULL),
	('0000011a-296d-8eaa-aac0-f10fe4cd58a6', '14a4549a-939f-4874-e461-ab9f3a44af0a', NULL, 1999, NULL, '01:00:00', NULL, NULL, 1, 1, 1, 1, 0, 0, true, false, false, false, false, true, false, false, 'confirmed', 'confirmed', '936e396e20019d235dc7bc1f250ed32b', 'pm_card_visa', NULL, 'pi_06631d55cae6459e344c5d', NULL, NULL, NULL, NULL),
	('0000011a-296d-8eaa-b440-f10fe4cd58a7', '250ea6ac-e4df-ee9c-7579-0145df54aeae', NULL, 1999, NULL, '01:00:00', NULL, NULL, 1, 1, 1, 1, 0, 0, false, false, false, false, false, false, false, false, 'failed', 'failed', '936e396e20019d235dc7bc1f250ed32e', 'pm_card_chargeDeclined', NULL, 'pi_06631d55cbb4ddddc7f892', NULL, NULL, NULL, NULL),
	('0000011a-296d-8eab-80c0-f10fe4cd58a8', 'f6146ab7-51d2-edda-0488-d7075cb69030', NULL, 1999, NULL, NULL, NULL, NULL, 1, 1, 1, 0, 0, 0, false, false, false, true, false, false, false, false, 'cancelled', 'cancelled', '936e396e20019d235dc7bc1f250ed332', NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('0000011a-296d-8eac-8d00-f10fe4cd58ac', '71507b27-6791-9cb3-4925-57db8e5a418e', NULL, 1999, NULL, '01:00:00', NULL, NULL, 1, 1, 1, 2, 0, 1, false, false, false, false, false, true, false, true, 'refunded', 'refunded', '936e396e20019d235dc7bc1f250ed346', 'pm_card_visa', NULL, 'pi_06631d55d0fa7d23791a4f', NULL, 'succeeded', 're_06631d55d198b09105d6c0', NULL),
	('0000011a-296d-8eab-9900-f10fe4cd58aa', 'e4259d30-1ba0-ac15-8c63-1f221a700121', NULL, 1999, NULL, '01:00:00', NULL, NULL, 1, 1, 1, 2, 0, 1, true, false, false, false, false, true, false, true, 'refund-failed', 'confirmed', '936e396e20019d235dc7bc1f250ed33a', 'pm_card_visa', NULL, 'pi_06631d55cdb24290dcca68', NULL, 'failed', 're_06631d55ce52bdddff9ce9', NULL),
	('0000011a-296d-8eab-8640-f10fe4cd58a9', '3b98bca1-8161-310d-f8a4-61e586471623', NULL, 1999, NULL, '01:00:00', '2026-12-21 04:32:44.989072+00', NULL, 1, 1, 1, 2, 0, 1, true, false, false, false, false, true, false, true, 'refund-pending', 'confirmed', '936e396e20019d235dc7bc1f250ed334', 'pm_card_visa', NULL, 'pi_06631d55cc9f822e07a3df', NULL, 'pending', 're_06631d55cd44aa43788f39', NULL),
	('0000011a-296d-8eab-b3c0-f10fe4cd58ab', 'b4868897-02ae-79ec-013a-3630e1b914aa', NULL, 1999, NULL, '01:00:00', NULL, NULL, 1, 1, 1, 2, 0, 1, true, false, false, false, false, true, false, false, 'refund-bounced', 'refunded', '936e396e20019d235dc7bc1f250ed340', 'pm_card_visa', NULL, 'pi_06631d55cf629a487d38a5', NULL, 'failed', 're_06631d55cfe58a0b36c6aa', NULL),
	('0000011a-296d-8eaf-9840-f10fe4cd58b1', '57c5bc64-c44b-2f21-c04e-9f2e50549a14', NULL, 1999, '2026-12-21 05:31:46.036424+00', '01:00:00', '2026-12-21 04:32:46.036424+00', NULL, 1, 1, 1, 1, 0, 0, true, false, false, false, true, false, false, false, 'authenticated', 'payment_in_progress', '936e396e20019d235dc7bc1f250ed36b', 'pm_card_authenticationRequired', NULL, 'pi_06631d55dd493df9e3d638', NULL, NULL, NULL, NULL),
	('0000021a-296d-8ead-9b3e-947a8b5a5c85', 'afe52ff1-2505-1658-731d-48ff3815c0d6', NULL, 1999, NULL, NULL, NULL, NULL, 2, 1, 1, 0, 0, 0, false, false, false, true, false, false, false, false, 'rejected', 'rejected', '10093fdf2d1f72efa718a5220ef9431f', NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('0000031a-296d-8eae-9940-f10fe4cd58af', '524124d0-d70b-a33d-1aa4-d94fd3b5cfea', NULL, 1999, NULL, '00:10:00', NULL, NULL, 3, 1, 1, 1, 0, 0, true, false, false, false, false, true, false, false, 'entrant0', 'confirmed', '936e396e20019d235dc7bc1f250ed363', 'pm_card_visa', NULL, 'pi_06631d55d966c577763d68', NULL, NULL, NULL, NULL),
	('0000011a-296d-8eaf-8e00-f10fe4cd58b0', '9a1040bc-1cb6-7a3f-7129-2b928b39ca72', NULL, 1999, '2026-12-21 05:31:45.992045+00', '01:00:00', '2026-12-21 04:32:45.992045+00', NULL, 1, 1, 1, 1, 0, 0, true, false, false, false, true, false, false, false, 'authenticating', 'payment_in_progress', '936e396e20019d235dc7bc1f250ed367', 'pm_card_authenticationRequired', NULL, 'pi_06631d55dca0c83161adbb', NULL, NULL, NULL, NULL),
	('0000011a-296d-8eaf-ae40-f10fe4cd58b4', '8e7cd1cc-5b1d-ba95-5bd6-4d775905c054', NULL, 1999, '2026-12-21 05:31:46.225073+00', '01:00:00', '2026-12-21 05:31:46.225073+00', NULL, 1, 1, 1, 2, 2, 0, true, false, false, false, false, false, true, false, 'dead-lettered', 'payment_in_progress', '936e396e20019d235dc7bc1f250ed374', 'pm_card_visa', NULL, 'pi_06631d55de92a07b2127e9', NULL, NULL, NULL, '[{"at": "2026-12-21T04:31:46.118638+00:00", "error": "outcome unknown: 500 internal The sandbox was told to fail."}, {"at": "2026-12-21T04:31:46.225073+00:00", "error": "outcome unknown, as before: 500 internal The sandbox was told to fail."}]'),
	('0000011a-296d-8eb0-a280-f10fe4cd58b5', '23572f97-5a35-e203-6ea9-558bac2c2c16', NULL, 1999, '2026-12-21 05:31:46.315616+00', NULL, NULL, NULL, 1, 1, 1, 0, 0, 0, true, false, false, true, false, false, false, false, 'unpaid', 'pending', '936e396e20019d235dc7bc1f250ed37c', NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('0000011a-296d-8eb6-b080-f10fe4cd58b9', 'df68210e-1aea-a1d3-4e62-01aa08efddb6', NULL, 1999, NULL, '01:00:00', '2026-12-21 04:31:52.908466+00', NULL, 1, 1, 1, 0, 0, 0, true, false, false, false, false, false, false, false, 'unrelayed', 'pending', '936e396e20019d235dc7bc1f250ed390', 'pm_card_visa', NULL, NULL, NULL, NULL, NULL, NULL),
	('0000011a-296d-8eb2-9180-f10fe4cd58b6', 'd2eb1d87-5728-fbe8-bf1f-b1694ee22d79', NULL, 1999, NULL, '01:00:00', '2026-12-21 04:31:49.671314+00', '2026-12-21 04:31:49.671314+00', 1, 1, 1, 3, 0, 0, true, false, false, false, false, false, false, false, 'probing', 'payment_in_progress', '936e396e20019d235dc7bc1f250ed38d', 'pm_card_visa', NULL, NULL, NULL, NULL, NULL, NULL),
	('0000011a-296d-8eb5-bac0-f10fe4cd58b7', '397e6a4f-41b5-5ae0-2a20-b7622c071e7c', NULL, 1999, NULL, '01:00:00', '2026-12-21 04:31:52.692779+00', NULL, 1, 1, 1, 0, 0, 0, true, false, false, false, false, false, false, false, 'queued', 'pending', '936e396e20019d235dc7bc1f250ed38e', 'pm_card_visa', NULL, NULL, NULL, NULL, NULL, NULL),
	('0000011a-296d-8eb5-bc80-f10fe4cd58b8', '90e17bb5-16e7-d08e-6d66-2c18e768d716', NULL, 1999, NULL, '01:00:00', '2026-12-21 04:31:52.6996+00', NULL, 1, 1, 1, 0, 0, 0, true, false, true, false, false, false, false, false, 'queued-vip', 'pending', '936e396e20019d235dc7bc1f250ed38f', 'pm_card_visa', NULL, NULL, NULL, NULL, NULL, NULL),
	('0000011a-296d-8eaf-acc0-f10fe4cd58b3', '2a76aff3-eb16-bda5-b121-0787d65e495f', NULL, 1999, NULL, NULL, NULL, NULL, 1, 1, 1, 0, 0, 0, false, false, false, true, false, false, false, false, 'cancelled-unreleased', 'cancelled', '936e396e20019d235dc7bc1f250ed373', NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('0000011a-296d-8eaf-a280-f10fe4cd58b2', '90512ce2-faf1-f87d-7b16-cec19fd81284', NULL, 1999, '2026-12-21 05:31:46.074767+00', '01:00:00', '2026-12-21 04:31:47.926697+00', NULL, 1, 1, 1, 1, 0, 0, true, false, false, false, true, false, false, false, 'cancelling', 'payment_in_progress', '936e396e20019d235dc7bc1f250ed36f', 'pm_card_authenticationRequired', NULL, 'pi_06631d55dde6f78671a045', 'cancelled', NULL, NULL, NULL),
	('0000011a-296d-8ead-8080-f10fe4cd58ad', '2f5004ff-f7d3-0364-3be7-860387af54f6', NULL, 1999, NULL, '01:00:00', '2026-12-21 04:31:52.938364+00', NULL, 1, 1, 1, 1, 0, 1, true, false, false, false, false, true, false, true, 'refund-asked', 'confirmed', '936e396e20019d235dc7bc1f250ed352', 'pm_card_visa', NULL, 'pi_06631d55d3fc12916e320d', NULL, 'pending', NULL, NULL);
INSERT INTO public.outbox OVERRIDING SYSTEM VALUE VALUES
	(1, 'stock', 'sync', '{}', 1, NULL, '2026-12-21 04:31:40.411846+00', '2026-12-21 04:31:43.634096+00', '2026-12-21 04:31:40.674297+00', '{}'),
	(2, 'notice', 'created', '{0000011a-296d-8e9a-a7c0-f10fe4cd58a4}', NULL, NULL, '2026-12-21 04:31:40.811007+00', '2026-12-21 04:31:43.861711+00', '2026-12-21 04:31:40.867417+00', '{}'),
	(4, 'stock', 'release', '{0000011a-296d-8e9a-a7c0-f10fe4cd58a4}', 1, 2, '2026-12-21 04:31:42.690115+00', '2026-12-21 04:31:45.699286+00', '2026-12-21 04:31:42.706168+00', '{}'),
	(3, 'notice', 'expired', '{0000011a-296d-8e9a-a7c0-f10fe4cd58a4}', NULL, NULL, '2026-12-21 04:31:42.690115+00', '2026-12-21 04:31:45.705954+00', '2026-12-21 04:31:42.709751+00', '{}'),
	(6, 'payment', 'queued', '{0000011a-296d-8ea2-9f40-f10fe4cd58a5}', NULL, NULL, '2026-12-21 04:31:42.71878+00', '2026-12-21 04:31:45.720871+00', '2026-12-21 04:31:42.72697+00', '{}'),
	(5, 'notice', 'created', '{0000011a-296d-8ea2-9f40-f10fe4cd58a5}', NULL, NULL, '2026-12-21 04:31:42.71878+00', '2026-12-21 04:31:45.811524+00', '2026-12-21 04:31:42.81554+00', '{}'),
	(8, 'stock', 'release', '{0000011a-296d-8ea2-9f40-f10fe4cd58a5}', 1, 2, '2026-12-21 04:31:44.689218+00', '2026-12-21 04:31:47.703456+00', '2026-12-21 04:31:44.707474+00', '{}'),
	(7, 'notice', 'expired', '{0000011a-296d-8ea2-9f40-f10fe4cd58a5}', NULL, NULL, '2026-12-21 04:31:44.689218+00', '2026-12-21 04:31:47.751466+00', '2026-12-21 04:31:44.757769+00', '{}'),
	(9, 'payment', 'queued', '{0000011a-296d-8ea2-9f40-f10fe4cd58a5}', NULL, NULL, '2026-12-21 04:31:44.742586+00', '2026-12-21 04:31:47.752332+00', '2026-12-21 04:31:44.758092+00', '{}'),
	(11, 'stock', 'sync', '{}', 1, NULL, '2026-12-21 04:31:44.794501+00', '2026-12-21 04:31:47.802915+00', '2026-12-21 04:31:44.806224+00', '{}'),
	(13, 'payment', 'queued', '{0000011a-296d-8eaa-aac0-f10fe4cd58a6}', NULL, NULL, '2026-12-21 04:31:44.812421+00', '2026-12-21 04:31:47.81397+00', '2026-12-21 04:31:44.816783+00', '{}'),
	(16, 'payment', 'queued', '{0000011a-296d-8eaa-b440-f10fe4cd58a7}', NULL, NULL, '2026-12-21 04:31:44.85097+00', '2026-12-21 04:31:47.855948+00', '2026-12-21 04:31:44.864839+00', '{}'),
	(10, 'notice', 'refunded', '{0000011a-296d-8ea2-9f40-f10fe4cd58a5}', NULL, NULL, '2026-12-21 04:31:44.76521+00', '2026-12-21 04:31:47.862876+00', '2026-12-21 04:31:44.870351+00', '{}'),
	(12, 'notice', 'created', '{0000011a-296d-8eaa-aac0-f10fe4cd58a6}', NULL, NULL, '2026-12-21 04:31:44.812421+00', '2026-12-21 04:31:47.862876+00', '2026-12-21 04:31:44.870351+00', '{}'),
	(14, 'notice', 'confirmed', '{0000011a-296d-8eaa-aac0-f10fe4cd58a6}', NULL, NULL, '2026-12-21 04:31:44.829469+00', '2026-12-21 04:31:47.862876+00', '2026-12-21 04:31:44.870351+00', '{}'),
	(15, 'notice', 'created', '{0000011a-296d-8eaa-b440-f10fe4cd58a7}', NULL, NULL, '2026-12-21 04:31:44.85097+00', '2026-12-21 04:31:47.862876+00', '2026-12-21 04:31:44.870351+00', '{}'),
	(18, 'stock', 'release', '{0000011a-296d-8eaa-b440-f10fe4cd58a7}', 1, 2, '2026-12-21 04:31:44.886639+00', '2026-12-21 04:31:47.892116+00', '2026-12-21 04:31:44.895744+00', '{}'),
	(21, 'stock', 'release', '{0000011a-296d-8eab-80c0-f10fe4cd58a8}', 1, 2, '2026-12-21 04:31:44.906408+00', '2026-12-21 04:31:47.917282+00', '2026-12-21 04:31:44.921154+00', '{}'),
	(23, 'payment', 'queued', '{0000011a-296d-8eab-8640-f10fe4cd58a9}', NULL, NULL, '2026-12-21 04:31:44.922905+00', '2026-12-21 04:31:47.924397+00', '2026-12-21 04:31:44.929878+00', '{}'),
	(25, 'payment', 'queued', '{0000011a-296d-8eab-8640-f10fe4cd58a9}', NULL, NULL, '2026-12-21 04:31:44.964038+00', '2026-12-21 04:31:47.970539+00', '2026-12-21 04:31:44.973651+00', '{}'),
	(17, 'notice', 'failed', '{0000011a-296d-8eaa-b440-f10fe4cd58a7}', NULL, NULL, '2026-12-21 04:31:44.886639+00', '2026-12-21 04:31:47.973822+00', '2026-12-21 04:31:44.979609+00', '{}'),
	(19, 'notice', 'created', '{0000011a-296d-8eab-80c0-f10fe4cd58a8}', NULL, NULL, '2026-12-21 04:31:44.900332+00', '2026-12-21 04:31:47.973822+00', '2026-12-21 04:31:44.979609+00', '{}'),
	(20, 'notice', 'cancelled', '{0000011a-296d-8eab-80c0-f10fe4cd58a8}', NULL, NULL, '2026-12-21 04:31:44.906408+00', '2026-12-21 04:31:47.973822+00', '2026-12-21 04:31:44.979609+00', '{}'),
	(22, 'notice', 'created', '{0000011a-296d-8eab-8640-f10fe4cd58a9}', NULL, NULL, '2026-12-21 04:31:44.922905+00', '2026-12-21 04:31:47.973822+00', '2026-12-21 04:31:44.979609+00', '{}'),
	(24, 'notice', 'confirmed', '{0000011a-296d-8eab-8640-f10fe4cd58a9}', NULL, NULL, '2026-12-21 04:31:44.943797+00', '2026-12-21 04:31:47.973822+00', '2026-12-21 04:31:44.979609+00', '{}'),
	(27, 'payment', 'queued', '{0000011a-296d-8eab-9900-f10fe4cd58aa}', NULL, NULL, '2026-12-21 04:31:44.997578+00', '2026-12-21 04:31:48.001307+00', '2026-12-21 04:31:45.006392+00', '{}'),
	(29, 'payment', 'queued', '{0000011a-296d-8eab-9900-f10fe4cd58aa}', NULL, NULL, '2026-12-21 04:31:45.038205+00', '2026-12-21 04:31:48.041086+00', '2026-12-21 04:31:45.044686+00', '{}'),
	(26, 'notice', 'created', '{0000011a-296d-8eab-9900-f10fe4cd58aa}', NULL, NULL, '2026-12-21 04:31:44.997578+00', '2026-12-21 04:31:48.082887+00', '2026-12-21 04:31:45.087011+00', '{}'),
	(28, 'notice', 'confirmed', '{0000011a-296d-8eab-9900-f10fe4cd58aa}', NULL, NULL, '2026-12-21 04:31:45.011664+00', '2026-12-21 04:31:48.082887+00', '2026-12-21 04:31:45.087011+00', '{}'),
	(31, 'payment', 'queued', '{0000011a-296d-8eab-b3c0-f10fe4cd58ab}', NULL, NULL, '2026-12-21 04:31:45.104422+00', '2026-12-21 04:31:48.106571+00', '2026-12-21 04:31:45.109475+00', '{}'),
	(33, 'payment', 'queued', '{0000011a-296d-8eab-b3c0-f10fe4cd58ab}', NULL, NULL, '2026-12-21 04:31:45.142474+00', '2026-12-21 04:31:48.145434+00', '2026-12-21 04:31:45.149017+00', '{}'),
	(30, 'notice', 'created', '{0000011a-296d-8eab-b3c0-f10fe4cd58ab}', NULL, NULL, '2026-12-21 04:31:45.104422+00', '2026-12-21 04:31:48.189685+00', '2026-12-21 04:31:45.192894+00', '{}'),
	(32, 'notice', 'confirmed', '{0000011a-296d-8eab-b3c0-f10fe4cd58ab}', NULL, NULL, '2026-12-21 04:31:45.123609+00', '2026-12-21 04:31:48.189685+00', '2026-12-21 04:31:45.192894+00', '{}'),
	(34, 'notice', 'refunded', '{0000011a-296d-8eab-b3c0-f10fe4cd58ab}', NULL, NULL, '2026-12-21 04:31:45.15422+00', '2026-12-21 04:31:48.189685+00', '2026-12-21 04:31:45.192894+00', '{}'),
	(36, 'payment', 'queued', '{0000011a-296d-8eac-8d00-f10fe4cd58ac}', NULL, NULL, '2026-12-21 04:31:45.206137+00', '2026-12-21 04:31:48.209649+00', '2026-12-21 04:31:45.214444+00', '{}'),
	(38, 'payment', 'queued', '{0000011a-296d-8eac-8d00-f10fe4cd58ac}', NULL, NULL, '2026-12-21 04:31:45.248022+00', '2026-12-21 04:31:48.254189+00', '2026-12-21 04:31:45.257901+00', '{}'),
	(40, 'stock', 'release', '{0000011a-296d-8eac-8d00-f10fe4cd58ac}', 1, 2, '2026-12-21 04:31:45.265666+00', '2026-12-21 04:31:48.272709+00', '2026-12-21 04:31:45.278195+00', '{}'),
	(35, 'notice', 'created', '{0000011a-296d-8eac-8d00-f10fe4cd58ac}', NULL, NULL, '2026-12-21 04:31:45.206137+00', '2026-12-21 04:31:48.295403+00', '2026-12-21 04:31:45.299553+00', '{}'),
	(37, 'notice', 'confirmed', '{0000011a-296d-8eac-8d00-f10fe4cd58ac}', NULL, NULL, '2026-12-21 04:31:45.227413+00', '2026-12-21 04:31:48.295403+00', '2026-12-21 04:31:45.299553+00', '{}'),
	(39, 'notice', 'refunded', '{0000011a-296d-8eac-8d00-f10fe4cd58ac}', NULL, NULL, '2026-12-21 04:31:45.265666+00', '2026-12-21 04:31:48.295403+00', '2026-12-21 04:31:45.299553+00', '{}'),
	(42, 'payment', 'queued', '{0000011a-296d-8ead-8080-f10fe4cd58ad}', NULL, NULL, '2026-12-21 04:31:45.41148+00', '2026-12-21 04:31:48.413104+00', '2026-12-21 04:31:45.416798+00', '{}'),
	(44, 'stock', 'sync', '{}', 2, NULL, '2026-12-21 04:31:45.450922+00', '2026-12-21 04:31:48.454886+00', '2026-12-21 04:31:45.472286+00', '{}'),
	(41, 'notice', 'created', '{0000011a-296d-8ead-8080-f10fe4cd58ad}', NULL, NULL, '2026-12-21 04:31:45.41148+00', '2026-12-21 04:31:48.503895+00', '2026-12-21 04:31:45.508145+00', '{}'),
	(43, 'notice', 'confirmed', '{0000011a-296d-8ead-8080-f10fe4cd58ad}', NULL, NULL, '2026-12-21 04:31:45.425289+00', '2026-12-21 04:31:48.503895+00', '2026-12-21 04:31:45.508145+00', '{}'),
	(45, 'notice', 'rejected', '{0000021a-296d-8ead-9b3e-947a8b5a5c85}', NULL, NULL, '2026-12-21 04:31:45.576327+00', '2026-12-21 04:31:48.610679+00', '2026-12-21 04:31:45.614468+00', '{}'),
	(46, 'stock', 'rebuild', '{}', 2, 1, '2026-12-21 04:31:45.576327+00', '2026-12-21 04:31:48.5854+00', '2026-12-21 04:31:45.695898+00', '{}'),
	(47, 'stock', 'sync', '{}', 3, NULL, '2026-12-21 04:31:45.611638+00', '2026-12-21 04:31:48.696807+00', '2026-12-21 04:31:45.700359+00', '{}'),
	(48, 'stock', 'sync', '{}', 3, NULL, '2026-12-21 04:31:45.677767+00', '2026-12-21 04:31:48.696807+00', '2026-12-21 04:31:45.700359+00', '{}'),
	(51, 'payment', 'queued', '{0000031a-296d-8eae-9940-f10fe4cd58af}', NULL, NULL, '2026-12-21 04:31:45.766814+00', '2026-12-21 04:31:48.76871+00', '2026-12-21 04:31:45.77153+00', '{}'),
	(49, 'notice', 'turn_started', '{}', 3, NULL, '2026-12-21 04:31:45.715325+00', '2026-12-21 04:31:48.819885+00', '2026-12-21 04:31:45.826294+00', '{2,0,3}'),
	(50, 'notice', 'created', '{0000031a-296d-8eae-9940-f10fe4cd58af}', NULL, NULL, '2026-12-21 04:31:45.766814+00', '2026-12-21 04:31:48.819885+00', '2026-12-21 04:31:45.826294+00', '{}'),
	(52, 'notice', 'confirmed', '{0000031a-296d-8eae-9940-f10fe4cd58af}', NULL, NULL, '2026-12-21 04:31:45.780086+00', '2026-12-21 04:31:48.819885+00', '2026-12-21 04:31:45.826294+00', '{}'),
	(54, 'payment', 'queued', '{0000011a-296d-8eaf-8e00-f10fe4cd58b0}', NULL, NULL, '2026-12-21 04:31:45.97819+00', '2026-12-21 04:31:48.979817+00', '2026-12-21 04:31:45.982954+00', '{}'),
	(53, 'notice', 'created', '{0000011a-296d-8eaf-8e00-f10fe4cd58b0}', NULL, NULL, '2026-12-21 04:31:45.97819+00', '2026-12-21 04:31:49.029537+00', '2026-12-21 04:31:46.034638+00', '{}'),
	(60, 'notice', 'created', '{0000011a-296d-8eaf-ae40-f10fe4cd58b4}', NULL, NULL, '2026-12-21 04:31:46.106235+00', '2026-12-21 04:31:49.137445+00', '2026-12-21 04:31:46.141164+00', '{}'),
	(56, 'payment', 'queued', '{0000011a-296d-8eaf-9840-f10fe4cd58b1}', NULL, NULL, '2026-12-21 04:31:46.018162+00', '2026-12-21 04:31:49.021055+00', '2026-12-21 04:31:46.024763+00', '{}'),
	(58, 'payment', 'queued', '{0000011a-296d-8eaf-a280-f10fe4cd58b2}', NULL, NULL, '2026-12-21 04:31:46.059581+00', '2026-12-21 04:31:49.061613+00', '2026-12-21 04:31:46.065564+00', '{}'),
	(57, 'notice', 'created', '{0000011a-296d-8eaf-a280-f10fe4cd58b2}', NULL, NULL, '2026-12-21 04:31:46.059581+00', '2026-12-21 04:31:49.137445+00', '2026-12-21 04:31:46.141164+00', '{}'),
	(59, 'notice', 'created', '{0000011a-296d-8eaf-acc0-f10fe4cd58b3}', NULL, NULL, '2026-12-21 04:31:46.100579+00', '2026-12-21 04:31:49.137445+00', '2026-12-21 04:31:46.141164+00', '{}'),
	(63, 'notice', 'created', '{0000011a-296d-8eb0-a280-f10fe4cd58b5}', NULL, NULL, '2026-12-21 04:31:46.315616+00', '2026-12-21 04:31:49.34504+00', '2026-12-21 04:31:46.34909+00', '{}'),
	(71, 'payment', 'queued', '{0000011a-296d-8eb5-bc80-f10fe4cd58b8}', NULL, NULL, '2026-12-21 04:31:47.6996+00', '2026-12-21 04:31:50.704211+00', '2026-12-21 04:31:47.708585+00', '{}'),
	(70, 'notice', 'created', '{0000011a-296d-8eb5-bc80-f10fe4cd58b8}', NULL, NULL, '2026-12-21 04:31:47.6996+00', '2026-12-21 04:31:50.768215+00', '2026-12-21 04:31:47.773767+00', '{}'),
	(74, 'notice', 'cancelled', '{0000011a-296d-8eaf-acc0-f10fe4cd58b3}', NULL, NULL, '2026-12-21 04:31:47.919246+00', '2026-12-21 04:31:47.919246+00', NULL, '{}'),
	(75, 'stock', 'release', '{0000011a-296d-8eaf-acc0-f10fe4cd58b3}', 1, 2, '2026-12-21 04:31:47.919246+00', '2026-12-21 04:31:47.919246+00', NULL, '{}'),
	(55, 'notice', 'created', '{0000011a-296d-8eaf-9840-f10fe4cd58b1}', NULL, NULL, '2026-12-21 04:31:46.018162+00', '2026-12-21 04:31:49.029537+00', '2026-12-21 04:31:46.034638+00', '{}'),
	(61, 'payment', 'queued', '{0000011a-296d-8eaf-ae40-f10fe4cd58b4}', NULL, NULL, '2026-12-21 04:31:46.106235+00', '2026-12-21 04:31:49.108063+00', '2026-12-21 04:31:46.111703+00', '{}'),
	(65, 'payment', 'queued', '{0000011a-296d-8eb2-9180-f10fe4cd58b6}', NULL, NULL, '2026-12-21 04:31:46.764868+00', '2026-12-21 04:31:49.903233+00', '2026-12-21 04:31:47.019601+00', '{}'),
	(64, 'notice', 'created', '{0000011a-296d-8eb2-9180-f10fe4cd58b6}', NULL, NULL, '2026-12-21 04:31:46.764868+00', '2026-12-21 04:31:50.021319+00', '2026-12-21 04:31:47.043515+00', '{}'),
	(69, 'payment', 'queued', '{0000011a-296d-8eb5-bac0-f10fe4cd58b7}', NULL, NULL, '2026-12-21 04:31:47.692779+00', '2026-12-21 04:31:50.695109+00', '2026-12-21 04:31:47.70248+00', '{}'),
	(68, 'notice', 'created', '{0000011a-296d-8eb5-bac0-f10fe4cd58b7}', NULL, NULL, '2026-12-21 04:31:47.692779+00', '2026-12-21 04:31:50.768215+00', '2026-12-21 04:31:47.773767+00', '{}'),
	(77, 'payment', 'queued', '{0000011a-296d-8ead-8080-f10fe4cd58ad}', NULL, NULL, '2026-12-21 04:31:47.938364+00', '2026-12-21 04:31:47.938364+00', NULL, '{}'),
	(79, 'stock', 'sync', '{}', 4, NULL, '2026-12-21 04:31:47.979641+00', '2026-12-21 04:31:47.979641+00', NULL, '{}'),
	(62, 'payment', 'retry', '{0000011a-296d-8eaf-ae40-f10fe4cd58b4}', NULL, NULL, '2026-12-21 04:31:46.118638+00', '2026-12-21 04:31:49.214815+00', '2026-12-21 04:31:46.218738+00', '{}'),
	(66, 'payment', 'retry', '{0000011a-296d-8eb2-9180-f10fe4cd58b6}', NULL, NULL, '2026-12-21 04:31:47.055055+00', '2026-12-21 04:31:50.129956+00', '2026-12-21 04:31:47.136863+00', '{}'),
	(67, 'payment', 'retry', '{0000011a-296d-8eb2-9180-f10fe4cd58b6}', NULL, NULL, '2026-12-21 04:31:47.367847+00', '2026-12-21 04:31:50.443693+00', '2026-12-21 04:31:47.449948+00', '{}'),
	(72, 'notice', 'created', '{0000011a-296d-8eb6-b080-f10fe4cd58b9}', NULL, NULL, '2026-12-21 04:31:47.908466+00', '2026-12-21 04:31:47.908466+00', NULL, '{}'),
	(73, 'payment', 'queued', '{0000011a-296d-8eb6-b080-f10fe4cd58b9}', NULL, NULL, '2026-12-21 04:31:47.908466+00', '2026-12-21 04:31:47.908466+00', NULL, '{}'),
	(76, 'payment', 'queued', '{0000011a-296d-8eaf-a280-f10fe4cd58b2}', NULL, NULL, '2026-12-21 04:31:47.926697+00', '2026-12-21 04:31:47.926697+00', NULL, '{}'),
	(78, 'stock', 'sync', '{}', 1, NULL, '2026-12-21 04:31:47.944009+00', '2026-12-21 04:31:47.944009+00', NULL, '{}');
INSERT INTO public.restocks VALUES
	(1, '\x726573746f636b', 5);
INSERT INTO public.revisions VALUES
	('guard', 1797827506590),
	('catalog', 1797827507980);
INSERT INTO public.sales VALUES
	('s', 'S', 'USD', '2026-12-21 04:31:39.911+00', NULL, 3600, false, 1797827504795, NULL, NULL, NULL, NULL),
	('empty', 'S', 'USD', '2026-12-21 04:31:44.95+00', NULL, 600, false, 1797827505451, NULL, NULL, NULL, NULL),
	('drawn', 'S', 'USD', '2026-12-21 04:31:45.676+00', NULL, 600, false, 1797827505678, '{"opens_at": "2026-12-21T04:31:45.111Z", "closes_at": null, "turnstile": false, "commitment": "7bee91d12b8a399fa3f0671fa4970053c6f315db3aeb18a16920f62d3ded8fa8", "turn_seconds": 3600, "admit_per_second": 100, "max_entries_per_address": null}', 'b94f733e2c55b3e3a9d5fb72ee8056bbf33e673a3cf15561b63264c8a77b736e', '2026-12-21 04:31:45.715325+00', NULL),
	('journaled', 'S', 'EUR', '2026-12-21 04:31:47.479+00', NULL, 600, false, 1797827507980, NULL, NULL, NULL, NULL);
INSERT INTO public.shadow_counts VALUES
	('2026-12-21 04:31:00+00', 'soft_blocked_ip', 1);
INSERT INTO public.shadow_samples OVERRIDING SYSTEM VALUE VALUES
	(1, '2026-12-21 04:31:46.597158+00', 'soft_blocked_ip', '{"at": "2026-12-21T04:31:46.597157675Z", "ip": "192.0.2.2", "rule": "soft_blocked_ip", "route": "/sales", "subject": null, "request_id": "936e396e20019d235dc7bc1f250ed38a"}');
SELECT pg_catalog.setval('public.admin_actions_id_seq', 19, true);
SELECT pg_catalog.setval('public.dead_letters_id_seq', 6, true);
SELECT pg_catalog.setval('public.items_id_seq', 4, true);
SELECT pg_catalog.setval('public.order_history_position_seq', 37, true);
SELECT pg_catalog.setval('public.outbox_id_seq', 79, true);
SELECT pg_catalog.setval('public.shadow_samples_id_seq', 1, true);
ALTER TABLE ONLY public._sqlx_migrations
    ADD CONSTRAINT _sqlx_migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY public.accounts
    ADD CONSTRAINT accounts_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.admin_actions
    ADD CONSTRAINT admin_actions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.blocklists
    ADD CONSTRAINT blocklists_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.dead_letters
    ADD CONSTRAINT dead_letters_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.guard_entries
    ADD CONSTRAINT guard_entries_pkey PRIMARY KEY (kind, value);
ALTER TABLE ONLY public.guard_policy
    ADD CONSTRAINT guard_policy_pkey PRIMARY KEY (only_row);
ALTER TABLE ONLY public.inbox
    ADD CONSTRAINT inbox_pkey PRIMARY KEY (event_id);
ALTER TABLE ONLY public.installation
    ADD CONSTRAINT installation_pkey PRIMARY KEY (only_row);
ALTER TABLE ONLY public.items
    ADD CONSTRAINT items_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.leases
    ADD CONSTRAINT leases_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.line_addresses
    ADD CONSTRAINT line_addresses_pkey PRIMARY KEY (item_id, address);
ALTER TABLE ONLY public.line_entries
    ADD CONSTRAINT line_entries_pkey PRIMARY KEY (item_id, ticket);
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
ALTER TABLE ONLY public.line_turns
    ADD CONSTRAINT one_turn_per_ticket PRIMARY KEY (item_id, ticket);
ALTER TABLE ONLY public.order_history
    ADD CONSTRAINT order_history_pkey PRIMARY KEY (order_id, "position");
ALTER TABLE ONLY public.orders
    ADD CONSTRAINT orders_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.outbox
    ADD CONSTRAINT outbox_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.ledger
    ADD CONSTRAINT posted_once PRIMARY KEY (order_id, kind, account);
ALTER TABLE ONLY public.restocks
    ADD CONSTRAINT restocks_pkey PRIMARY KEY (item_id, key);
ALTER TABLE ONLY public.revisions
    ADD CONSTRAINT revisions_pkey PRIMARY KEY (topic);
ALTER TABLE ONLY public.sales
    ADD CONSTRAINT sales_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.shadow_counts
    ADD CONSTRAINT shadow_counts_pkey PRIMARY KEY (minute, rule);
ALTER TABLE ONLY public.shadow_samples
    ADD CONSTRAINT shadow_samples_pkey PRIMARY KEY (id);
CREATE UNIQUE INDEX dead_letters_open ON public.dead_letters USING btree (kind, reference) WHERE (replayed_at IS NULL);
CREATE INDEX inbox_done ON public.inbox USING btree (done_at) WHERE (done_at IS NOT NULL);
CREATE INDEX inbox_waiting ON public.inbox USING btree (available_at) WHERE (done_at IS NULL);
CREATE INDEX line_turns_by_revision ON public.line_turns USING btree (item_id, revision);
CREATE INDEX line_turns_open ON public.line_turns USING btree (item_id) WHERE (outcome IS NULL);
CREATE INDEX notifications_done ON public.notifications USING btree (done_at) WHERE (done_at IS NOT NULL);
CREATE INDEX notifications_waiting ON public.notifications USING btree (available_at) WHERE (done_at IS NULL);
CREATE INDEX orders_queued ON public.orders USING btree (due_at) WHERE ((status = 'pending'::text) AND (due_at IS NOT NULL));
CREATE INDEX orders_unpaid ON public.orders USING btree (expires_at) WHERE ((status = 'pending'::text) AND (expires_at IS NOT NULL));
CREATE INDEX orders_with_provider ON public.orders USING btree (due_at) WHERE ((status <> 'pending'::text) AND (due_at IS NOT NULL));
CREATE INDEX outbox_done ON public.outbox USING btree (done_at) WHERE (done_at IS NOT NULL);
CREATE INDEX outbox_waiting ON public.outbox USING btree (topic, available_at) WHERE (done_at IS NULL);
CREATE INDEX sales_by_revision ON public.sales USING btree (revision);
CREATE INDEX shadow_samples_by_rule ON public.shadow_samples USING btree (rule, id);
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_change();
CREATE TRIGGER wake_relay AFTER INSERT ON public.outbox FOR EACH ROW WHEN (((new.topic <> 'notice'::text) AND (new.available_at <= now()))) EXECUTE FUNCTION public.wake_relay();
ALTER TABLE ONLY public.items
    ADD CONSTRAINT items_sale_id_fkey FOREIGN KEY (sale_id) REFERENCES public.sales(id);
ALTER TABLE ONLY public.lines
    ADD CONSTRAINT lines_item_id_fkey FOREIGN KEY (item_id) REFERENCES public.items(id);
ALTER TABLE ONLY public.restocks
    ADD CONSTRAINT restocks_item_id_fkey FOREIGN KEY (item_id) REFERENCES public.items(id);
