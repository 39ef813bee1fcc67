-- Puts the units that orders no longer hold back on sale. Each is released once, however often its order is sent.
--
-- ARGV     the epoch in which the orders ended, then for each: buyer field, key field, order id, final status,
--          its variant's number or 0, and the units that it still holds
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

local FIRST_ORDER, ARGS_PER_ORDER = 2, 6
local variants = unpack_variants(item.variants)
for at = FIRST_ORDER, #ARGV, ARGS_PER_ORDER do
  local buyer, key, id, final_status, number, kept = unpack(ARGV, at, at + ARGS_PER_ORDER - 1)
  local holding, record, released = unpack(redis.call('HMGET', HOLDERS, buyer, key, RELEASED_PREFIX .. id))
  if holding and record and order_id_in(record) == id and is_live(record) then
    -- What is kept only falls, so an older reading of the order releases nothing.
    local before = tonumber(released) or 0
    local units = math.max(quantity_in(record) - kept - before, 0)
    local held, live_ids = units_in(holding) - units, ids_in(holding)
    if kept == '0' then
      live_ids, record = without(live_ids, id), with_final_status(record, final_status)
    end
    redis.call('HSET', HOLDERS, buyer, pack_holding(held, held > 0 and live_ids or ''), key, record)
    if is_live(record) then
      redis.call('HINCRBY', STATE, 'holders', redis.call('HSET', HOLDERS, RELEASED_PREFIX .. id, before + units))
    end
    redis.call('HINCRBY', STATE, 'free', units)
    local variant = variants[tonumber(number)]
    if variant then variant.free = variant.free + units end
  end
end
save_variants(variants)
return { 'done' }
