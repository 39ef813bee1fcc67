-- The sold-out path: is the item still sold out, and which of these callers have ever ordered it?
--
-- ARGV     buyer fields
-- Returns  {'sold_out', the position from 0 of each past buyer}, or {'not_sold_out'} if the item is not simply sold
--          out, and every caller needs reserve.lua.
local item = trusted_state()
if not item or units_on_sale(item) > 0 or why_not_selling(item) then return { 'not_sold_out' } end

local reply = { 'sold_out' }
local holdings = redis.call('HMGET', HOLDERS, unpack(ARGV))
for i = 1, #ARGV do
  if holdings[i] then reply[#reply + 1] = i - 1 end
end
return reply
