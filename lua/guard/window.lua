-- The sliding window, for a batch of requests in arrival order.
--
-- KEYS     each request's client log
-- ARGV     the window in ms, how many beats the detector needs at least and at most, then one string with a limit (4)
--          and flags (1) for each request
-- Returns  {'counted', one string with a verdict (1), requests left (4) and ms (4) for each request, then the beats of
--          each request whose verdict is in upper case}. The verdicts are:
--          p  passes, and the ms are until the oldest request leaves the window
--          t  passes, and the client is throttled
--          l  over the limit for so many ms
--          b  soft-blocked for so many ms
local window_ms, min_beats, max_beats = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3])
-- The flags: the request leaves a beat; a soft block refuses it; the limit refuses it, rather than only watching.
local TIMED, BLOCKS, LIMITS = 1, 2, 4
-- A longer log is coarsened, to bound the work of a request under a very high limit.
local MAX_ENTRIES = 1024
-- A request that comes this close to when it was told to come is a retry, not a beat.
local RETRY_EARLY_MS, RETRY_LATE_MS = 100, 2000

local function drop_expired(log)
  local at = 1
  while at < #log.window do
    local time, count = struct.unpack('>I6I4', log.window, at)
    if time + window_ms > now then break end
    at, log.count = at + ENTRY_BYTES, log.count - count
  end
  if at > 1 then log.window = string.sub(log.window, at) end
end

-- Moves entries to the end of their 1/256 of the window: they leave it a little later, never earlier.
local function coarsen(window)
  local step, entries, last, sum = math.ceil(window_ms / 256), {}, nil, 0
  for at = 1, #window, ENTRY_BYTES do
    local time, count = struct.unpack('>I6I4', window, at)
    time = math.min(now, math.ceil(time / step) * step)
    if last and time ~= last then entries[#entries + 1], sum = struct.pack('>I6I4', last, sum), 0 end
    last, sum = time, sum + count
  end
  return table.concat(entries) .. struct.pack('>I6I4', last, sum)
end

local function frees_in(log)
  return #log.window > 0 and struct.unpack('>I6', log.window) + window_ms - now or window_ms
end

local function refuse(log, verdict, ms)
  -- Retry-After is in whole seconds.
  log.retry = now + math.ceil(ms / 1000) * 1000
  return verdict, 0, ms
end

local stored, beat = redis.call('MGET', unpack(KEYS)), struct.pack('>I6', now)
local logs, verdicts, reply = {}, {}, { 'counted', '' }

local function judge(log, limit, flags)
  local timed = bit.band(flags, TIMED) > 0
  if log.blocked > now and bit.band(flags, BLOCKS) > 0 then return refuse(log, 'b', log.blocked - now) end
  local verdict = timed and log.throttled > now and 't' or 'p'
  if log.count < limit then
    log.count, log.added = log.count + 1, log.added + 1
  elseif bit.band(flags, LIMITS) > 0 then
    return refuse(log, 'l', frees_in(log))
  else
    verdict = 'l'
  end
  if timed and (now < log.retry - RETRY_EARLY_MS or now > log.retry + RETRY_LATE_MS) then
    log.beats = string.sub(log.beats, -(max_beats - 1) * BEAT_BYTES) .. beat
    if #log.beats >= min_beats * BEAT_BYTES then verdict, reply[#reply + 1] = string.upper(verdict), log.beats end
  end
  if timed then log.retry = 0 end
  return verdict, math.max(0, limit - log.count), frees_in(log)
end

local function pack_judged(log)
  if log.added > 0 then log.window = log.window .. struct.pack('>I6I4', now, log.added) end
  if #log.window > MAX_ENTRIES * ENTRY_BYTES then log.window = coarsen(log.window) end
  return pack_log(log, window_ms)
end

local function judge_packed(log, request)
  local limit, flags = struct.unpack('>I4B', request)
  return struct.pack('>c1I4I4', judge(log, limit, flags))
end

-- At a sale nearly every client is new, and all new ones that ask alike get the same verdict and the same log.
local firsts, newcomers = {}, {}
local function first_request(request)
  local log = read_log(nil)
  local verdict = judge_packed(log, request)
  firsts[request] = { verdict = verdict, packed = pack_judged(log) }
  return firsts[request]
end

for i, key in ipairs(KEYS) do
  local request, log, packed = string.sub(ARGV[4], 5 * i - 4, 5 * i), logs[key], stored[i] or newcomers[key]
  if packed then
    if not log then
      log = read_log(packed)
      logs[key] = log
      drop_expired(log)
    end
    verdicts[i] = judge_packed(log, request)
  else
    local first = firsts[request] or first_request(request)
    verdicts[i], newcomers[key] = first.verdict, first.packed
    redis.call('SET', key, first.packed, 'PX', ARGV[1])
  end
end

for key, log in pairs(logs) do
  local packed, kept_ms = pack_judged(log)
  redis.call('SET', key, packed, 'PX', kept_ms)
end
reply[2] = table.concat(verdicts)
return reply
