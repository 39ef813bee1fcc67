-- Prepended to the guard's scripts. Reads and writes one client's rate-limit log, which is packed into one string.
--
--   header    blocked until (6), throttled until (6), retry expected at (6), past blocks (1), strikes (1),
--             requests in the window (4), number of arrivals (1)
--   arrivals  the times of its latest timed requests (6 each), for the timing detector
--   window    its counted requests, oldest first, as entries: time (6), how many (4)
--
-- Times are milliseconds on Redis's clock, big-endian.
local HEADER, HEADER_BYTES = '>I6I6I6BBI4B', 25
local TIME, ARRIVAL_BYTES = '>I6', 6
local ENTRY, ENTRY_BYTES = '>I6I4', 10
-- How long a log is kept if it has arrivals (to see a slow bot's next one) or past blocks (to know a repeat offender).
local ARRIVALS_KEPT_MS, BLOCKS_KEPT_MS = 120000, 3600000

local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local function read_log(packed)
  packed = packed or string.rep('\0', HEADER_BYTES)
  local blocked, throttled, retry, blocks, strikes, count, arrivals = struct.unpack(HEADER, packed)
  local arrivals_end = HEADER_BYTES + arrivals * ARRIVAL_BYTES
  return {
    blocked = blocked, throttled = throttled, retry = retry, blocks = blocks, strikes = strikes, count = count,
    arrivals = string.sub(packed, HEADER_BYTES + 1, arrivals_end),
    window = string.sub(packed, arrivals_end + 1),
    added = 0,
  }
end

-- Returns the packed log, and for how many ms to keep it.
local function pack_log(log, window_ms)
  local arrivals = #log.arrivals / ARRIVAL_BYTES
  local for_blocks = log.blocks > 0 and log.blocked - now + BLOCKS_KEPT_MS or 0
  local kept = math.max(window_ms, arrivals > 1 and ARRIVALS_KEPT_MS or 0, for_blocks)
  local header = struct.pack(HEADER,
    log.blocked, log.throttled, log.retry, log.blocks, log.strikes, log.count, arrivals)
  return header .. log.arrivals .. log.window, kept
end
