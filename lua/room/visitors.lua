-- Counts a room's visitors, and decides a batch of requests for a place among them.
--
-- A visitor is a pass and the client that uses it. A pass alone is a place that is kept for a turn.
--
-- KEYS[1]  hash: `epoch`, which is new whenever Redis has lost the room; `recount_until`; `waiting` and `waiting_until`
-- KEYS[2]  the visitors, by when their passes end
-- KEYS[3]  the same by name, to find the clients of one pass
-- ARGV     the epoch that the gateway knows or 0, the most visitors, the most clients of a pass, and then for each
--          request its kind, its visitor and a number, which is for how many ms they count
-- Returns  {'decided', the epoch, the visitors, those who wait, '1' or '0' for each request}.
local STATE, ENDS, NAMES = KEYS[1], KEYS[2], KEYS[3]
local max_visitors, max_clients = tonumber(ARGV[2]), tonumber(ARGV[3])
local PASS_BYTES, CLIENT_BYTES = 16, 8
local MAX_FORGOTTEN, RECOUNT_MS, WAITING_MS, KEPT_MS = 4000, 2000, 5000, 2 * 86400000

local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
local epoch, recount_until, waiting, waiting_until =
  unpack(redis.call('HMGET', STATE, 'epoch', 'recount_until', 'waiting', 'waiting_until'))
if not epoch then
  -- Gateways report all of their visitors again when they see a new epoch. Until then no place looks free.
  epoch, recount_until = now, ARGV[1] == '0' and 0 or now + RECOUNT_MS
  redis.call('HSET', STATE, 'epoch', epoch, 'recount_until', recount_until)
end
waiting = now < (tonumber(waiting_until) or 0) and tonumber(waiting) or 0

local function forget(...)
  redis.call('ZREM', NAMES, ...)
  return redis.call('ZREM', ENDS, ...)
end
local ended = redis.call('ZRANGE', ENDS, '-inf', now, 'BYSCORE', 'LIMIT', 0, MAX_FORGOTTEN)
if #ended > 0 then forget(unpack(ended)) end
local visitors = redis.call('ZCOUNT', ENDS, '(' .. now, '+inf')

local function is_in(visitor) return (tonumber(redis.call('ZSCORE', ENDS, visitor)) or 0) > now end
local function has_place() return visitors < max_visitors and now >= tonumber(recount_until) end

local function count_in(visitor, ms)
  if not is_in(visitor) then visitors = visitors + 1 end
  redis.call('ZADD', ENDS, 'GT', now + ms, visitor)
  redis.call('ZADD', NAMES, 0, visitor)
  return true
end

local function clients_of(pass)
  local count = 0
  local last = pass .. string.rep('\255', CLIENT_BYTES)
  for _, visitor in ipairs(redis.call('ZRANGE', NAMES, '(' .. pass, '[' .. last, 'BYLEX')) do
    if is_in(visitor) then count = count + 1 end
  end
  return count
end

-- A request that is sent again finds its visitor in already.
local decide = { report = count_in }
function decide.walk_in(visitor, ms) return is_in(visitor) or waiting == 0 and has_place() and count_in(visitor, ms) end
function decide.is_in_use(pass) return clients_of(pass) > 0 end

function decide.reserve(pass, ms)
  return decide.is_in_use(pass) or (is_in(pass) or has_place()) and count_in(pass, ms)
end

function decide.use_pass(visitor, ms)
  local pass = string.sub(visitor, 1, PASS_BYTES)
  if is_in(pass) then visitors = visitors - forget(pass) end
  return (is_in(visitor) or clients_of(pass) < max_clients) and count_in(visitor, ms)
end

-- The name is the visitor's, and then the client that they have been until now.
function decide.move_pass(name, ms)
  local visitor = string.sub(name, 1, -CLIENT_BYTES - 1)
  local earlier = string.sub(name, 1, PASS_BYTES) .. string.sub(name, -CLIENT_BYTES)
  local others = clients_of(string.sub(name, 1, PASS_BYTES)) - (is_in(earlier) and 1 or 0)
  if others < max_clients and is_in(earlier) then visitors = visitors - forget(earlier) end
  return decide.use_pass(visitor, ms)
end

function decide.share_pass(visitor, ms)
  return decide.is_in_use(string.sub(visitor, 1, PASS_BYTES)) and decide.use_pass(visitor, ms)
end

function decide.note_waiting(_, count)
  waiting = count
  redis.call('HSET', STATE, 'waiting', count, 'waiting_until', now + WAITING_MS)
  return true
end

local answers = {}
for at = 4, #ARGV, 3 do
  answers[#answers + 1] = decide[ARGV[at]](ARGV[at + 1], tonumber(ARGV[at + 2])) and '1' or '0'
end
for _, key in ipairs(KEYS) do redis.call('PEXPIRE', key, KEPT_MS) end
return { 'decided', tonumber(epoch), visitors, waiting, table.concat(answers) }
