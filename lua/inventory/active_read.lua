-- Reads which items have been marked lately.
--
-- KEYS[1]  sorted set: item -> when it was last marked
-- KEYS[2]  a random token that is part of the list's identity
-- ARGV     how many ms to look back, a new token, and 1 if it must replace the old one because marks have been lost
-- Returns  {'active', the list's identity, then the items}. The identity changes whenever the list may have lost marks.
local ACTIVE, TOKEN = KEYS[1], KEYS[2]
local token = ARGV[3] ~= '1' and redis.call('GET', TOKEN)
if not token then
  token = ARGV[2]
  redis.call('SET', TOKEN, token)
end
local reply = { 'active', token .. server_id() }
for _, item in ipairs(redis.call('ZRANGEBYSCORE', ACTIVE, now_ms() - ARGV[1], '+inf')) do reply[#reply + 1] = item end
return reply
