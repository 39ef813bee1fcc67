-- A count that only rises, and that Redis has a copy of. If the copy is higher, Postgres has lost commits.
INSERT INTO revisions (topic) VALUES ('watermark');

-- What someone must reconcile after Postgres has lost commits.
CREATE TABLE restore_findings (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    kind text NOT NULL CONSTRAINT known_kind CHECK (kind IN ('forgotten_order', 'open_order', 'surplus_stock', 'deleted_item', 'due_restock', 'lost_edit')),
    -- The item may be lost too.
    item_id integer NOT NULL,
    -- 0 for none, or if it is not known.
    variant smallint NOT NULL,
    -- The nil id if it is about no order.
    order_id uuid NOT NULL,
    buyer text,
    quantity bigint NOT NULL,
    found_at timestamptz NOT NULL DEFAULT now(),
    -- `after-restore` has shown it to someone, so the audit no longer does.
    is_listed boolean NOT NULL DEFAULT false,
    CONSTRAINT one_finding_per_subject UNIQUE (order_id, item_id, variant, kind)
);
CREATE INDEX restore_findings_unlisted ON restore_findings (id) WHERE NOT is_listed;
