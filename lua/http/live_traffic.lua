-- The fleet's buy requests, second by second on Redis's clock, for the console.
--
-- KEYS[1]  hash: second -> JSON object of counts
-- ARGV     how many seconds to keep, then names and counts to add to this second; none to read
-- Returns  {'added'}, or {'seconds', the current second, then each second and its counts}.
local now, keep = tonumber(redis.call('TIME')[1]), tonumber(ARGV[1])
if #ARGV == 1 then return { 'seconds', now, unpack(redis.call('HGETALL', KEYS[1])) } end

local stored = redis.call('HGET', KEYS[1], now)
if not stored then
  for _, second in ipairs(redis.call('HKEYS', KEYS[1])) do
    if tonumber(second) < now - keep then redis.call('HDEL', KEYS[1], second) end
  end
end
local counts = cjson.decode(stored or '{}')
for i = 2, #ARGV, 2 do counts[ARGV[i]] = (counts[ARGV[i]] or 0) + ARGV[i + 1] end
redis.call('HSET', KEYS[1], now, cjson.encode(counts))
redis.call('EXPIRE', KEYS[1], keep)
return { 'added' }
