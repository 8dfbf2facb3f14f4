-- Writes a node's marker, KEYS[1], and returns 1 if the marker was there before.
--
-- The probe must fail wherever another script would fail, or the node would lose and regain Redis again and again.
-- So it uses every command that the other scripts use, and two keys, which a cluster refuses.
local existed = redis.call('GET', KEYS[1])
redis.call('SET', KEYS[1], '1', 'EX', 24 * 3600)

redis.call('HSET', KEYS[2], 'time', redis.call('TIME')[1])
redis.call('HINCRBY', KEYS[2], 'probes', 1)
redis.call('HGET', KEYS[2], 'time')
redis.call('HMGET', KEYS[2], 'time')
redis.call('EXPIRE', KEYS[2], 60)

return existed and 1 or 0
