-- wrk's script. Arguments: the seconds to send for, the method, a file of keys, a body, a service token,
-- and "true" if each request needs a new idempotency key. The body and the token may be empty.
-- With a token the key goes in the body, for KEY; else in a header.
--
-- It stops sending before wrk stops, so that no request is cut off and every one can be found in the log.
local ffi = require('ffi')
ffi.cdef('typedef struct { long seconds, micros; } bench_time; int gettimeofday(bench_time *, void *);')

local time = ffi.new('bench_time')
local function now()
  ffi.C.gettimeofday(time, nil)
  return tonumber(time.seconds) + tonumber(time.micros) / 1e6
end

local requests, sent, seconds, ends, needsIdempotencyKey = {}, 0, 0, nil, false

function init(args)
  local method, body, token = args[2], args[4] ~= '' and args[4] or nil, args[5] ~= '' and args[5] or nil
  seconds, needsIdempotencyKey = tonumber(args[1]), args[6] == 'true'
  for key in io.lines(args[3]) do
    local headers = {['Authorization'] = 'Bearer ' .. (token or key), ['Content-Type'] = body and 'application/json'}
    headers['Idempotency-Key'] = needsIdempotencyKey and 'UNIQUE' or nil
    -- Shuffled, so that neighbours in the database are not called in turn.
    local place = math.random(#requests + 1)
    requests[#requests + 1] = requests[place]
    requests[place] = wrk.format(method, nil, headers, body and (body:gsub('KEY', key)))
  end
end

function request()
  ends = ends or now() + seconds
  if now() > ends then return '' end
  sent = sent + 1
  local text = requests[sent % #requests + 1]
  return needsIdempotencyKey and (text:gsub('UNIQUE', ends .. '-' .. sent)) or text
end

function done(summary, latency)
  local errors = summary.errors
  print('result', summary.requests, errors.connect + errors.read + errors.write + errors.status + errors.timeout,
    latency:percentile(50), latency:percentile(99))
end
