-- Workers visit only the lines that have a row here. Rows are only added and deleted, so waking a line waits for no lock,
-- and a worker deletes only those that it saw before its visit.
CREATE TABLE line_wakes (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    item_id integer NOT NULL,
    due_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX line_wakes_due ON line_wakes (due_at);

-- Wakes the line of `NEW.item_id`, if there is one and anyone has joined it, for no earlier than its sale's start. These are
-- triggers so that processes of the first release wake lines too.
CREATE FUNCTION wake_line() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO line_wakes (item_id, due_at)
    SELECT l.item_id, greatest(s.starts_at, now())
    FROM lines l JOIN items i ON i.id = l.item_id JOIN sales s ON s.id = i.sale_id
    WHERE l.item_id = NEW.item_id AND l.entrants > 0;
    RETURN NULL;
END $$;

-- Someone has joined, or a turn or a variant has changed. Before the draw, the first entrant's row serves for all.
CREATE TRIGGER wake_line AFTER UPDATE OF entrants, revision ON lines FOR EACH ROW
    WHEN ((NEW.entrants, NEW.revision) <> (OLD.entrants, OLD.revision) AND (OLD.entrants = 0 OR NEW.drawn IS NOT NULL))
    EXECUTE FUNCTION wake_line();

-- Units or an edit have reached Redis.
CREATE TRIGGER wake_line AFTER UPDATE OF done_at ON outbox FOR EACH ROW
    WHEN (NEW.topic = 'stock') EXECUTE FUNCTION wake_line();

INSERT INTO line_wakes (item_id, due_at)
SELECT l.item_id, greatest(s.starts_at, now()) FROM lines l JOIN items i ON i.id = l.item_id JOIN sales s ON s.id = i.sale_id
WHERE l.entrants > 0 AND (s.ends_at IS NULL OR s.ends_at > now());
