-- Counts one request for all nodes at once. window.go is the same minute, in Go.
--
-- KEYS: the cache's version, the account's month, then a window for each budget.
-- A month is a hash of its total, a total for each day, and each run's own calls and refunds.
-- A window is its total, then for each second with admissions the time of the last and how many.
local seen, now, takeMinute, takeCall = ARGV[1], tonumber(ARGV[2]), ARGV[3] == '1', ARGV[4] == '1'
local run, outage, day, perDay, perMonth = ARGV[5], ARGV[6], ARGV[7], tonumber(ARGV[8]), tonumber(ARGV[9])
local COUNTED, STALE, UNSEEDED = 0, 1, 2
local SECOND, MINUTE, ENTRY, ENTRY_SIZE = 1e6, 60e6, '<dI4', 12

if seen ~= '' and (redis.call('GET', KEYS[1]) or '-') ~= seen then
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

local windows, hasRoom = {}, true
for i = 3, #KEYS do
  local stored, total, place = redis.call('GET', KEYS[i]) or '', 0, 5
  if stored ~= '' then
    total = struct.unpack('<I4', stored)
  end
  while total > 0 do
    local last, count = struct.unpack(ENTRY, stored, place)
    if last + MINUTE > now then break end
    total, place = total - count, place + ENTRY_SIZE
  end
  local limit = tonumber(ARGV[i + 7])
  windows[i - 2] = {key = KEYS[i], limit = limit, total = total, entries = string.sub(stored, place)}
  hasRoom = hasRoom and total < limit
end

local function admit(window)
  local entries, at, count = window.entries, now, 1
  if entries ~= '' then
    local last, earlier = struct.unpack(ENTRY, entries, #entries - ENTRY_SIZE + 1)
    if math.floor(last / SECOND) >= math.floor(now / SECOND) then -- also if the clock was set back
      entries, at, count = string.sub(entries, 1, -ENTRY_SIZE - 1), math.max(last, now), earlier + 1
    end
  end
  window.total, window.entries = window.total + 1, entries .. struct.pack(ENTRY, at, count)
  redis.call('SET', window.key, struct.pack('<I4', window.total) .. window.entries, 'EX', '62')
end

local function untilMoreRoom(window)
  local left = window.total
  for place = 1, #window.entries, ENTRY_SIZE do
    local last, count = struct.unpack(ENTRY, window.entries, place)
    left = left - count
    if left < window.limit then return last + MINUTE - now end
  end
  return 0
end

local admitted = takeMinute and hasRoom
local counted = takeCall and (admitted or #windows == 0) and inDay < perDay and inMonth < perMonth
if counted then
  redis.call('HINCRBY', KEYS[2], 'calls:' .. run .. ':' .. day, '1')
  inDay, inMonth = redis.call('HINCRBY', KEYS[2], day, '1'), redis.call('HINCRBY', KEYS[2], 'total', '1')
end

local answer = {COUNTED, admitted and 1 or 0, counted and 1 or 0, inDay, inMonth}
for _, window in ipairs(windows) do
  if admitted then admit(window) end
  answer[#answer + 1] = window.total
  answer[#answer + 1] = untilMoreRoom(window)
end
return answer
