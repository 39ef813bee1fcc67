ALTER TABLE sale_options ADD guests boolean NOT NULL DEFAULT false;

-- A sale's presale codes. No foreign key names the sale, so that they outlast a remake of it. Adding codes locks this row.
CREATE TABLE code_lists (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    sale_id text COLLATE "C" NOT NULL CONSTRAINT one_list_per_sale UNIQUE,
    size integer NOT NULL DEFAULT 0
);

CREATE TABLE codes (
    list integer,
    -- The code in upper case.
    key text COLLATE "C",
    code text NOT NULL,
    uses integer NOT NULL,
    used integer NOT NULL DEFAULT 0,
    revoked boolean NOT NULL DEFAULT false,
    -- Of the request that added it, if that had one.
    request_key uuid,
    PRIMARY KEY (list, key),
    CONSTRAINT never_overused CHECK (used <= uses)
);

-- Who has redeemed a code. Each counts once, however often they come back.
CREATE TABLE code_uses (
    list integer,
    key text COLLATE "C",
    buyer text COLLATE "C",
    at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (list, key, buyer)
);
