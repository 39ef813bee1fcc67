-- Drops journal entries that Postgres has committed.
--
-- ARGV     order ids
-- Returns  {'done'}.
local dropped = redis.call('HDEL', JOURNAL, unpack(ARGV))
if dropped > 0 and redis.call('HEXISTS', STATE, 'journaled') == 1 then
  redis.call('HINCRBY', STATE, 'journaled', -dropped)
end
return { 'done' }
