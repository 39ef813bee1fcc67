-- Decides a batch of purchases in arrival order, then writes the winners.
--
-- ARGV     the backlog bound, then for each purchase: buyer field, key field,
--          order id .. quantity .. method digest, and the rest of its journal entry (empty if it is out of turn)
-- Returns  {'stale'}, or {'decided', free units, stamp, one verdict for each purchase}. A verdict is a word, and for
--          'limit_reached', 'recorded' and 'journaled' a colon and the order's id or key record.
--
-- A purchase that is sent twice finds its own key record, so it is granted once.
local item = trusted_state()
if not item then return { 'stale' } end

local MAX_NAMED_ORDERS = 4
local JOURNAL_FORMAT = 1
local count = (#ARGV - 1) / 4
local fields = {}
for i = 1, count do
  fields[2 * i - 1], fields[2 * i] = ARGV[4 * i - 2], ARGV[4 * i - 1]
end
local stored = redis.call('HMGET', HOLDERS, unpack(fields))

local shut = why_shut(item)
local room = tonumber(ARGV[1]) - item.journaled
local stamp = struct.pack('>Bi8i4i8', JOURNAL_FORMAT, item.price, item.limit, item.epoch)
local record_end = struct.pack('>i8', item.price) .. LIVE
local free, winners = on_sale(item), 0
local granted, holds, entries = {}, {}, {}
local reply = { 'decided', 0, stamp }

for i = 1, count do
  local buyer, key, request = fields[2 * i - 1], fields[2 * i], ARGV[4 * i]
  local holding = granted[buyer] or stored[2 * i - 1]
  local record = granted[key] or stored[2 * i]
  local quantity = struct.unpack('>i4', request, 17)
  local held = holding and struct.unpack('>i4', holding) or 0
  local verdict
  if record then
    local journaled = granted[key] or redis.call('HEXISTS', JOURNAL, string.sub(record, 1, 16)) == 1
    verdict = (journaled and 'journaled:' or 'recorded:') .. record
  elseif shut then
    verdict = shut
  elseif held + quantity > item.limit then
    verdict = 'limit_reached:' .. (held > 0 and string.sub(holding, -16) or '')
  elseif ARGV[4 * i + 1] == '' then
    verdict = 'not_admitted'
  elseif quantity > free then
    verdict = free == 0 and 'sold_out' or 'insufficient_stock'
  elseif winners >= room then
    verdict = 'backlog_full'
  else
    verdict = 'won'
    local id = string.sub(request, 1, 16)
    local named = held > 0 and string.sub(string.sub(holding, 5), -16 * (MAX_NAMED_ORDERS - 1)) or ''
    holding, record = struct.pack('>i4', held + quantity) .. named .. id, request .. record_end
    granted[buyer], granted[key] = holding, record
    holds[4 * winners + 1], holds[4 * winners + 2], holds[4 * winners + 3], holds[4 * winners + 4] =
      buyer, holding, key, record
    entries[2 * winners + 1], entries[2 * winners + 2] = id, stamp .. ARGV[4 * i + 1]
    free, winners = free - quantity, winners + 1
  end
  reply[i + 3] = verdict
end

if winners > 0 then
  local holders = item.holders + redis.call('HSET', HOLDERS, unpack(holds))
  local journaled = item.journaled + redis.call('HSET', JOURNAL, unpack(entries))
  redis.call('HSET', STATE, 'free', free, 'placed', item.placed + winners, 'holders', holders, 'journaled', journaled)
end
reply[2] = free
return reply
