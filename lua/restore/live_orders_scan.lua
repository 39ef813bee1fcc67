-- Reads a page of the orders that hold units of the item.
--
-- ARGV     cursor, page size
-- Returns  {'page', next cursor, then each order's id and quantity}.
local cursor, fields = unpack(redis.call('HSCAN', HOLDERS, ARGV[1], 'MATCH', 'k*', 'COUNT', ARGV[2]))
local reply = { 'page', cursor }
for i = 2, #fields, 2 do
  if is_live(fields[i]) then
    reply[#reply + 1] = order_id_in(fields[i])
    reply[#reply + 1] = quantity_in(fields[i])
  end
end
return reply
