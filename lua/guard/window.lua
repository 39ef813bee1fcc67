-- The sliding-window rate limiter, for a batch of requests in arrival order.
--
-- KEYS     each request's client log, then the list of new clients' logs that were stored without an expiry
-- ARGV     the window in ms, how many arrivals the detector needs at least and at most, then one string with a
--          limit (4) and flags (1) for each request
-- Returns  {'counted', one string with a verdict (1), requests left (4) and ms (4) for each request, then the arrivals
--          of each request whose verdict is in upper case}. The verdicts are:
--          p  passes, and the ms are until the oldest request leaves the window
--          t  passes, and the client is throttled
--          l  over the limit for so many ms
--          b  soft-blocked for so many ms
local window_ms, min_arrivals, max_arrivals = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3])
local requests, REQUEST, REQUEST_BYTES = ARGV[4], '>I4B', 5
-- The flags: the timing detector sees the request; a soft block refuses it; the limit refuses it (off in shadow mode).
local TIMED, BLOCK_REFUSES, LIMIT_REFUSES = 1, 2, 4
-- A longer log is coarsened, to bound the work of a request under a very high limit.
local MAX_ENTRIES = 1024
-- A request this close to its Retry-After time is a retry, and is hidden from the timing detector.
local RETRY_EARLY_MS, RETRY_LATE_MS = 100, 2000

local function drop_expired(log)
  local at = 1
  while at < #log.window do
    local time, count = struct.unpack(ENTRY, log.window, at)
    if time + window_ms > now then break end
    at, log.count = at + ENTRY_BYTES, log.count - count
  end
  if at > 1 then log.window = string.sub(log.window, at) end
end

-- Merges entries by rounding their times up to 1/256 of the window: they expire a little later, never earlier.
local function coarsen(window)
  local step, entries, last, sum = math.ceil(window_ms / 256), {}, nil, 0
  for at = 1, #window, ENTRY_BYTES do
    local time, count = struct.unpack(ENTRY, window, at)
    time = math.min(now, math.ceil(time / step) * step)
    if last and time ~= last then entries[#entries + 1], sum = struct.pack(ENTRY, last, sum), 0 end
    last, sum = time, sum + count
  end
  return table.concat(entries) .. struct.pack(ENTRY, last, sum)
end

local function frees_in(log)
  return #log.window > 0 and struct.unpack(TIME, log.window) + window_ms - now or window_ms
end

local function refuse(log, verdict, ms)
  -- Retry-After is in whole seconds.
  log.retry = now + math.ceil(ms / 1000) * 1000
  return verdict, 0, ms
end

local request_count = #requests / REQUEST_BYTES
local stored, arrival = redis.call('MGET', unpack(KEYS, 1, request_count)), struct.pack(TIME, now)
local logs, verdicts, reply = {}, {}, { 'counted', '' }

local function judge(log, limit, flags)
  local timed = bit.band(flags, TIMED) > 0
  if log.blocked > now and bit.band(flags, BLOCK_REFUSES) > 0 then return refuse(log, 'b', log.blocked - now) end
  local verdict = timed and log.throttled > now and 't' or 'p'
  if log.count < limit then
    log.count, log.added = log.count + 1, log.added + 1
  elseif bit.band(flags, LIMIT_REFUSES) > 0 then
    return refuse(log, 'l', frees_in(log))
  else
    verdict = 'l'
  end
  if timed and (now < log.retry - RETRY_EARLY_MS or now > log.retry + RETRY_LATE_MS) then
    log.arrivals = string.sub(log.arrivals, -(max_arrivals - 1) * ARRIVAL_BYTES) .. arrival
    if #log.arrivals >= min_arrivals * ARRIVAL_BYTES then
      verdict, reply[#reply + 1] = string.upper(verdict), log.arrivals
    end
  end
  if timed then log.retry = 0 end
  return verdict, math.max(0, limit - log.count), frees_in(log)
end

local function pack_judged(log)
  if log.added > 0 then log.window = log.window .. struct.pack(ENTRY, now, log.added) end
  if #log.window > MAX_ENTRIES * ENTRY_BYTES then log.window = coarsen(log.window) end
  return pack_log(log, window_ms)
end

local function judge_packed(log, request)
  local limit, flags = struct.unpack(REQUEST, request)
  return struct.pack('>c1I4I4', judge(log, limit, flags))
end

-- Fast path. At a sale nearly every client is new, and all new clients with the same limit and flags get the same
-- verdict and the same first log, so both are computed once.
local firsts, first_logs = {}, {}
local function first_request(request)
  local log = read_log(nil)
  local verdict = judge_packed(log, request)
  firsts[request] = { verdict = verdict, packed = pack_judged(log) }
  first_logs[firsts[request].packed] = true
  return firsts[request]
end

-- The new clients' logs by key, their keys, and both as MSET takes them.
local new_logs, new_keys, to_store = {}, {}, {}
for i = 1, request_count do
  local key, request = KEYS[i], string.sub(requests, (i - 1) * REQUEST_BYTES + 1, i * REQUEST_BYTES)
  local log, packed = logs[key], stored[i] or new_logs[key]
  if packed then
    if not log then
      log = read_log(packed)
      logs[key] = log
      drop_expired(log)
    end
    verdicts[i] = judge_packed(log, request)
  else
    local first, count = firsts[request] or first_request(request), #new_keys + 1
    verdicts[i], new_logs[key] = first.verdict, first.packed
    new_keys[count], to_store[2 * count - 1], to_store[2 * count] = key, key, first.packed
  end
end

-- Giving each key an expiry costs more than the rest of the script. So when a batch has many new clients, their first
-- logs are stored with one MSET and no expiry, and listed for window_cleanup.lua to delete together.
local MIN_CROWD = 16
if #new_keys >= MIN_CROWD then
  redis.call('RPUSH', KEYS[request_count + 1], cmsgpack.pack(now, new_keys, first_logs))
  redis.call('MSET', unpack(to_store))
else
  for key, packed in pairs(new_logs) do redis.call('SET', key, packed, 'PX', ARGV[1]) end
end

for key, log in pairs(logs) do
  local packed, kept_ms = pack_judged(log)
  redis.call('SET', key, packed, 'PX', kept_ms)
end
reply[2] = table.concat(verdicts)
return reply
