-- Prepended to the presence scripts. They track who in a line has polled lately, as one bit for each ticket in a ring
-- of bitmaps that expire by themselves.
--
-- KEYS[1]     the time since which gateways have been reporting without a break
-- KEYS[2]     scratch
-- KEYS[3...]  the ring
local SINCE, SCRATCH, RING = KEYS[1], KEYS[2], { unpack(KEYS, 3) }

local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
local since = tonumber(redis.call('GET', SINCE)) or now
