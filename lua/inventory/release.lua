-- Puts the units that orders no longer hold back on sale. Each is released once, however often its order is sent.
--
-- ARGV     the epoch in which the orders ended, then for each: buyer field, key field, order id, its final
--          status or LIVE if it keeps some units, and a LINE for each line with the units that it no longer holds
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

-- Gives the variants what `lines` have released beyond `before`. Returns those units, and all that is then released.
local function release(lines, before)
  local units, after = 0, {}
  for at = 1, #lines, LINE_BYTES do
    local number, released = struct.unpack(LINE, lines, at)
    local earlier = before and select(2, struct.unpack(LINE, before, at)) or 0
    -- What is released only rises, so an older reading of the order releases nothing.
    local more = math.max(released - earlier, 0)
    if variants[number] then variants[number].free = variants[number].free + more end
    units, after[#after + 1] = units + more, struct.pack(LINE, number, earlier + more)
  end
  return units, table.concat(after)
end

for at = FIRST_ORDER, #ARGV, ARGS_PER_ORDER do
  local buyer, key, id, final_status, lines = unpack(ARGV, at, at + ARGS_PER_ORDER - 1)
  local holding, record, before = unpack(redis.call('HMGET', HOLDERS, buyer, key, RELEASED_PREFIX .. id))
  if holding and record and order_id_in(record) == id and is_live(record) then
    local units, released = release(lines, before)
    local held, live_ids = units_in(holding) - units, ids_in(holding)
    if final_status == LIVE then
      redis.call('HINCRBY', STATE, 'holders', redis.call('HSET', HOLDERS, RELEASED_PREFIX .. id, released))
    else
      live_ids, record = without(live_ids, id), with_final_status(record, final_status)
    end
    redis.call('HSET', HOLDERS, buyer, pack_holding(held, held > 0 and live_ids or ''), key, record)
    redis.call('HINCRBY', STATE, 'free', units)
  end
end
save_variants(variants)
return { 'done' }
