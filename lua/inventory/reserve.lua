-- Decides a batch of purchases in arrival order, then writes the winners.
--
-- The gateway builds in advance every value that a winner adds to the holders and the journal, from its cached copy of
-- the item's terms. On the fast path, where every buyer is new and all units fit, those values are stored as they came.
-- The general path judges each purchase.
--
-- KEYS[4]  the buyers of the latest orders, which availability.lua reads
-- ARGV[1]  the most entries that the journal may have
-- ARGV[2]  the format of the entries that are not mixed, or 0 if there are no purchases
-- ARGV[3]  the sale's revision if the gateway knows the sale to be paused, or 0
-- ARGV[4]  the terms that the values were built from
-- ARGV[5]  a PURCHASE for each purchase
-- ARGV[6]  a UNITS for each variant that is asked for, or nothing if the gateway already knows that not all can win
-- ARGV[7]  a LINE for each line of each mixed purchase
-- then     four for each purchase: its buyer's field and a first holding, its key's field and its key record
-- then     two for each purchase: its order's id and its journal entry
-- Returns  {'stale'}, or {'other_terms', the terms}, or {'all_won' or 'decided', why the sale is closed or '', free
--          units, variants, ms that are left of a lease}. After 'decided' comes one decision for each purchase: a word,
--          and for 'limit_reached', 'recorded' and 'journaled' a colon and an order's id or key record.
--
-- A purchase that is sent twice finds its own key record, so it is granted once.
local item = trusted_state()
if not item then return { 'stale' } end

local FORMAT_WITHOUT_VARIANT, FORMAT_WITH_VARIANT = '1', '2'
local variants = unpack_variants(item.variants)
local has_variants = #variants > 0
if ARGV[2] == (has_variants and FORMAT_WITHOUT_VARIANT or FORMAT_WITH_VARIANT) then return { 'stale' } end

-- The item's price, its limit and its epoch, then each variant's price.
local terms = { struct.pack('>i8i4i8', item.price, item.limit, item.epoch) }
for number, variant in ipairs(variants) do terms[number + 1] = struct.pack(INT64, variant.price) end
terms = table.concat(terms)
if ARGV[4] ~= terms then return { 'other_terms', terms } end

-- A variant's number, or 0, or for a mixed purchase the negated number of its lines; the quantity; and the gateway's
-- own reason to refuse the purchase, or RETAKE, or 0.
local PURCHASE, PURCHASE_BYTES, OUT_OF_TURN, OTHER_PRICE, RETAKE = '>i2i4B', 7, 1, 2, 3
-- A variant's number or 0, and the units that the batch wants of it.
local UNITS, UNITS_BYTES = '>i2i8', 10
local purchases, wanted = ARGV[5], ARGV[6]
local count = #purchases / PURCHASE_BYTES
local FIRST_HOLDER = 8
local FIRST_ENTRY = FIRST_HOLDER + 4 * count

local closed = why_closed(item, ARGV[3])
local free, journal_room = units_on_sale(item), tonumber(ARGV[1]) - item.journaled
-- After the end only a retake can win. Its buyer has ordered before, so no gateway's lease refuses them from memory.
if closed == 'ended' then free = item.free end
local lease_left = item.winners_wait_until - now_ms()

local function reply(outcome, ...) return { outcome, closed or '', free, item.variants, lease_left, ... } end
if count == 0 then return reply('decided') end

local buyers = {}
for i = 1, count do buyers[i] = ARGV[FIRST_HOLDER + 4 * (i - 1)] end
local holdings = redis.call('HMGET', HOLDERS, unpack(buyers))

-- Recent buyers are listed until RECENT_MS after a lease has ended, so that a gateway has time to scan all past buyers
-- before its first renewal.
local RECENT, MAX_RECENT, RECENT_MS = KEYS[4], 20000, 5000

-- `winners` are buyers' fields, and the two counts are what the hashes have grown by.
local function save_counters(winners, new_holders, new_entries)
  local placed = item.placed + #winners
  if lease_left > -RECENT_MS then
    if tonumber(redis.call('HGET', STATE, 'recent_end')) ~= item.placed then redis.call('UNLINK', RECENT) end
    redis.call('RPUSH', RECENT, unpack(winners))
    redis.call('LTRIM', RECENT, -MAX_RECENT, -1)
    redis.call('PEXPIRE', RECENT, RECENT_MS)
    redis.call('HSET', STATE, 'recent_end', placed)
  end
  redis.call('HSET', STATE, 'free', free, 'placed', placed,
    'holders', item.holders + new_holders, 'journaled', item.journaled + new_entries)
  item.variants = save_variants(variants)
