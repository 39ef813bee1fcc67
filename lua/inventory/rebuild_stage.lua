-- Renews a builder's lease and adds to the holders that it will install.
--
-- KEYS[4]  the builder's own staging hash, which expires if the builder dies
-- ARGV     the builder's token, its lease in ms, then fields and values
-- Returns  {'done'} or {'replaced'}.
local STAGING, STAGING_SECONDS, FIRST_FIELD = KEYS[4], 600, 3
local token, lease_ms = ARGV[1], ARGV[2]
if redis.call('HGET', STATE, 'builder') ~= token then return { 'replaced' } end

redis.call('HSET', STATE, 'builder_until', now_ms() + lease_ms)
if ARGV[FIRST_FIELD] then
  redis.call('HSET', STAGING, unpack(ARGV, FIRST_FIELD))
  redis.call('EXPIRE', STAGING, STAGING_SECONDS)
end
return { 'done' }
