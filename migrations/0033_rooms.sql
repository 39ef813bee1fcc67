CREATE TABLE rooms (
    id text COLLATE "C" PRIMARY KEY,
    terms jsonb NOT NULL,
    -- Goes into the signature of its cookies, so that they open no other room, not even a later one with this id.
    salt uuid NOT NULL DEFAULT gen_random_uuid(),
    revision bigint NOT NULL DEFAULT 1,
    -- The line that is joined now, and the one whose draw is published.
    line integer NOT NULL,
    draw_line integer NOT NULL
);

-- A room's line is a row of `lines` like any other, with entries and turns. It has no item, so its id is negative.
ALTER TABLE lines DROP CONSTRAINT lines_item_id_fkey;

CREATE TABLE room_lines (
    item_id integer GENERATED ALWAYS AS IDENTITY (INCREMENT -1) PRIMARY KEY,
    room_id text COLLATE "C" NOT NULL,
    seed text NOT NULL,
    -- When its draw is due.
    starts_at timestamptz NOT NULL
);
