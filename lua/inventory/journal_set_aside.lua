-- Moves an entry that can never be recorded out of the journal. Its units come back with the rebuild that this forces.
--
-- KEYS[4]  the key for the set-aside entry
-- ARGV     its id, and for how many ms it is kept
-- Returns  {'done'}.
local entry = redis.call('HGET', JOURNAL, ARGV[1])
if entry then
  redis.call('SET', KEYS[4], entry, 'PX', ARGV[2])
  redis.call('HDEL', JOURNAL, ARGV[1])
  redis.call('HDEL', STATE, 'server')
end
return { 'done' }
