-- Deletes the first logs that window.lua stored without an expiry, once they have left the window: one batch in each
-- call. A log that has been written again since has an expiry of its own, and stays.
--
-- KEYS     the list of batches, then the keys of the batch that the last call named, if it named one
-- ARGV     the window in ms, then the digest of that batch
-- Returns  {'done'}, or {'due', the digest of the next batch to delete, its keys}.
local BATCHES = KEYS[1]
local batch = redis.call('LINDEX', BATCHES, 0)

-- Another gateway may have deleted this batch already.
if batch and redis.sha1hex(batch) == ARGV[2] then
  local _, _, first_logs = cmsgpack.unpack(batch)
  local unchanged = {}
  for i, log in ipairs(redis.call('MGET', unpack(KEYS, 2))) do
    if first_logs[log] then unchanged[#unchanged + 1] = KEYS[i + 1] end
  end
  if #unchanged > 0 then redis.call('DEL', unpack(unchanged)) end
  redis.call('LPOP', BATCHES)
  batch = redis.call('LINDEX', BATCHES, 0)
end

if not batch then return { 'done' } end
local stored_at, keys = cmsgpack.unpack(batch)
if now < stored_at + ARGV[1] then return { 'done' } end
return { 'due', redis.sha1hex(batch), unpack(keys) }
