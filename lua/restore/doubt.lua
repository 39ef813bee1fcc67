-- Stops an item from selling until it is rebuilt, and has that rebuild compare its state with Postgres first. A rebuild
-- that is under way has not done so, and is made to fail.
--
-- Returns  {'done'}.
if redis.call('EXISTS', STATE) == 1 then
  redis.call('HDEL', STATE, 'server', 'builder')
  redis.call('HSET', STATE, 'in_doubt', 1)
end
return { 'done' }
