-- Sales by invitation, and one buyer for each card.

ALTER TABLE sale_options
    ADD access text,
    ADD one_per_card boolean NOT NULL DEFAULT false;

-- Keys the hashes of cards.
ALTER TABLE installation ADD card_key bytea NOT NULL DEFAULT uuid_send(gen_random_uuid()) || uuid_send(gen_random_uuid());

-- The card that an order of a `one_per_card` sale last tried to pay with.
CREATE TABLE order_cards (
    order_id uuid PRIMARY KEY,
    -- An HMAC of the item and the card's fingerprint, so one card's orders of two items cannot be linked.
    card_hash bytea NOT NULL
);
CREATE INDEX order_cards_by_hash ON order_cards (card_hash);
