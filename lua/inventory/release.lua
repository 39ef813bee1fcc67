-- Puts the units of ended orders back on sale. A hold is released once, however often it is sent.
--
-- ARGV     the epoch in which the orders ended, then for each: buyer field, key field, order id, final status,
--          and its variant's number or 0
-- Returns  {'done'}, or {'stale'} when the item must first be rebuilt up to that epoch.
local item = trusted_state()
local epoch = tonumber(ARGV[1])
if not item and leave_to_next_rebuild() then return { 'done' } end
if not item or item.epoch < epoch then return { 'stale' } end
-- The item was rebuilt after these orders ended, so its stock already includes their units.
if item.epoch > epoch then return { 'done' } end

-- Drops `id` from a holding's ids, but never the only one, so that 'limit_reached' can name an order while the
-- buyer holds any units.
local function without(ids, id)
  if #ids <= ID_BYTES then return ids end
  for at = 1, #ids, ID_BYTES do
    if string.sub(ids, at, at + ID_BYTES - 1) == id then
      return string.sub(ids, 1, at - 1) .. string.sub(ids, at + ID_BYTES)
    end
  end
  return ids
end

local FIRST_ORDER, ARGS_PER_ORDER = 2, 5
local variants = unpack_variants(item.variants)
for at = FIRST_ORDER, #ARGV, ARGS_PER_ORDER do
  local buyer, key, id, final_status, number = unpack(ARGV, at, at + ARGS_PER_ORDER - 1)
  local holding, record = unpack(redis.call('HMGET', HOLDERS, buyer, key))
  if holding and record and order_id_in(record) == id and is_live(record) then
    local quantity = quantity_in(record)
    local held = units_in(holding) - quantity
    local live_ids = held > 0 and without(ids_in(holding), id) or ''
    redis.call('HSET', HOLDERS, buyer, pack_holding(held, live_ids), key, with_final_status(record, final_status))
    redis.call('HINCRBY', STATE, 'free', quantity)
    local variant = variants[tonumber(number)]
    if variant then variant.free = variant.free + quantity end
  end
end
save_variants(variants)
return { 'done' }
