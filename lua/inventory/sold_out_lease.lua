-- Gives a gateway a lease during which a sold-out item sells nothing. Its set of buyers then cannot change, so the
-- gateway may refuse everyone else by itself. Units that come back meanwhile go on sale when the lease ends.
--
-- ARGV     the length of the lease in ms
-- Returns  {'leased', epoch, orders ever placed}, or {'not_sold_out'} if the item is not simply sold out.
local function has_units(item)
  if item.free == 0 or item.variants == '' then return item.free > 0 end
  for _, variant in ipairs(unpack_variants(item.variants)) do
    if variant.free > 0 then return true end
  end
  return false
end

local item = trusted_state()
if not item or has_units(item) or why_not_selling(item) then return { 'not_sold_out' } end

redis.call('HSET', STATE, 'quiet_until', now_ms() + ARGV[1])
return { 'leased', item.epoch, item.placed }
