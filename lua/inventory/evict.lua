-- Deletes an ended item's keys, unless its journal still holds something.
--
-- Returns  {'done'} or {'busy'}.
if redis.call('EXISTS', JOURNAL) == 1 then return { 'busy' } end
redis.call('UNLINK', STATE, HOLDERS)
return { 'done' }
