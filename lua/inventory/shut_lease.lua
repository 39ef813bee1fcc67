-- Gives a gateway a lease during which an item that is shut stays so. Its set of buyers then cannot change, so the
-- gateway may refuse everyone else by itself. The lease ends by the sale's start, which it therefore never delays.
--
-- ARGV     the longest lease in ms, and the revision in which the gateway knows the sale to be paused, or 0
-- Returns  {'not_started', 'paused' or 'ended', epoch, orders ever placed, the lease in ms}, or {'not_shut'}.
local item, now = trusted_state(), now_ms()
local reason = item and why_shut(item, now, ARGV[2])
if not reason then return { 'not_shut' } end

local lease_end = now + ARGV[1]
if reason == 'not_started' then lease_end = math.min(lease_end, item.starts) end
-- `quiet_until` is what admins' changes wait for, and all that the first release knows.
redis.call('HSET', STATE, 'shut_for', reason, 'shut_until', math.max(item.shut_until, lease_end),
  'quiet_until', math.max(item.sold_out_until, lease_end))
-- `now` has been rounded down.
return { reason, item.epoch, item.placed, lease_end - now - 1 }
