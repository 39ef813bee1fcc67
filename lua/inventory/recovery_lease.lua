-- A lock that lets one process at a time recover an item's journal. It only avoids duplicate work: recording an entry
-- twice changes nothing.
--
-- KEYS[1]  exists while a process has the lease
-- ARGV     the length of the lease in ms
-- Returns  {'taken'} or {'busy'}.
return { redis.call('SET', KEYS[1], 1, 'NX', 'PX', ARGV[1]) and 'taken' or 'busy' }
