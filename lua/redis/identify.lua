-- Returns the server id that scripts see, which is 'unknown' where they may not call INFO.
--
-- KEYS[1]  any key, which picks a Cluster's primary
-- Returns  {the id}.
return { server_id() }
