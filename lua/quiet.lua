-- Promises a gateway that a sold-out item will sell nothing for a moment, so that its set of buyers cannot change and
-- the gateway may answer strangers from its own copy. Units that come back meanwhile go on sale when the promise ends.
--
-- ARGV     the length of the promise in ms
-- Returns  {'quiet', epoch, orders ever placed}, or {'ask'} if the item is not simply sold out.
local item = trusted_state()
if not item or item.free > 0 or why_shut(item) then return { 'ask' } end

redis.call('HSET', STATE, 'quiet_until', now_ms() + ARGV[1])
return { 'quiet', item.epoch, item.placed }
