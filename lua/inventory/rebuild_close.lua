-- Starts a rebuild: stops sales of the item and stores the builder's token. The lease only avoids duplicate work.
-- Safety comes from the token: a builder that was replaced can no longer stage or install.
--
-- ARGV     the lowest epoch that needs no rebuild, the builder's token, its lease in ms
-- Returns  {'current'}, {'busy'} while another builder's lease runs, or {'closed', the epoch that Redis has}.
local min_epoch, token, lease_ms = tonumber(ARGV[1]), ARGV[2], ARGV[3]
local item = trusted_state()
if item and item.epoch >= min_epoch then return { 'current' } end

local builder, builder_until, epoch = unpack(redis.call('HMGET', STATE, 'builder', 'builder_until', 'epoch'))
local now = now_ms()
if builder and builder ~= token and now < (tonumber(builder_until) or 0) then return { 'busy' } end
redis.call('HSET', STATE, 'builder', token, 'builder_until', now + lease_ms)
return { 'closed', tonumber(epoch) or 0 }
