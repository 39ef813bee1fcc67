-- Puts the units of ended orders back on sale. A hold is released once, however often it is sent.
--
-- ARGV     the epoch in which the orders ended, then for each: buyer field, key field, order id, ending
-- Returns  {'done'}, or {'stale'} when the item must first be rebuilt up to that epoch.
local item = trusted_state()
local epoch = tonumber(ARGV[1])
if not item or item.epoch < epoch then return { 'stale' } end
-- A later snapshot already knows of these endings.
if item.epoch > epoch then return { 'done' } end

-- Drops `id` from a buyer's named orders, but leaves one to name while they hold any units.
local function without(named, id)
  for at = 1, #named, 16 do
    if #named > 16 and string.sub(named, at, at + 15) == id then
      return string.sub(named, 1, at - 1) .. string.sub(named, at + 16)
    end
  end
  return named
end

for i = 2, #ARGV, 4 do
  local buyer, key, id, ending = unpack(ARGV, i, i + 3)
  local holding, record = unpack(redis.call('HMGET', HOLDERS, buyer, key))
  if holding and record and string.sub(record, 1, 16) == id and string.sub(record, -1) == LIVE then
    local quantity = struct.unpack('>i4', record, 17)
    local held = struct.unpack('>i4', holding) - quantity
    local named = held > 0 and without(string.sub(holding, 5), id) or ''
    redis.call('HSET', HOLDERS, buyer, struct.pack('>i4', held) .. named, key, string.sub(record, 1, -2) .. ending)
    redis.call('HINCRBY', STATE, 'free', quantity)
  end
end
return { 'done' }
