-- Brings a month (see count.lua) up to what runs are known to have counted. Their calls and
-- refunds only grow, so telling it twice, or telling it old figures, changes nothing.
--
-- ARGV: this run and its outage, then a run, a day, calls and refunds for each count.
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
