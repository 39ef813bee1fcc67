-- Tells the circuit breaker how a call to the provider went.
--
-- KEYS[1]  the hash of throttle.lua
-- KEYS[2]  set: the orders that have failed since the last success
-- ARGV     'ok', 'failed', 'account_refused', 'terms_refused' or 'unused' (a probe that made no call), the order id,
--          the threshold, the pause in ms, and the call's permit: 'regular' or 'probe'
-- Returns  {'open'} or {'closed'}.
local STATE, FAILING = KEYS[1], KEYS[2]
local report, order, threshold, pause_ms, permit = unpack(ARGV)
if report == 'ok' then
  redis.call('HDEL', STATE, 'open_until', 'probe_until')
  redis.call('DEL', FAILING)
  return { 'closed' }
end

local open = redis.call('HEXISTS', STATE, 'open_until') == 1
if report == 'failed' or report == 'account_refused' or report == 'terms_refused' and not open then
  open = open or report == 'account_refused'
  if not open then
    redis.call('SADD', FAILING, order)
    open = redis.call('SCARD', FAILING) >= tonumber(threshold)
  end
  if open then
    local time = redis.call('TIME')
    redis.call('HSET', STATE, 'open_until', time[1] * 1000 + math.floor(time[2] / 1000) + pause_ms)
  end
end
-- If the sale whose terms were refused runs out of orders, no success may ever come to close the breaker. So the
-- breaker's state expires.
local REFUSED_TERMS_FORGOTTEN_AFTER_MS = 120000
if report == 'terms_refused' then
  redis.call('PEXPIRE', STATE, REFUSED_TERMS_FORGOTTEN_AFTER_MS)
elseif report ~= 'unused' then
  redis.call('PERSIST', STATE)
end
-- Only the probe's own report ends the probe: a call from before the breaker opened may report while
-- the probe is in flight.
if permit == 'probe' then redis.call('HDEL', STATE, 'probe_until') end
return { open and 'open' or 'closed' }
