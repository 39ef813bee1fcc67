-- Counts the failed logins of one address or username over a sliding window.
-- A try is counted before its password is checked, and taken back if it was right, so parallel tries
-- cannot exceed the limit.
--
-- KEYS[1]  sorted set: try -> when it began, in ms
-- ARGV     'look', 'count', 'forgive' or 'clear'; the try's id; the threshold; the window in ms
-- Returns  {'open'}, or {'locked', ms until a try is allowed again}.
local action, try, threshold, window = ARGV[1], ARGV[2], tonumber(ARGV[3]), tonumber(ARGV[4])
if action == 'forgive' then redis.call('ZREM', KEYS[1], try) end
if action == 'clear' then redis.call('DEL', KEYS[1]) end

local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
redis.call('ZREMRANGEBYSCORE', KEYS[1], 0, now - window)
-- The call may be sent twice. A try that is already counted stays allowed.
if redis.call('ZSCORE', KEYS[1], try) then return { 'open' } end
local deciding = redis.call('ZRANGE', KEYS[1], -threshold, -threshold, 'WITHSCORES')
if redis.call('ZCARD', KEYS[1]) >= threshold then return { 'locked', deciding[2] + window - now } end
if action == 'count' then
  redis.call('ZADD', KEYS[1], now, try)
  redis.call('PEXPIRE', KEYS[1], window)
end
return { 'open' }
