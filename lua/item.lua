-- The start of every item script. All of an item's keys share one hash tag.
--
-- KEYS[1]  state    hash: the item's terms and counters, and during a rebuild `builder` and `builder_until`
-- KEYS[2]  holders  hash: 'b' .. buyer -> units held (4 bytes), then the ids of the latest live orders (16 each)
--                         'k' .. key   -> order id (16), quantity (4), method digest (8), price (8), ending (1)
-- KEYS[3]  journal  hash: order id -> a reservation that Postgres may not have yet
--
-- Numbers in packed values are big-endian.
local STATE, HOLDERS, JOURNAL = KEYS[1], KEYS[2], KEYS[3]
local LIVE = '-'

local function now_ms()
  local time = redis.call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

-- Changes when Redis restarts or fails over, either of which can lose writes.
local function server_id()
  local info = redis.pcall('INFO', 'server')
  local _, before = string.find(type(info) == 'string' and info or '', 'run_id:', 1, true)
  return before and string.sub(info, before + 1, before + 40) or 'unknown'
end

local NUMBERS = {
  'epoch', 'free', 'placed', 'added', 'revision', 'price', 'limit', 'paused', 'starts', 'ends', 'holders', 'journaled',
}

-- The item's state, or nil when it cannot be trusted and must be rebuilt.
local function trusted_state()
  local values = redis.call('HMGET', STATE, 'builder', 'server', 'quiet_until', unpack(NUMBERS))
  if values[1] or values[2] ~= server_id() then return nil end
  local item = { quiet_until = tonumber(values[3]) or 0 }
  for i, name in ipairs(NUMBERS) do
    item[name] = tonumber(values[i + 3])
    if not item[name] then return nil end
  end
  if item.holders ~= redis.call('HLEN', HOLDERS) or item.journaled ~= redis.call('HLEN', JOURNAL) then return nil end
  return item
end

-- The units that may be sold now: none while a promise from quiet.lua runs.
local function on_sale(item)
  return now_ms() < item.quiet_until and 0 or item.free
end

-- Why nobody can buy the item now, or nil.
local function why_shut(item)
  local now = now_ms()
  if now < item.starts then return 'not_started' end
  if item.ends >= 0 and now >= item.ends then return 'ended' end
  if item.paused == 1 then return 'paused' end
  return nil
end

-- Stores the terms that begin at ARGV[first]: revision, price, limit, paused, starts, ends.
local function set_terms(first)
  local revision, price, limit, paused, starts, ends = unpack(ARGV, first, first + 5)
  redis.call('HSET', STATE,
    'revision', revision, 'price', price, 'limit', limit, 'paused', paused, 'starts', starts, 'ends', ends)
end
