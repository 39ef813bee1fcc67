-- Brings an item up to Postgres's terms and added stock, and optionally takes free units off sale.
-- Terms carry a revision and added stock is a running total. Redis keeps the highest of each, so repeated or reordered
-- calls change nothing.
--
-- ARGV     epoch, all units ever added, the variants, the six terms; and for a removal its units, its token, and its
--          variant's number or 0
-- Returns  {'done', ms that are left of a lease}, {'insufficient_stock'} or {'stale'}.
local FIRST_TERM = 4
local REMOVAL = FIRST_TERM + TERM_COUNT
local epoch, added, revision = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[FIRST_TERM])
local remove, token, remove_from = tonumber(ARGV[REMOVAL]), ARGV[REMOVAL + 1], tonumber(ARGV[REMOVAL + 2])

local item = trusted_state()
if not item and not remove and leave_to_next_rebuild() then return { 'done', 0 } end
if not item or item.epoch < epoch then return { 'stale' } end

if revision > item.revision then set_terms(FIRST_TERM) end
if added > item.added then
  item.free = item.free + added - item.added
  redis.call('HSET', STATE, 'free', item.free, 'added', added)
end
local variants = unpack_variants(item.variants)
for number, sent in ipairs(unpack_variants(ARGV[3])) do
  local variant = variants[number] or { free = 0, price = sent.price, added = 0 }
  if revision >= item.revision then variant.price = sent.price end
  if sent.added > variant.added then
    variant.free, variant.added = variant.free + sent.added - variant.added, sent.added
  end
  variants[number] = variant
end
save_variants(variants)

-- The token makes a repeated removal do nothing. One token is enough: removals hold the item's row lock, so only the
-- latest can be sent again.
if remove and redis.call('HGET', STATE, 'removal') ~= token then
  local owner = variants[remove_from] or item
  if remove > owner.free then return { 'insufficient_stock' } end
  owner.free = owner.free - remove
  redis.call('HSET', STATE, 'free', item.free, 'removal', token)
  save_variants(variants)
end
return { 'done', math.max(item.sold_out_until, item.winners_wait_until) - now_ms() }
