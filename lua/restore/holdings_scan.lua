-- Reads a page of the item's buyers, by the latest orders with which they hold units.
--
-- ARGV     cursor, page size
-- Returns  {'page', next cursor, then each order's id and buyer}.
local cursor, fields = unpack(redis.call('HSCAN', HOLDERS, ARGV[1], 'MATCH', BUYER_PREFIX .. '*', 'COUNT', ARGV[2]))
local reply = { 'page', cursor }
for i = 1, #fields, 2 do
  local ids = ids_in(fields[i + 1])
  for at = 1, #ids, ID_BYTES do
    reply[#reply + 1] = string.sub(ids, at, at + ID_BYTES - 1)
    reply[#reply + 1] = string.sub(fields[i], #BUYER_PREFIX + 1)
  end
end
return reply
