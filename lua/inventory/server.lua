-- Helpers that read the Redis server's clock and id, each at most once per script call.

local known_now
local function now_ms()
  if known_now then return known_now end
  local time = redis.call('TIME')
  known_now = time[1] * 1000 + math.floor(time[2] / 1000)
  return known_now
end

-- Changes when Redis restarts or fails over, either of which can lose writes.
local known_id
local function server_id()
  if known_id then return known_id end
  local info = redis.pcall('INFO', 'server')
  local label, RUN_ID_BYTES = 'run_id:', 40
  local _, label_end = string.find(type(info) == 'string' and info or '', label, 1, true)
  known_id = label_end and string.sub(info, label_end + 1, label_end + RUN_ID_BYTES) or 'unknown'
  return known_id
end
