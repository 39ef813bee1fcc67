-- Brings an item up to Postgres's terms and added stock, and optionally takes free units off sale.
-- Terms and additions are totals of which Redis keeps the highest, so repeats and reordering change nothing.
--
-- ARGV     epoch, all units ever added, the six terms, and for a removal its units and its token
-- Returns  {'done', ms that are left of a sold-out lease}, {'insufficient_stock'} or {'stale'}.
local FIRST_TERM = 3
local REMOVAL = FIRST_TERM + TERM_COUNT
local epoch, added, revision = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[FIRST_TERM])
local remove, token = tonumber(ARGV[REMOVAL]), ARGV[REMOVAL + 1]

local item = trusted_state()
if not item or item.epoch < epoch then return { 'stale' } end

if revision > item.revision then set_terms(FIRST_TERM) end
if added > item.added then
  item.free = item.free + added - item.added
  redis.call('HSET', STATE, 'free', item.free, 'added', added)
end
-- Removals hold the item's row lock, so only the latest one can be sent again.
if remove and redis.call('HGET', STATE, 'removal') ~= token then
  if remove > item.free then return { 'insufficient_stock' } end
  redis.call('HSET', STATE, 'free', item.free - remove, 'removal', token)
end
return { 'done', math.max(0, item.sold_out_until - now_ms()) }
