-- Reads a page of the journal, whatever state the item is in.
--
-- ARGV     cursor, page size
-- Returns  {'page', next cursor, then id and entry for each reservation}.
local cursor, entries = unpack(redis.call('HSCAN', JOURNAL, ARGV[1], 'COUNT', ARGV[2]))
return { 'page', cursor, unpack(entries) }
