-- Ends a rebuild: installs a snapshot of Postgres and opens the item.
--
-- KEYS[4]  the builder's staging hash
-- ARGV     the builder's token, epoch, free, placed, added, variants, the number of staged fields, then the terms
-- Returns  {'done'} or {'replaced'}.
--
-- A matching token proves that the item has stayed closed since this builder emptied the journal, so the
-- snapshot has every hold.
local STAGING, FIRST_TERM = KEYS[4], 8
local token, epoch, free, placed, added, variants = unpack(ARGV)
local staged = tonumber(ARGV[7])

local builder, old_epoch = unpack(redis.call('HMGET', STATE, 'builder', 'epoch'))
if builder ~= token or (tonumber(old_epoch) or 0) >= tonumber(epoch)
  or redis.call('EXISTS', JOURNAL) == 1 or redis.call('HLEN', STAGING) ~= staged then
  redis.call('UNLINK', STAGING)
  return { 'replaced' }
end

redis.call('UNLINK', STATE, HOLDERS)
if staged > 0 then
  redis.call('RENAME', STAGING, HOLDERS)
  redis.call('PERSIST', HOLDERS)
end
redis.call('HSET', STATE, 'server', server_id(), 'epoch', epoch, 'free', free, 'placed', placed, 'added', added,
  'holders', staged, 'journaled', 0)
save_variants(unpack_variants(variants))
set_terms(FIRST_TERM)
return { 'done' }
