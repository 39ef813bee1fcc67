-- Waiting lines. Postgres holds all that matters of one: Redis only knows who has polled lately.

ALTER TABLE sales
    -- The line's terms, or null for a sale without one.
    ADD line jsonb,
    -- Secret until drawn_at.
    ADD line_seed text,
    ADD drawn_at timestamptz,
    ADD paused_at timestamptz;

-- Joining, the draw and giving turns all take this row's lock.
CREATE TABLE lines (
    item_id integer PRIMARY KEY REFERENCES items,
    entrants integer NOT NULL DEFAULT 0,
    -- How many had joined at the draw.
    drawn integer CONSTRAINT drawn_from_entrants CHECK (drawn <= entrants),
    -- Rises whenever turns change.
    revision bigint NOT NULL DEFAULT 0,
    -- False while nothing is left and no unpaid hold could come back.
    may_return boolean NOT NULL DEFAULT true,
    -- The admission rate counts from here.
    admitted_at timestamptz NOT NULL DEFAULT '-infinity'
) WITH (fillfactor = 50);

CREATE TABLE line_entries (
    item_id integer NOT NULL,
    -- Counts from 0 in the order of joining, without gaps.
    ticket integer NOT NULL,
    buyer text COLLATE "C" NOT NULL,
    PRIMARY KEY (item_id, ticket),
    CONSTRAINT one_place_per_buyer UNIQUE (buyer, item_id)
);

-- Kept only for lines with a cap on entries per address.
CREATE TABLE line_addresses (
    item_id integer,
    address text COLLATE "C",
    entries integer NOT NULL,
    PRIMARY KEY (item_id, address)
);

CREATE TABLE line_turns (
    item_id integer NOT NULL,
    ticket integer NOT NULL,
    buyer text COLLATE "C" NOT NULL,
    ends_at timestamptz NOT NULL,
    -- Null while the turn is open.
    outcome text CONSTRAINT known_outcome CHECK (outcome IN ('ordered', 'lapsed')),
    -- The line's revision at its last change.
    revision bigint NOT NULL,
    CONSTRAINT one_turn_per_ticket PRIMARY KEY (item_id, ticket)
);
CREATE INDEX line_turns_by_revision ON line_turns (item_id, revision);
CREATE INDEX line_turns_open ON line_turns (item_id) WHERE outcome IS NULL;

-- The turns that a `turn_started` notice is about.
ALTER TABLE outbox ADD tickets integer[] NOT NULL DEFAULT '{}';
