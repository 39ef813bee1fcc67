-- Reads a page of everyone who has ever ordered the item.
--
-- ARGV     cursor, page size
-- Returns  {'page', next cursor, then buyers}.
local cursor, fields = unpack(redis.call('HSCAN', HOLDERS, ARGV[1], 'MATCH', BUYER_PREFIX .. '*', 'COUNT', ARGV[2]))
local reply = { 'page', cursor }
for i = 1, #fields, 2 do reply[#reply + 1] = string.sub(fields[i], #BUYER_PREFIX + 1) end
return reply
