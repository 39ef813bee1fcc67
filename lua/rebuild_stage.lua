-- Renews a builder's lease and adds to the holders that it will install.
--
-- KEYS[4]  the builder's own staging hash, which expires if the builder dies
-- ARGV     the builder's token, its lease in ms, then fields and values
-- Returns  {'done'} or {'replaced'}.
local STAGING_SECONDS = 600
if redis.call('HGET', STATE, 'builder') ~= ARGV[1] then return { 'replaced' } end

redis.call('HSET', STATE, 'builder_until', now_ms() + ARGV[2])
if #ARGV > 2 then
  redis.call('HSET', KEYS[4], unpack(ARGV, 3))
  redis.call('EXPIRE', KEYS[4], STAGING_SECONDS)
end
return { 'done' }
