-- The operator finds a key by the prefix that the dashboard shows.
CREATE INDEX api_keys_by_prefix ON api_keys (prefix);
CREATE INDEX api_keys_by_previous_prefix ON api_keys (previous_prefix) WHERE previous_prefix <> '';

-- The operator's pages read all accounts' calls of one day or month.
CREATE INDEX call_counts_by_day ON call_counts (month, day);

-- The totals of all accounts start at the oldest row that the access log still has.
INSERT INTO progress (name, position)
SELECT 'service_rollups', COALESCE(MIN(sequence), (SELECT position FROM progress WHERE name = 'access_log'))
FROM access_log;

ALTER TABLE tickets ADD COLUMN return_url TEXT NOT NULL DEFAULT '';

-- A JSON object that the operator sets, or ''.
ALTER TABLE accounts ADD COLUMN metadata TEXT NOT NULL DEFAULT '';
ALTER TABLE api_keys ADD COLUMN metadata TEXT NOT NULL DEFAULT '';
