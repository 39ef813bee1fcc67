-- The cards that each entrant of a raffle has had set up. Their number is limited, and an order with one of them is charged
-- off-session.
CREATE TABLE card_setups (
    item_id integer REFERENCES lines ON DELETE CASCADE,
    buyer text COLLATE "C",
    -- The SHA-256 of each payment method's id, so that no loser's card is kept.
    methods bytea[] NOT NULL,
    -- How many of their requests have been let through to the provider.
    requests integer NOT NULL,
    PRIMARY KEY (item_id, buyer)
);
