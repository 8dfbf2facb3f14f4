-- The operator finds a key by the prefix that the dashboard shows.
CREATE INDEX api_keys_by_prefix ON api_keys (prefix);
CREATE INDEX api_keys_by_previous_prefix ON api_keys (previous_prefix) WHERE previous_prefix <> '';

-- The operator's pages read all accounts' calls of one day or month.
CREATE INDEX call_counts_by_day ON call_counts (month, day, account_id);
-- Pruning finds the old months by that index, and by this one.
CREATE INDEX sandbox_call_counts_by_month ON sandbox_call_counts (month);

-- The totals of all accounts start at the oldest row that the access log still has.
INSERT INTO progress (name, position)
SELECT 'service_rollups', COALESCE(MIN(sequence), (SELECT position FROM progress WHERE name = 'access_log'))
FROM access_log;

ALTER TABLE tickets ADD COLUMN return_url TEXT NOT NULL DEFAULT '';

-- A JSON object that the operator sets, or ''.
ALTER TABLE accounts ADD COLUMN metadata TEXT NOT NULL DEFAULT '';
ALTER TABLE api_keys ADD COLUMN metadata TEXT NOT NULL DEFAULT '';

-- This table has one row while the logs are sent to an OTLP receiver. See internal/otlp.
CREATE TABLE log_export (
    id            INTEGER PRIMARY KEY CHECK (id = 1),
    next_sequence BIGINT NOT NULL, -- of the access log
    sender        TEXT NOT NULL,
    busy_until    TIMESTAMPTZ NOT NULL,
    failures      INTEGER NOT NULL,
    wanted_at     TIMESTAMPTZ NOT NULL
);

-- Copies of the audit entries that the OTLP receiver does not have yet.
CREATE TABLE unsent_audit_entries (
    id   TEXT COLLATE "C" PRIMARY KEY,
    line TEXT NOT NULL
);
