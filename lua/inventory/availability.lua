-- Tells a gateway who can still win: whether the sale is closed, what is left, and who has ordered the item.
-- 'check' looks up the given buyers. 'lease' is for a gateway that caches all past buyers, and lists those who have
-- ordered since its last call.
--
-- Until a lease ends no new winner is answered, so a buyer who is missing from the gateway's cache cannot be a winner
-- who is retrying. If nothing at all is on sale, nothing is sold until the lease ends either.
--
-- KEYS[4]  the buyers of the latest orders, which reserve.lua lists during a lease and for a while after it
-- ARGV     the sale's revision if the gateway knows the sale to be paused, or 0; and then one of
--          'check', buyers' fields
--          'lease', its ms if nothing is on sale, its ms otherwise, and to renew one, the epoch and the number of
--          orders that the gateway knows
-- Returns  {'stale'}, or {'known', why the sale is closed or '', free units, variants}, followed
--          for 'check' by the position from 0 of each buyer who has ordered
--          for 'lease' by the epoch, orders ever placed, the lease in ms or 0, and the buyer of each order since.
--          A lease is 'stale' too if those buyers are no longer known.
local item, now = trusted_state(), now_ms()
if not item then return { 'stale' } end
local reply = { 'known', why_closed(item, ARGV[1]) or '', units_on_sale(item), item.variants }

local function add(value) reply[#reply + 1] = value end

if ARGV[2] == 'check' then
  for i, holding in ipairs(redis.call('HMGET', HOLDERS, unpack(ARGV, 3))) do
    if holding then add(i - 1) end
  end
  return reply
end

local RECENT, epoch, known = KEYS[4], tonumber(ARGV[5]), tonumber(ARGV[6])
local missing = item.placed - (known or item.placed)
local new_buyers = missing > 0 and redis.call('LRANGE', RECENT, -missing, -1) or {}
if epoch and epoch ~= item.epoch or #new_buyers ~= missing
  or missing > 0 and tonumber(redis.call('HGET', STATE, 'recent_end')) ~= item.placed then
  return { 'stale' }
end

-- If only an earlier lease keeps units off sale, no new lease is granted, or renewals could keep
-- them off sale for ever.
local closed, variants, variants_free = why_terms_close(item, ARGV[1]), unpack_variants(item.variants), 0
for _, variant in ipairs(variants) do variants_free = variants_free + variant.free end
local is_sold_out = item.free <= 0 or #variants > 0 and variants_free <= 0
local sells_nothing = closed or is_sold_out and now >= item.closed_until

local lease_end = now
if sells_nothing or now >= item.sold_out_until then
  lease_end = now + (sells_nothing and ARGV[3] or ARGV[4])
  -- A lease never delays the start.
  if closed == 'not_started' then lease_end = math.min(lease_end, item.starts) end
  if sells_nothing then redis.call('HSET', STATE, 'quiet_until', math.max(item.sold_out_until, lease_end)) end
  if closed then redis.call('HSET', STATE, 'shut_for', closed, 'shut_until', math.max(item.closed_until, lease_end)) end
end
-- While nothing is sold there is no new winner, so no answer has to wait. `watched_until` is set anyway, because it
-- also makes reserve.lua list the recent buyers.
redis.call('HSET', STATE, 'watched_until', math.max(item.winners_wait_until, sells_nothing and now or lease_end))

add(item.epoch)
add(item.placed)
-- One ms less, since `now` has been rounded down.
add(lease_end - now - 1)
for _, buyer in ipairs(new_buyers) do add(string.sub(buyer, #BUYER_PREFIX + 1)) end
return reply
