-- Lets one process at a time recover an item's journal. It only saves work: recording an entry twice changes nothing.
--
-- KEYS[1]  exists while someone is at it
-- ARGV     for how many ms to take the turn, or 0 to give it up
-- Returns  {'done'} or {'busy'}.
if ARGV[1] == '0' then
  redis.call('DEL', KEYS[1])
  return { 'done' }
end
return { redis.call('SET', KEYS[1], 1, 'NX', 'PX', ARGV[1]) and 'done' or 'busy' }
