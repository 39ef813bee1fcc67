-- Reads an item's counters and journal at one instant.
--
-- ARGV     the most journal entries to return, or nothing for the counters alone
-- Returns  {'stale'}, or {'state', epoch, revision, free, variants, placed, journal length, then id and entry for
--          the whole journal if it is no longer than asked}.
local item = trusted_state()
if not item then return { 'stale' } end

local reply = { 'state', item.epoch, item.revision, item.free, item.variants, item.placed, item.journaled }
local max_entries = tonumber(ARGV[1])
if max_entries and item.journaled <= max_entries then
  for _, value in ipairs(redis.call('HGETALL', JOURNAL)) do reply[#reply + 1] = value end
end
return reply
