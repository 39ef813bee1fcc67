-- Keeps the highest watermark that Postgres has committed.
--
-- KEYS[1]  the watermark
-- ARGV     a watermark, or 0 to only read it
-- Returns  {'highest', the highest before this call}.
local highest = tonumber(redis.call('GET', KEYS[1])) or 0
if tonumber(ARGV[1]) > highest then redis.call('SET', KEYS[1], ARGV[1]) end
return { 'highest', highest }
