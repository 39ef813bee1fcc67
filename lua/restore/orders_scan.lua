-- Reads a page of the item's orders.
--
-- ARGV     cursor, page size
-- Returns  {'page', next cursor, then each order's id and the units that it holds}.
local function quantity_in(record) return (struct.unpack(INT32, record, ID_BYTES + 1)) end
local cursor, fields = unpack(redis.call('HSCAN', HOLDERS, ARGV[1], 'MATCH', 'k*', 'COUNT', ARGV[2]))
local reply = { 'page', cursor }
for i = 2, #fields, 2 do
  reply[#reply + 1] = order_id_in(fields[i])
  reply[#reply + 1] = is_live(fields[i]) and quantity_in(fields[i]) or 0
end
return reply
