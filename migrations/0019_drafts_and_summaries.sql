-- Drafts, deleting, and what a sale's readiness and its summary are read from. It locks the sales first, as an edit does.

-- How many of a sale's requests the guard has refused.
CREATE TABLE guard_refusals (
    sale_id text COLLATE "C" REFERENCES sales ON DELETE CASCADE,
    code text,
    count bigint NOT NULL,
    PRIMARY KEY (sale_id, code)
);

ALTER TABLE sale_options ADD draft boolean NOT NULL DEFAULT false;

-- A deleted variant keeps its row, since its item's are numbered without gaps. It has no stock, and a SKU that none can have.
ALTER TABLE variants ADD is_deleted boolean NOT NULL DEFAULT false;

-- Rises when a sale or an item is deleted, which the sales that remain cannot show.
INSERT INTO revisions (topic) VALUES ('deletions');

-- Each worker renews its row every few seconds.
CREATE TABLE workers (
    id text PRIMARY KEY,
    seen_at timestamptz NOT NULL DEFAULT now(),
    -- Null without a Stripe key.
    payments_per_second integer,
    notifies boolean NOT NULL
);

CREATE INDEX buyer_details_by_email ON buyer_details (lower(details->>'receipt_email')) WHERE details->>'receipt_email' IS NOT NULL;

-- An order's `created_at`, in milliseconds since 1970. `OrderId` in src/domain/ids.rs has the layout.
CREATE FUNCTION order_millis(id uuid) RETURNS bigint LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT (('x' || encode(substr(uuid_send(id), 4, 3), 'hex'))::bit(24)::bigint << 20)
         + ((get_byte(uuid_send(id), 6) & 15) << 16) + (get_byte(uuid_send(id), 7) << 8)
         + ((get_byte(uuid_send(id), 8) & 63) << 2) + (get_byte(uuid_send(id), 9) >> 6)
$$;
