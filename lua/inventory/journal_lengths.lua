-- Counts the entries of several journals.
--
-- KEYS     the journals
-- Returns  {'lengths', then one for each}.
local reply = { 'lengths' }
for i, journal in ipairs(KEYS) do reply[i + 1] = redis.call('HLEN', journal) end
return reply
