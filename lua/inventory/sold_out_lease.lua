-- Gives a gateway a lease during which a sold-out item sells nothing. Its set of buyers then cannot change, so the
-- gateway may refuse everyone else by itself. Units that come back meanwhile go on sale when the lease ends.
--
-- ARGV     the length of the lease in ms
-- Returns  {'leased', epoch, orders ever placed}, or {'not_sold_out'} if the item is not simply sold out.
local item = trusted_state()
if not item or item.free > 0 or why_not_selling(item) then return { 'not_sold_out' } end

redis.call('HSET', STATE, 'quiet_until', now_ms() + ARGV[1])
return { 'leased', item.epoch, item.placed }