end

-- The units that can be sold of this variant. A variant that has not been synced to Redis yet has none.
local function available(number)
  if not has_variants then return free end
  return variants[number] and math.min(free, variants[number].free) or 0
end

local function take(number, units)
  free = free - units
  if has_variants then variants[number].free = variants[number].free - units end
end

-- The fast path.

local function all_can_win()
  if closed or wanted == '' or count > journal_room then return false end
  local total = 0
  for at = 1, #wanted, UNITS_BYTES do
    local number, units = struct.unpack(UNITS, wanted, at)
    total = total + units
    if units > available(number) or total > free then return false end
  end
  for i = 1, count do
    if holdings[i] then return false end
  end
  return true
end

if all_can_win() then
  for at = 1, #wanted, UNITS_BYTES do take(struct.unpack(UNITS, wanted, at)) end
  save_counters(buyers,
    redis.call('HSET', HOLDERS, unpack(ARGV, FIRST_HOLDER, FIRST_ENTRY - 1)),
    redis.call('HSET', JOURNAL, unpack(ARGV, FIRST_ENTRY)))
  return reply('all_won')
end

-- The general path.

-- The most live order ids that a buyer's holding keeps, so that a refusal can name one.
local MAX_NAMED_ORDERS = 4
-- What this batch has granted: holdings and key records by field, the winners, and HSET's arguments for both hashes.
local granted, winners, new_holders, new_entries = {}, {}, {}, {}

local function append(list, field, value)
  local length = #list
  list[length + 1], list[length + 2] = field, value
end

-- The variants and units of the next purchase, given what its PURCHASE says.
local next_line = 1
local function read_lines(number, quantity)
  if number >= 0 then return { { number, quantity } } end
  local lines = {}
  for i = 1, -number do
    lines[i], next_line = { struct.unpack(LINE, ARGV[7], next_line) }, next_line + LINE_BYTES
  end
  return lines
end

local function decide(i)
  local number, quantity, objection = struct.unpack(PURCHASE, purchases, (i - 1) * PURCHASE_BYTES + 1)
  local lines, at = read_lines(number, quantity), FIRST_HOLDER + 4 * (i - 1)
  local buyer, first_holding, key, record = unpack(ARGV, at, at + 3)
  if granted[key] then return 'journaled:' .. granted[key] end
  local earlier = holdings[i] and redis.call('HGET', HOLDERS, key)
  if earlier then
    return (redis.call('HEXISTS', JOURNAL, order_id_in(earlier)) == 1 and 'journaled:' or 'recorded:') .. earlier
  end
  if closed and not (closed == 'ended' and objection == RETAKE) then return closed end
  if closed and is_paused(item, ARGV[3]) then return 'paused' end

  local holding = granted[buyer] or holdings[i]
  local held = holding and units_in(holding) or 0
  local live_ids = held > 0 and ids_in(holding) or ''
  if held + quantity > item.limit then return 'limit_reached:' .. string.sub(live_ids, -ID_BYTES) end
  if objection == OUT_OF_TURN then return 'not_admitted' end
  for _, line in ipairs(lines) do
    local left = available(line[1])
    if line[2] > left or quantity > free then return left == 0 and 'sold_out' or 'insufficient_stock' end
  end
  if objection == OTHER_PRICE then return 'price_changed' end
  if #winners >= journal_room then return 'backlog_full' end

  local id, entry = unpack(ARGV, FIRST_ENTRY + 2 * (i - 1), FIRST_ENTRY + 2 * i - 1)
  holding = held == 0 and first_holding
    or pack_holding(held + quantity, string.sub(live_ids, -ID_BYTES * (MAX_NAMED_ORDERS - 1)) .. id)
  granted[buyer], granted[key], winners[#winners + 1] = holding, record, buyer
  append(new_holders, buyer, holding)
  append(new_holders, key, record)
  append(new_entries, id, entry)
  for _, line in ipairs(lines) do take(line[1], line[2]) end
  return 'won'
end

local decisions = {}
for i = 1, count do decisions[i] = decide(i) end
if #winners > 0 then
  save_counters(winners,
    redis.call('HSET', HOLDERS, unpack(new_holders)), redis.call('HSET', JOURNAL, unpack(new_entries)))
end
return reply('decided', unpack(decisions))
