-- Ends a rebuild: installs a snapshot of Postgres and opens the item.
--
-- KEYS[4]  the builder's staging hash
-- ARGV     the builder's token, epoch, free, placed, added, the number of staged fields, then the terms
-- Returns  {'done'} or {'replaced'}.
--
-- The token shows that the item has stayed closed since this builder emptied the journal: the snapshot lacks no hold.
local builder, epoch = unpack(redis.call('HMGET', STATE, 'builder', 'epoch'))
local staged = tonumber(ARGV[6])
if builder ~= ARGV[1] or (tonumber(epoch) or 0) >= tonumber(ARGV[2])
  or redis.call('EXISTS', JOURNAL) == 1 or redis.call('HLEN', KEYS[4]) ~= staged then
  redis.call('UNLINK', KEYS[4])
  return { 'replaced' }
end

redis.call('UNLINK', STATE, HOLDERS)
if staged > 0 then
  redis.call('RENAME', KEYS[4], HOLDERS)
  redis.call('PERSIST', HOLDERS)
end
redis.call('HSET', STATE, 'server', server_id(), 'epoch', ARGV[2], 'free', ARGV[3], 'placed', ARGV[4],
  'added', ARGV[5], 'holders', staged, 'journaled', 0)
set_terms(7)
return { 'done' }
