-- Raises the counts in a month (see count.lua) to the values that each run is known to have reached.
-- A run's calls and refunds only grow, so repeated or outdated values change nothing.
--
-- ARGV[1] is the calling run. ARGV[2] is its outage number, or empty if this call does not seed the month.
-- Four arguments follow for each count: the run, the day, the calls and the refunds.
local month = KEYS[1]

local function raise(kind, run, day, count, sign)
  local field = kind .. ':' .. run .. ':' .. day
  local more = tonumber(count) - tonumber(redis.call('HGET', month, field) or 0)
  if more > 0 then
    redis.call('HSET', month, field, count)
    local change = string.format('%d', sign * more)
    redis.call('HINCRBY', month, day, change)
    redis.call('HINCRBY', month, 'total', change)
  end
end

for i = 3, #ARGV, 4 do
  raise('calls', ARGV[i], ARGV[i + 1], ARGV[i + 2], 1)
  raise('refunds', ARGV[i], ARGV[i + 1], ARGV[i + 3], -1)
end
if ARGV[2] ~= '' then
  redis.call('HSET', month, 'seeded:' .. ARGV[1], ARGV[2])
end
return redis.call('EXPIRE', month, 40 * 24 * 3600)
