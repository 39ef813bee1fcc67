-- Variants in a line. It locks the lines first, as running transactions do.

-- The variants that have free units or unpaid holds. Null until a worker has looked.
ALTER TABLE lines ADD returning_variants smallint[];

ALTER TABLE line_entries
    ADD variant smallint,
    -- The line's revision when the variant was last changed. Null if it never was.
    ADD changed_in bigint,
    ADD turns_given_up smallint NOT NULL DEFAULT 0;
CREATE INDEX line_entries_changed ON line_entries (item_id, changed_in) WHERE changed_in IS NOT NULL;

-- A turn is for its entry's variant. It is `given_up` when that changes, and its row then serves the next turn.
ALTER TABLE line_turns
    DROP CONSTRAINT known_outcome,
    ADD CONSTRAINT known_outcome CHECK (outcome IN ('ordered', 'lapsed', 'given_up')) NOT VALID;
CREATE INDEX line_turns_given_up ON line_turns (item_id) WHERE outcome = 'given_up';
