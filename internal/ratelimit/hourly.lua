-- Takes one token from an hourly bucket, atomically for all nodes. hourly.go does the same in one process.
--
-- KEYS[1] holds the time at which the bucket is full again. Times are in microseconds.
-- The result is how long the caller must wait, or 0 if a token was taken.
local now = tonumber(ARGV[1]) -- 0 selects the clock of Redis.
local interval = tonumber(ARGV[2]) -- The bucket gains one token in each interval.
local HOUR = 3600e6

if now == 0 then
  local time = redis.call('TIME')
  now = time[1] * 1e6 + time[2]
end

local fullAt = math.max(now, tonumber(redis.call('GET', KEYS[1]) or 0)) + interval
if fullAt - now > HOUR then
  return fullAt - now - HOUR
end
redis.call('SET', KEYS[1], string.format('%.0f', fullAt), 'EX', '3601')
return 0
