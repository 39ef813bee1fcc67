-- Starts a rebuild: stops sales of the item and stores the builder's token. The lease only avoids duplicate work.
-- Safety comes from the token: a builder that was replaced can no longer stage or install.
--
-- ARGV     the lowest epoch that needs no rebuild, the builder's token, its lease in ms
-- Returns  {'current'}, {'busy'} while another builder's lease runs, or {'closed', the epoch that Redis has, how many
--          orders Postgres must have once the journal is recorded, 1 if the item is in doubt, free units, variants}.
--          Without a state to compare with Postgres, the reply ends after the epoch.
local min_epoch, token, lease_ms = tonumber(ARGV[1]), ARGV[2], ARGV[3]
local item = trusted_state()
if item and item.epoch >= min_epoch then return { 'current' } end

local builder, builder_until, epoch = unpack(redis.call('HMGET', STATE, 'builder', 'builder_until', 'epoch'))
local now = now_ms()
if builder and builder ~= token and now < (tonumber(builder_until) or 0) then return { 'busy' } end
redis.call('HSET', STATE, 'builder', token, 'builder_until', now + lease_ms)
local placed, journaled, in_doubt, free, variants =
  unpack(redis.call('HMGET', STATE, 'placed', 'journaled', 'in_doubt', 'free', 'variants'))
if not (placed and journaled and free) then return { 'closed', tonumber(epoch) or 0 } end
-- Entries that Redis itself has lost never reached Postgres.
local lost_entries = math.max(journaled - redis.call('HLEN', JOURNAL), 0)
return { 'closed', tonumber(epoch) or 0, placed - lost_entries, in_doubt and 1 or 0, free, variants or '' }
