-- Moves a set-aside entry back into the journal. The item's counters do not include it, so the item is marked stale.
--
-- KEYS[4]  the key of the set-aside entry
-- ARGV     its id
-- Returns  {'done'}, or {'gone'} if it is not kept.
local entry = redis.call('GETDEL', KEYS[4])
if not entry then return { 'gone' } end
redis.call('HSET', JOURNAL, ARGV[1], entry)
redis.call('HDEL', STATE, 'server')
return { 'done' }
