-- Deletes the keys of an item that has ended or is being deleted, unless its journal still has entries.
--
-- Returns  {'done'} or {'busy'}.
if redis.call('EXISTS', JOURNAL) == 1 then return { 'busy' } end
redis.call('UNLINK', STATE, HOLDERS)
return { 'done' }
