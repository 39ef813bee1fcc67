-- Who takes a sale's money, and what a shop with its own checkout needs.

ALTER TABLE sale_options
    ADD checkout text NOT NULL DEFAULT 'stripe' CONSTRAINT known_checkout CHECK (checkout IN ('stripe', 'shop')),
    ADD checkout_url text,
    -- Null for the default, which depends on the sale's hold.
    ADD max_hold_seconds integer CONSTRAINT positive_max_hold CHECK (max_hold_seconds > 0);

-- Whether the worker that started last had a Stripe key. Gateways need none, so this is how they know. Every worker of the
-- first release had one.
ALTER TABLE installation ADD has_stripe boolean NOT NULL DEFAULT false;
UPDATE installation SET has_stripe = EXISTS (SELECT FROM sales);

ALTER TABLE accounts
    DROP CONSTRAINT known_role,
    ADD CONSTRAINT known_role CHECK (role IN ('user', 'admin', 'shop')) NOT VALID;
