-- The sold-out path: what is left of the item, and which of these callers have ever ordered it?
--
-- ARGV     buyer fields
-- Returns  {'checked', free units, variants, the position from 0 of each past buyer}, or {'not_selling'} if the item is
--          stale or shut, and every caller needs reserve.lua.
local item = trusted_state()
if not item or why_not_selling(item) then return { 'not_selling' } end

local reply = { 'checked', units_on_sale(item), item.variants }
local holdings = redis.call('HMGET', HOLDERS, unpack(ARGV))
for i = 1, #ARGV do
  if holdings[i] then reply[#reply + 1] = i - 1 end
end
return reply
