-- What every item script shares. All of an item's keys share one hash tag.
--
-- KEYS[1]  state    hash: the item's terms and counters; `variants`, if it has any; during a rebuild `builder` and
--                   `builder_until`, the token and end of its lease; `in_doubt` after a restore of Postgres; and the
--                   promises made to gateways that hold a lease from availability.lua, with times in ms:
--                     `watched_until`            winners' answers are delayed until then (`winners_wait_until` below)
--                     `quiet_until`              the item counts as sold out until then (`sold_out_until` below)
--                     `shut_until`, `shut_for`   the sale counts as closed until then, and the reason to give
--                     `recent_end`               the number of the last order in the list of recent buyers
-- KEYS[2]  holders  hash: 'b' .. buyer -> a holding, 'k' .. request key -> a key record, and 'r' .. order id -> a
--                   LINE for each line of an order that kept some units, with those that it has released
-- KEYS[3]  journal  hash: order id -> a reservation that Postgres may not have yet
local STATE, HOLDERS, JOURNAL = KEYS[1], KEYS[2], KEYS[3]
local BUYER_PREFIX, RELEASED_PREFIX = 'b', 'r'

-- Numbers in packed values are big-endian.
local INT32, INT32_BYTES, INT64, ID_BYTES = '>i4', 4, '>i8', 16

-- A holding is the units that a buyer holds (int32), then the ids of their latest live orders.
local function pack_holding(units, ids) return struct.pack(INT32, units) .. ids end
local function units_in(holding) return (struct.unpack(INT32, holding)) end
local function ids_in(holding) return string.sub(holding, INT32_BYTES + 1) end

-- A key record is an order's id, its quantity (int32), a digest of its variants and payment method (8 bytes), its
-- price or for a mixed order its amount (int64), and one last byte: LIVE, or once its units have been released, the
-- status that it ended in.
local LIVE = '-'
local function order_id_in(record) return string.sub(record, 1, ID_BYTES) end
local function is_live(record) return string.sub(record, -1) == LIVE end
local function with_final_status(record, status) return string.sub(record, 1, -2) .. status end

-- A line of an order is its variant's number or 0, and some units.
local LINE, LINE_BYTES = '>i2i4', 6

-- An item's variants are packed in the order of their numbers, each as its free units, its price and all the units that
-- it has ever been given. The item's own `free` is then what is left of the cap that they share.
local VARIANT, VARIANT_BYTES = '>i8i8i8', 24

local function unpack_variants(packed)
  local variants = {}
  for number = 1, #packed / VARIANT_BYTES do
    local free, price, added = struct.unpack(VARIANT, packed, (number - 1) * VARIANT_BYTES + 1)
    variants[number] = { free = free, price = price, added = added }
  end
  return variants
end

-- Stores the variants, and returns them packed.
local function save_variants(variants)
  if #variants == 0 then return '' end
  local parts = {}
  for i, variant in ipairs(variants) do parts[i] = struct.pack(VARIANT, variant.free, variant.price, variant.added) end
  local packed = table.concat(parts)
  redis.call('HSET', STATE, 'variants', packed)
  return packed
end

local NUMBERS = {
  'epoch', 'free', 'placed', 'added', 'revision', 'price', 'limit', 'paused', 'starts', 'ends', 'holders', 'journaled',
}

-- The state in these three keys, or nil when it cannot be trusted and must be rebuilt.
local function trusted_state_in(state, holders, journal)
  local values = redis.call('HMGET', state, 'builder', 'server', 'quiet_until', 'watched_until', 'variants',
    'shut_until', 'shut_for', unpack(NUMBERS))
  local is_being_rebuilt, built_on, sold_out_until, winners_wait_until, variants, closed_until, closed_reason =
    unpack(values)
  if is_being_rebuilt or built_on ~= server_id() then return nil end
  local item = {
    sold_out_until = tonumber(sold_out_until) or 0, winners_wait_until = tonumber(winners_wait_until) or 0,
    variants = variants or '', closed_until = tonumber(closed_until) or 0, closed_reason = closed_reason,
  }
  local before_numbers = #values - #NUMBERS
  for i, name in ipairs(NUMBERS) do
    item[name] = tonumber(values[before_numbers + i])
    if not item[name] then return nil end
  end
  -- The state records the length of both hashes. A mismatch means that a key was lost or changed.
  if item.holders ~= redis.call('HLEN', holders) or item.journaled ~= redis.call('HLEN', journal) then return nil end
  return item
end

local function trusted_state() return trusted_state_in(STATE, HOLDERS, JOURNAL) end

-- For a stale item: whether a change that Postgres has committed can be left to the next rebuild. It cannot if a
-- rebuild has begun, whose snapshot may predate the change. Deleting `server` keeps the item stale until it is rebuilt.
local function leave_to_next_rebuild()
  if redis.call('HEXISTS', STATE, 'builder') == 1 then return false end
  redis.call('HDEL', STATE, 'server')
  return true
end

-- The item's own units that may be sold now: none while a lease has promised that it stays sold out.
local function units_on_sale(item)
  return now_ms() < item.sold_out_until and 0 or item.free
end

-- `paused_in` is the sale's revision, if a gateway knows the sale to be paused. If that is newer than the item's
-- revision, the pause applies although it has not been synced here yet.
local function is_paused(item, paused_in) return item.paused == 1 or (tonumber(paused_in) or 0) > item.revision end

-- Why the item's terms let nobody buy it now, or nil.
local function why_terms_close(item, paused_in)
  local now = now_ms()
  if now < item.starts then return 'not_started' end
  if item.ends >= 0 and now >= item.ends then return 'ended' end
  if is_paused(item, paused_in) then return 'paused' end
  return nil
end

-- Why nobody can buy the item now, or nil. An edit that reopens the sale takes effect only once
-- the leases have expired.
local function why_closed(item, paused_in)
  return why_terms_close(item, paused_in) or now_ms() < item.closed_until and item.closed_reason or nil
end

-- Stores the terms that begin at ARGV[first]: revision, price, limit, paused, starts, and ends or -1 for never.
local TERM_COUNT = 6
local function set_terms(first)
  local revision, price, limit, paused, starts, ends = unpack(ARGV, first, first + TERM_COUNT - 1)
  redis.call('HSET', STATE,
    'revision', revision, 'price', price, 'limit', limit, 'paused', paused, 'starts', starts, 'ends', ends)
end
