-- Reads an entry that was set aside, and perhaps replaces it.
--
-- KEYS[4]  the key of the set-aside entry
-- ARGV     what takes its place, if anything
-- Returns  {'done', the entry as it was, or nothing if it has gone}.
local entry = redis.call('GET', KEYS[4])
if entry and ARGV[1] then redis.call('SET', KEYS[4], ARGV[1], 'KEEPTTL') end
return { 'done', entry or '' }
