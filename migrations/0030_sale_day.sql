ALTER TABLE sale_options ADD notice text, ADD time_zone text;

CREATE TABLE cancellations (
    sale_id text COLLATE "C" PRIMARY KEY REFERENCES sales ON DELETE CASCADE,
    at timestamptz NOT NULL DEFAULT now(),
    -- The sale's own start is moved to before its end.
    planned_start timestamptz NOT NULL,
    -- Whether paid orders are refunded.
    refund boolean NOT NULL,
    -- The paid orders up to this id have had their refunds asked for.
    asked_up_to uuid NOT NULL DEFAULT '00000000-0000-0000-0000-000000000000',
    is_done boolean NOT NULL DEFAULT false
);
CREATE INDEX cancellations_under_way ON cancellations (at) WHERE NOT is_done;

-- The next two name sales, items and variants as admins do, and not by foreign keys, so that their rows outlast a remake of the sale.

-- Buyers who may not join or buy.
CREATE TABLE removals (
    sale_id text COLLATE "C",
    buyer text COLLATE "C",
    reason text NOT NULL,
    at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (sale_id, buyer)
);
CREATE INDEX removals_by_time ON removals (at);

-- A row is deleted as its units are added.
CREATE TABLE scheduled_restocks (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    sale_id text COLLATE "C" NOT NULL,
    sku text COLLATE "C" NOT NULL,
    -- Empty for the item's own stock.
    variant text COLLATE "C" NOT NULL,
    delta bigint NOT NULL CONSTRAINT adds_units CHECK (delta > 0),
    at timestamptz NOT NULL,
    CONSTRAINT one_of_each_restock UNIQUE (sale_id, sku, variant, at, delta)
);
CREATE INDEX scheduled_restocks_due ON scheduled_restocks (at);
-- Null for one that was made at once.
ALTER TABLE restocks ADD at timestamptz;

-- What admins did to a line's tickets. All but the reason is published with the draw.
CREATE TABLE line_interventions (
    id bigint GENERATED ALWAYS AS IDENTITY,
    item_id integer NOT NULL,
    ticket integer NOT NULL,
    kind text NOT NULL CONSTRAINT known_kind CHECK (kind IN ('removed', 'admitted')),
    reason text NOT NULL,
    at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (item_id, kind, ticket)
);

-- In two steps, so that earlier entries are left without a time, and not given today's.
ALTER TABLE line_entries ADD entered_at timestamptz;
ALTER TABLE line_entries ALTER entered_at SET DEFAULT now();
-- Finds the tickets that a buyer had before they rejoined.
CREATE INDEX line_turns_by_buyer ON line_turns (buyer);

ALTER TABLE orders
    -- The units that refunds by quantity have taken back, and how many of those went back on sale. Null, which takes no room, for none.
    ADD returned integer,
    ADD restocked integer,
    -- The only reference under which the shop may confirm it.
    ADD bound_to text,
    -- The ended hold in whose place the shop bought it.
    ADD retakes uuid;

CREATE FUNCTION units_held(o orders) RETURNS integer LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT CASE WHEN o.holds_stock THEN o.quantity - coalesce(o.restocked, 0) ELSE 0 END
$$;

ALTER TABLE refunds
    -- The units that it takes back, if it was asked for by quantity. A free order's then has no amount.
    ADD quantity integer,
    DROP CONSTRAINT positive_refund,
    ADD CONSTRAINT positive_refund CHECK (amount > 0 OR amount = 0 AND quantity IS NOT NULL) NOT VALID;

-- A name's words, without case and without the commonest accents. lower() alone would depend on the database's locale.
CREATE FUNCTION name_words(name text) RETURNS text[] LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE AS $$
    SELECT array_remove(regexp_split_to_array(lower(translate(name,
        'àÀáÁâÂãÃäÄåÅāĀăĂąĄçÇćĆčČďĎèÈéÉêÊëËēĒėĖęĘěĚğĞìÌíÍîÎïÏīĪįĮľĽńŃňŇñÑòÒóÓôÔõÕöÖőŐōŌřŘśŚšŠşŞșȘťŤţŢțȚùÙúÚûÛüÜūŪůŮűŰýÝÿŸźŹżŻžŽøØłŁđĐıİÆŒАБВГДЕЁЖЗИЙКЛМНОПРСТУФХЦЧШЩЪЫЬЭЮЯІЇЄΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩς',
        'aaaaaaaaaaaaaaaaaaccccccddeeeeeeeeeeeeeeeeggiiiiiiiiiiiillnnnnnnoooooooooooooorrssssssssttttttuuuuuuuuuuuuuuyyyyzzzzzzoollddiiæœабвгдеёжзийклмнопрстуфхцчшщъыьэюяіїєαβγδεζηθικλμνξοπρστυφχψωσ') COLLATE "C"), '[ ,.''’　-]+'), '')
$$;

-- A new order leaves this null, and so stays out of the index. It is filled in once the order's creation has been relayed.
ALTER TABLE buyer_details ADD recipient text[];
UPDATE buyer_details SET recipient = name_words(details #>> '{shipping,name}') WHERE details #>> '{shipping,name}' IS NOT NULL;
CREATE INDEX buyer_details_by_recipient ON buyer_details USING gin (recipient) WHERE recipient IS NOT NULL;

CREATE FUNCTION index_recipients() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    UPDATE buyer_details SET recipient = name_words(details #>> '{shipping,name}')
    WHERE order_id = ANY(NEW.order_ids) AND recipient IS NULL AND details #>> '{shipping,name}' IS NOT NULL;
    RETURN NULL;
END $$;

CREATE TRIGGER index_recipients AFTER UPDATE OF done_at ON outbox FOR EACH ROW
    WHEN (NEW.kind = 'created') EXECUTE FUNCTION index_recipients();
