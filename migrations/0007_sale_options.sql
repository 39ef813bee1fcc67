-- A sale's tries to pay, and free items.
--
-- `sales`, `items` and `dead_letters` get no new column. The first release reads them with a prepared SELECT *, which
-- Postgres refuses to run once the columns have changed, and its processes keep running during an upgrade.

-- A sale without a row has the defaults.
CREATE TABLE sale_options (
    sale_id text COLLATE "C" PRIMARY KEY REFERENCES sales ON DELETE CASCADE,
    payment_tries integer NOT NULL CONSTRAINT positive_tries CHECK (payment_tries > 0)
);

ALTER TABLE items DROP CONSTRAINT positive_price, ADD CONSTRAINT price_not_negative CHECK (price >= 0);
