-- Tells a gateway what is left of an item's variants and who has ordered lately, and lets it rely on that for a moment.
-- Until then no winner is answered, so none can come back with a retry that the gateway would take for a stranger's.
--
-- KEYS[4]  the buyers of the latest orders, which reserve.lua lists while the item is watched
-- ARGV     the length of the watch in ms; and to renew one, the epoch and the number of orders that the gateway knows
-- Returns  {'watched', epoch, orders ever placed, free units, variants, the buyer of each order since}, or {'ended'} if
--          the item is not selling, or those buyers are not known.
local RECENT, epoch, known = KEYS[4], tonumber(ARGV[2]), tonumber(ARGV[3])
local item = trusted_state()
if not item or why_not_selling(item) or epoch and epoch ~= item.epoch then return { 'ended' } end

local reply = { 'watched', item.epoch, item.placed, item.free, item.variants }
local missing = item.placed - (known or item.placed)
if missing ~= 0 then
  local buyers = redis.call('LRANGE', RECENT, -missing, -1)
  if #buyers ~= missing or tonumber(redis.call('HGET', STATE, 'recent_end')) ~= item.placed then return { 'ended' } end
  for _, buyer in ipairs(buyers) do reply[#reply + 1] = string.sub(buyer, #BUYER_PREFIX + 1) end
end
redis.call('HSET', STATE, 'watched_until', now_ms() + ARGV[1])
return reply
