-- Updates clients' logs with a strike from the timing detector, or with the time at which they were told to retry.
--
-- KEYS     each client's log
-- ARGV     the window in ms, how long a strike throttles in ms, the strikes that make a block, the first block's length
--          in ms, then for each client 'strike', or the ms that it was told to wait
-- Returns  {'marked', for each client the ms for which it is now blocked, or 0}.
local window_ms, throttle_ms = tonumber(ARGV[1]), tonumber(ARGV[2])
local max_strikes, block_ms = tonumber(ARGV[3]), tonumber(ARGV[4])
local notes = { unpack(ARGV, 5) }
-- Each block lasts twice as long as the one before, up to this many doublings.
local MAX_DOUBLINGS = 6

local reply = { 'marked' }
for i, key in ipairs(KEYS) do
  local log, note = read_log(redis.call('GET', key)), notes[i]
  if note ~= 'strike' then
    log.retry = now + tonumber(note)
  elseif log.blocked <= now then
    log.strikes, log.throttled = (log.throttled > now and log.strikes or 0) + 1, now + throttle_ms
    if log.strikes >= max_strikes then
      log.blocked, log.blocks = now + block_ms * 2 ^ log.blocks, math.min(log.blocks + 1, MAX_DOUBLINGS)
      log.strikes, log.throttled, log.arrivals = 0, 0, ''
    end
  end
  local packed, kept_ms = pack_log(log, window_ms)
  redis.call('SET', key, packed, 'PX', kept_ms)
  reply[i + 1] = math.max(0, log.blocked - now)
end
return reply
