-- Adds the tickets that have polled at one gateway.
--
-- ARGV     for how many ms a poll counts, and the bitmap
-- Returns  {'added'}.
local window, bitmap = tonumber(ARGV[1]), ARGV[2]

-- Each slot takes the reports of one period. The ring is two slots longer than the window, so a slot has
-- expired before it is reused.
local period_ms = math.ceil(window / (#RING - 2))
local period = math.floor(now / period_ms)
local slot = RING[period % #RING + 1]
redis.call('SET', SCRATCH, bitmap)
redis.call('BITOP', 'OR', slot, slot, SCRATCH)
redis.call('DEL', SCRATCH)
redis.call('PEXPIREAT', slot, (period + 1) * period_ms + window)
redis.call('SET', SINCE, since, 'PX', window)
return { 'added' }
