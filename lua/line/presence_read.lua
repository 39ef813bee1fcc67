-- Reads who has polled lately.
--
-- Returns  {'present', ms that reports have been coming for, the bitmap}.
redis.call('BITOP', 'OR', SCRATCH, unpack(RING))
return { 'present', now - since, redis.call('GETDEL', SCRATCH) or '' }
