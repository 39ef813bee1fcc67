-- Decides a batch of purchases in arrival order, then writes the winners.
--
-- KEYS[4]  the buyers of the latest orders, which variant_watch.lua reads
-- ARGV     the most entries that the journal may have, the format of the entries, and the revision in which the gateway
--          knows the sale to be paused, or 0; then for each purchase: its buyer's field, its key's field, the start of
--          its key record, its journal entry without the terms, and when it may win: never, as it is 'out_of_turn'; at
--          'any_price'; or only at the price that it names
-- Returns  {'stale'}, or {'decided', free units, variants, ms that are left of a watch, the item's terms of a hold, one
--          decision for each purchase}. A decision is a word, and for 'limit_reached', 'recorded' and 'journaled' a
--          colon and an order's id or key record.
--
-- A purchase that is sent twice finds its own key record, so it is granted once.
local item = trusted_state()
if not item then return { 'stale' } end

-- An entry of this format begins with the number of its variant (int16).
local FORMAT_WITH_VARIANT, INT16 = 2, '>i2'
local journal_format, variants = tonumber(ARGV[2]), unpack_variants(item.variants)
local has_variants = #variants > 0
if has_variants ~= (journal_format == FORMAT_WITH_VARIANT) then return { 'stale' } end

local FIRST_PURCHASE, ARGS_PER_PURCHASE = 4, 5
-- How many of a buyer's live orders their holding names, so that a refusal can point to one.
local MAX_NAMED_ORDERS = 4

-- The holdings and key records that the batch is about, by field. Each is false if there is none.
local fields, known = {}, {}
for at = FIRST_PURCHASE, #ARGV, ARGS_PER_PURCHASE do
  local count = #fields
  fields[count + 1], fields[count + 2] = ARGV[at], ARGV[at + 1]
end
for i, value in ipairs(redis.call('HMGET', HOLDERS, unpack(fields))) do known[fields[i]] = value end

local not_selling = why_not_selling(item, ARGV[3])
local journal_room = tonumber(ARGV[1]) - item.journaled

-- What is sold at `price` gets these bytes before its journal entry and after its key record.
local function terms_at(price)
  return {
    hold = struct.pack('>Bi8i4i8', journal_format, price, item.limit, item.epoch),
    record_end = struct.pack(INT64, price) .. LIVE,
  }
end

local terms_by_price = { [item.price] = terms_at(item.price) }
local free, winners = units_on_sale(item), 0
-- What the winners add to the two hashes, as HSET takes it, and the keys that they have taken.
local new_holders, new_entries, granted = {}, {}, {}

local function append(list, field, value)
  local length = #list
  list[length + 1], list[length + 2] = field, value
end

local function decide(buyer, key, record_start, entry, condition)
  local record = known[key]
  if record then
    local journaled = granted[key] or redis.call('HEXISTS', JOURNAL, order_id_in(record)) == 1
    return (journaled and 'journaled:' or 'recorded:') .. record
  end
  if not_selling then return not_selling end

  local holding, quantity = known[buyer], quantity_in(record_start)
  local held = holding and units_in(holding) or 0
  local live_ids = held > 0 and ids_in(holding) or ''
  if held + quantity > item.limit then return 'limit_reached:' .. string.sub(live_ids, -ID_BYTES) end
  if condition == 'out_of_turn' then return 'not_admitted' end

  local available, price, variant = free, item.price, nil
  if has_variants then
    variant = variants[struct.unpack(INT16, entry)]
    -- It has been added to Postgres, and its units have yet to reach Redis.
    if not variant then return 'sold_out' end
    available, price = math.min(free, variant.free), variant.price
  end
  if quantity > available then return available == 0 and 'sold_out' or 'insufficient_stock' end
  if condition ~= 'any_price' and tonumber(condition) ~= price then return 'price_changed' end
  if winners >= journal_room then return 'backlog_full' end

  local id, terms = order_id_in(record_start), terms_by_price[price] or terms_at(price)
  terms_by_price[price] = terms
  if held > 0 then live_ids = string.sub(live_ids, -ID_BYTES * (MAX_NAMED_ORDERS - 1)) end
  holding, record = pack_holding(held + quantity, live_ids .. id), record_start .. terms.record_end
  known[buyer], known[key], granted[key] = holding, record, true
  append(new_holders, buyer, holding)
  append(new_holders, key, record)
  append(new_entries, id, terms.hold .. entry)
  free, winners = free - quantity, winners + 1
  if variant then variant.free = variant.free - quantity end
  return 'won'
end

local decisions = {}
for at = FIRST_PURCHASE, #ARGV, ARGS_PER_PURCHASE do
  decisions[#decisions + 1] = decide(unpack(ARGV, at, at + ARGS_PER_PURCHASE - 1))
end

-- The list goes on for a while after a watch has ended, so that a gateway has time to read the earlier buyers.
local RECENT, MAX_RECENT, RECENT_MS = KEYS[4], 20000, 5000
local watch_left = item.watched_until - now_ms()

local function note_recent_buyers()
  if tonumber(redis.call('HGET', STATE, 'recent_end')) ~= item.placed then redis.call('UNLINK', RECENT) end
  local buyers = {}
  for winner = 1, winners do buyers[winner] = new_holders[winner * 4 - 3] end
  redis.call('RPUSH', RECENT, unpack(buyers))
  redis.call('LTRIM', RECENT, -MAX_RECENT, -1)
  redis.call('PEXPIRE', RECENT, RECENT_MS)
  redis.call('HSET', STATE, 'recent_end', item.placed + winners)
end

if winners > 0 then
  if watch_left > -RECENT_MS then note_recent_buyers() end
  local holders = item.holders + redis.call('HSET', HOLDERS, unpack(new_holders))
  local journaled = item.journaled + redis.call('HSET', JOURNAL, unpack(new_entries))
  redis.call('HSET', STATE, 'free', free, 'placed', item.placed + winners, 'holders', holders, 'journaled', journaled)
  item.variants = save_variants(variants)
end
return { 'decided', free, item.variants, watch_left, terms_by_price[item.price].hold, unpack(decisions) }
