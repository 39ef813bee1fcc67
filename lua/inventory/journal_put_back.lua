-- Returns an entry that was set aside to the journal. The item's counters lack it, so the item is then stale.
--
-- KEYS[4]  where it is kept
-- ARGV     its id
-- Returns  {'done'}, or {'gone'} if it is not kept.
local entry = redis.call('GETDEL', KEYS[4])
if not entry then return { 'gone' } end
redis.call('HSET', JOURNAL, ARGV[1], entry)
redis.call('HDEL', STATE, 'server')
return { 'done' }
