-- Orders that a turn places, leaving and rejoining a line, drand's rounds, and the record of turns. It locks the lines
-- first, as running transactions do.

-- When there may next be entrants to tell that they have lost.
ALTER TABLE lines ADD losers_due_at timestamptz;
CREATE INDEX lines_with_losers ON lines (losers_due_at) WHERE losers_due_at IS NOT NULL;

-- Rejoining makes a new entry. The old one keeps its ticket, and gets a name that is too long to be any buyer's.
ALTER TABLE line_entries
    ADD rejoins smallint NOT NULL DEFAULT 0,
    -- The orders of the buyer's earlier entries, which do not count as this one's.
    ADD earlier_orders uuid[],
    -- Why its turn is `lapsed`, if not by time. Withdrawing leaves such a turn, so that the first release gives it no other.
    ADD lapse_reason text;

-- What an entrant of an `auto_order` line has asked for. It is deleted when their turn closes, they withdraw or the sale ends.
CREATE TABLE standing_orders (
    item_id integer,
    ticket integer,
    -- The entry's, or 0 for an item without variants.
    variant smallint NOT NULL,
    quantity integer NOT NULL,
    -- Of one unit, when they entered.
    price bigint NOT NULL,
    vip boolean NOT NULL,
    told_lost boolean NOT NULL DEFAULT false,
    payment_method text,
    customer text,
    request_id text NOT NULL,
    details jsonb,
    PRIMARY KEY (item_id, ticket)
);
CREATE INDEX standing_orders_untold ON standing_orders (item_id, variant) WHERE NOT told_lost;

-- Turns in the order in which they were given. It names nobody.
CREATE TABLE turn_log (
    item_id integer,
    -- The line's.
    revision bigint,
    at timestamptz NOT NULL DEFAULT now(),
    tickets integer[] NOT NULL,
    -- Theirs at that time.
    variants smallint[] NOT NULL,
    -- A Roaring bitmap of ranks that were passed over for not polling. A worker leaves out those that it has noted before.
    absent bytea NOT NULL,
    PRIMARY KEY (item_id, revision)
);

-- A sale with a beacon is drawn once it has a row here, which never changes.
CREATE TABLE beacons (
    sale_id text COLLATE "C" PRIMARY KEY REFERENCES sales ON DELETE CASCADE,
    -- Of the sale's round, in hexadecimal. Null if an admin drew without it.
    signature text,
    at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX sales_with_beacon ON sales (starts_at) WHERE line @> '{"beacon": true}';

-- Bulk notifications have a sender of their own.
ALTER TABLE notifications ADD is_bulk boolean NOT NULL DEFAULT false;
DROP INDEX notifications_waiting;
CREATE INDEX notifications_waiting ON notifications (is_bulk, available_at) WHERE done_at IS NULL;
