-- Where it stands among its item's variants. Those that have never been given a place come last, in the order of their ids.
ALTER TABLE variants ADD COLUMN position smallint;
