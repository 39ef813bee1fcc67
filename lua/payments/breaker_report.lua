-- Tells the circuit breaker how a call to the provider went.
--
-- KEYS[1]  the hash of throttle.lua
-- KEYS[2]  set: the orders that have failed since the last success
-- ARGV     'ok', 'failed' or 'unused' (a probe that made no call), the order id, the threshold, the pause in ms,
--          1 if the call was the probe
-- Returns  {'open'} or {'closed'}.
if ARGV[1] == 'ok' then
  redis.call('HDEL', KEYS[1], 'open_until', 'probe_until')
  redis.call('DEL', KEYS[2])
  return { 'closed' }
end

local open = redis.call('HEXISTS', KEYS[1], 'open_until') == 1
if ARGV[1] == 'failed' then
  if not open then
    redis.call('SADD', KEYS[2], ARGV[2])
    open = redis.call('SCARD', KEYS[2]) >= tonumber(ARGV[3])
  end
  if open then
    local time = redis.call('TIME')
    redis.call('HSET', KEYS[1], 'open_until', time[1] * 1000 + math.floor(time[2] / 1000) + ARGV[4])
  end
end
-- A call from before the breaker opened may report while the probe is still out.
if ARGV[5] == '1' then redis.call('HDEL', KEYS[1], 'probe_until') end
return { open and 'open' or 'closed' }
