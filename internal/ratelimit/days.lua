-- Returns an account's calls on each day of a month, from day 1 to day ARGV[1].
--
-- KEYS[1] is the month, which count.lua describes.
local days = {}
for day = 1, ARGV[1] do
  days[day] = tonumber(redis.call('HGET', KEYS[1], day) or 0)
end
return days
