-- Marks items as active now, and drops the marks that have expired.
--
-- KEYS[1]  sorted set: item -> when it was last marked
-- ARGV     for how many ms a mark is kept, then the items
-- Returns  {'done'}.
local ACTIVE, now = KEYS[1], now_ms()
redis.call('ZREMRANGEBYSCORE', ACTIVE, 0, now - ARGV[1])
for i = 2, #ARGV do redis.call('ZADD', ACTIVE, now, ARGV[i]) end
return { 'done' }
