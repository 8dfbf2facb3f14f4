-- The operator's figures for one account, in place of its plan's.
ALTER TABLE accounts ADD COLUMN max_keys BIGINT;
ALTER TABLE accounts ADD COLUMN max_storage BIGINT;
ALTER TABLE accounts ADD COLUMN sandbox_per_day BIGINT;

-- The default plans have these three limits only in a new database, so that an upgrade refuses nobody.
-- A database that was opened before has at least one fact: the fingerprint of the server's secret.
INSERT INTO facts (name, value)
SELECT 'default caps', 'on' WHERE NOT EXISTS (SELECT 1 FROM facts);

-- The same as call_counts, for sandbox calls.
CREATE TABLE sandbox_call_counts (
    account_id TEXT NOT NULL REFERENCES accounts (id),
    month      INTEGER NOT NULL, -- as 203001
    day        INTEGER NOT NULL,
    run        TEXT NOT NULL,
    calls      BIGINT NOT NULL,
    refunds    BIGINT NOT NULL,
    PRIMARY KEY (account_id, month, day, run)
);

-- The running total of what each account stores. The sizes below must agree with those in internal/storage.
CREATE TABLE storage_totals (
    account_id  TEXT NOT NULL REFERENCES accounts (id),
    environment TEXT NOT NULL,
    bytes       BIGINT NOT NULL,
    PRIMARY KEY (account_id, environment)
);

INSERT INTO storage_totals (account_id, environment, bytes)
SELECT account_id, environment, SUM(512 + size) FROM (
    SELECT account_id, environment,
        octet_length(address) + octet_length(search_text) + octet_length(sections)
        + COALESCE(octet_length(owner_user_id), 0)
        + COALESCE(octet_length(agent_one_id), 0) + COALESCE(octet_length(agent_two_id), 0) AS size
    FROM listings
    UNION ALL SELECT account_id, environment, 0 FROM orders
    UNION ALL SELECT account_id, environment, size + octet_length(filename) FROM media
    UNION ALL SELECT account_id, environment, octet_length(findings) FROM reviews
    UNION ALL SELECT account_id, environment,
        octet_length(header) + COALESCE(octet_length(body), 0)
        + COALESCE(octet_length(resources), 0) + COALESCE(octet_length(problem), 0)
    FROM stored_answers
) AS sizes
GROUP BY account_id, environment;
