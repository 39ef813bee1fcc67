-- Who in a line has polled lately: a bit for each ticket, in a ring of bitmaps that expire by themselves.
--
-- KEYS[1]     the time since which gateways have been reporting without a break
-- KEYS[2]     scratch
-- KEYS[3...]  the ring
-- ARGV        for how many ms a poll counts, then a bitmap to add; none to read
-- Returns     {'added'}, or {'present', ms that reports have been coming for, the bitmap}.
local window, ring = tonumber(ARGV[1]), #KEYS - 2
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
local since = tonumber(redis.call('GET', KEYS[1])) or now

if not ARGV[2] then
  redis.call('BITOP', 'OR', KEYS[2], unpack(KEYS, 3))
  return { 'present', now - since, redis.call('GETDEL', KEYS[2]) or '' }
end

-- A slot has expired by the time that the ring comes round to it again.
local period = math.ceil(window / (ring - 2))
local turn = math.floor(now / period)
local slot = KEYS[3 + turn % ring]
redis.call('SET', KEYS[2], ARGV[2])
redis.call('BITOP', 'OR', slot, slot, KEYS[2])
redis.call('DEL', KEYS[2])
redis.call('PEXPIREAT', slot, (turn + 1) * period + window)
redis.call('SET', KEYS[1], since, 'PX', window)
return { 'added' }
