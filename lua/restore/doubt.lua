-- Stops an item from selling until it is rebuilt, and has that rebuild compare its state with Postgres first. A rebuild
-- that is under way has not done so, and is made to fail.
--
-- Returns  {'done'}, or {'unknown'} if it has never been built here.
redis.call('HDEL', STATE, 'server', 'builder')
if redis.call('HEXISTS', STATE, 'epoch') == 0 then return { 'unknown' } end
redis.call('HSET', STATE, 'in_doubt', 1)
return { 'done' }
