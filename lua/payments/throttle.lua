-- Gates all workers' calls to the provider: first the circuit breaker, then a rate limit (generic cell rate algorithm).
--
-- KEYS[1]  hash: `open_until` and `probe_until` in ms, `next` in microseconds
-- ARGV     permits wanted, microseconds between payments, the burst in microseconds, a probe's time limit in ms
-- Returns  {'go', permits}, {'probe'} for the one caller that may try a half-open breaker, or {'wait', ms}.
local wanted, gap, burst, probe_ms = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4])
local time = redis.call('TIME')
local now_us = time[1] * 1000000 + time[2]
local now = math.floor(now_us / 1000)
local open_until, probe_until, next_us = unpack(redis.call('HMGET', KEYS[1], 'open_until', 'probe_until', 'next'))

if open_until then
  local wait_until = math.max(tonumber(open_until), tonumber(probe_until) or 0)
  if now < wait_until then return { 'wait', wait_until - now } end
  redis.call('HSET', KEYS[1], 'probe_until', now + probe_ms)
  return { 'probe' }
end

next_us = math.max(tonumber(next_us) or 0, now_us)
local permits = math.min(wanted, math.floor((now_us + burst - next_us) / gap) + 1)
if permits < 1 then return { 'wait', math.ceil((next_us - burst - now_us) / 1000) } end
redis.call('HSET', KEYS[1], 'next', next_us + permits * gap)
return { 'go', permits }
