-- An order's variant. This and the next two migrations are apart because running transactions lock the orders after a
-- line or an item, so one that locked them all could deadlock with those during an upgrade.
ALTER TABLE orders ADD variant smallint;
