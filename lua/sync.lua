-- Brings an item up to Postgres's terms and added stock, and optionally takes free units off sale.
-- Terms and additions are totals of which Redis keeps the highest, so repeats and reordering change nothing.
--
-- ARGV     epoch, all units ever added, units to remove, the removal's token, then the terms
-- Returns  {'done', ms until no gateway answers from before it}, {'insufficient_stock'} or {'stale'}.
local item = trusted_state()
if not item or item.epoch < tonumber(ARGV[1]) then return { 'stale' } end

if tonumber(ARGV[5]) > item.revision then set_terms(5) end
local added, remove, token = tonumber(ARGV[2]), tonumber(ARGV[3]), ARGV[4]
if added > item.added then
  item.free = item.free + added - item.added
  redis.call('HSET', STATE, 'free', item.free, 'added', added)
end
-- Removals hold the item's row lock, so only the latest one can be sent again.
if remove > 0 and redis.call('HGET', STATE, 'removal') ~= token then
  if remove > item.free then return { 'insufficient_stock' } end
  redis.call('HSET', STATE, 'free', item.free - remove, 'removal', token)
end
return { 'done', math.max(0, item.quiet_until - now_ms()) }
