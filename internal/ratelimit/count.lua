-- Counts one or more equal requests atomically for all nodes. window.go implements the same sliding window in Go.
--
-- KEYS[1] is the cache version, KEYS[2] is the account's month, and each further key is a budget's window.
-- ARGV[10] and the following arguments are the limits of those windows.
-- The last argument is the number of requests. Times are in microseconds.
--
-- A month is a hash with these fields:
--   total              the calls of the month, less refunds
--   DAY                the calls of that day, less refunds
--   calls:RUN:DAY      the calls that one run (one start of a server) counted on that day
--   refunds:RUN:DAY    the refunds of that run on that day
--   seeded:RUN         the run's outage number when it last seeded the month (see raise.lua)
--
-- A window is a packed string. It starts with the total number of calls. One entry follows for each second
-- that has calls, oldest first, with the time of the second's last call and the number of calls.
--
-- The constants in shared.go name the positions in the reply.
local cacheVersion = ARGV[1] -- An empty version is not checked.
local now = tonumber(ARGV[2]) -- 0 selects the clock of Redis.
local takeMinute = ARGV[3] == '1'
local takeCall = ARGV[4] == '1'
local run = ARGV[5]
local outage = ARGV[6] -- This number grows when Redis comes back, so that the run seeds the month again.
local day = ARGV[7] -- The day is empty if the request names no account.
local perDay = tonumber(ARGV[8])
local perMonth = tonumber(ARGV[9])
local requests = tonumber(ARGV[#ARGV])

local COUNTED = 0
local STALE = 1
local UNSEEDED = 2

local SECOND = 1e6
local MINUTE = 60e6
local TOTAL = '<I4'
local TOTAL_SIZE = 4
local ENTRY = '<dI4'
local ENTRY_SIZE = 12

if cacheVersion ~= '' and (redis.call('GET', KEYS[1]) or '-') ~= cacheVersion then
  return {STALE}
end

local inDay, inMonth = 0, 0
if day ~= '' then
  local month = redis.call('HMGET', KEYS[2], 'seeded:' .. run, day, 'total')
  if month[1] ~= outage then
    return {UNSEEDED}
  end
  inDay, inMonth = tonumber(month[2] or 0), tonumber(month[3] or 0)
end

if now == 0 and #KEYS > 2 then
  local time = redis.call('TIME')
  now = time[1] * SECOND + time[2]
end

-- Read each window, and skip its expired entries.
local windows = {}
local room = requests
for i = 3, #KEYS do
  local stored = redis.call('GET', KEYS[i]) or ''
  local total = 0
  local offset = TOTAL_SIZE + 1
  if stored ~= '' then
    total = struct.unpack(TOTAL, stored)
  end
  while total > 0 do
    local last, count = struct.unpack(ENTRY, stored, offset)
    if last + MINUTE > now then break end
    total = total - count
    offset = offset + ENTRY_SIZE
  end
  local limit = tonumber(ARGV[i + 7])
  windows[i - 2] = {key = KEYS[i], limit = limit, total = total, entries = string.sub(stored, offset)}
  room = math.max(0, math.min(room, limit - total))
end

local function admit(window, calls)
  local entries = window.entries
  local at = now
  local count = calls
  if entries ~= '' then
    local last, earlier = struct.unpack(ENTRY, entries, #entries - ENTRY_SIZE + 1)
    -- The calls join the newest entry if it is in the same second, or if the clock was set back.
    if math.floor(last / SECOND) >= math.floor(now / SECOND) then
      entries = string.sub(entries, 1, -ENTRY_SIZE - 1)
      at = math.max(last, now)
      count = earlier + calls
    end
  end
  window.total = window.total + calls
  window.entries = entries .. struct.pack(ENTRY, at, count)
  redis.call('SET', window.key, struct.pack(TOTAL, window.total) .. window.entries, 'EX', '62')
end

-- Returns the time until the number of remaining calls grows, or 0 if the window is empty.
local function untilMoreRoom(window)
  local left = window.total
  for offset = 1, #window.entries, ENTRY_SIZE do
    local last, count = struct.unpack(ENTRY, window.entries, offset)
    left = left - count
    if left < window.limit then return last + MINUTE - now end
  end
  return 0
end

local admitted = takeMinute and room or 0
local counted = 0
if takeCall then
  local passedRateLimit = #windows == 0 and requests or admitted
  counted = math.max(0, math.min(passedRateLimit, perDay - inDay, perMonth - inMonth))
end
if counted > 0 then
  local increment = tostring(counted)
  redis.call('HINCRBY', KEYS[2], 'calls:' .. run .. ':' .. day, increment)
  inDay = redis.call('HINCRBY', KEYS[2], day, increment)
  inMonth = redis.call('HINCRBY', KEYS[2], 'total', increment)
end

local reply = {COUNTED, admitted, counted, inDay, inMonth}
for _, window in ipairs(windows) do
  if admitted > 0 then admit(window, admitted) end
  reply[#reply + 1] = window.total
  reply[#reply + 1] = untilMoreRoom(window)
end
return reply
