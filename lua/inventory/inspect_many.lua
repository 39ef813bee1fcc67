-- Reads the counters of several items.
--
-- KEYS     each item's state, holders and journal
-- Returns  {'states', then for each item 0 if it is stale, or 1, epoch, revision, free, variants, placed and journal
--          length}.
local KEYS_PER_ITEM, reply = 3, { 'states' }
for at = 1, #KEYS, KEYS_PER_ITEM do
  local item = trusted_state_in(unpack(KEYS, at, at + KEYS_PER_ITEM - 1))
  local values = item and { 1, item.epoch, item.revision, item.free, item.variants, item.placed, item.journaled }
  for _, value in ipairs(values or { 0 }) do reply[#reply + 1] = value end
end
return reply
