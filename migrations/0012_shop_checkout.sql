-- Sales whose money the shop takes in its own checkout. Their orders have no payment and no ledger entries.

ALTER TABLE orders
    -- The shop has extended the hold, so it may be charging, and the buyer can no longer cancel.
    ADD extended boolean NOT NULL DEFAULT false,
    -- The shop's own order number, given when it confirms.
    ADD reference text;
