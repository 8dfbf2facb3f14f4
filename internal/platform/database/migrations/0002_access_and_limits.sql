-- When the session's user last proved who they are. NULL means the time at which the session began.
ALTER TABLE sessions ADD COLUMN authenticated_at TIMESTAMPTZ;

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

-- How much of each daily mail allowance is used. The day is counted from 1970, in UTC.
CREATE TABLE mail_counts (
    day       BIGINT NOT NULL,
    allowance TEXT NOT NULL,
    sent      INTEGER NOT NULL,
    PRIMARY KEY (day, allowance)
);

-- Who started each account that a user started. The row stays when the user leaves the account.
CREATE TABLE account_founders (
    user_id    TEXT NOT NULL REFERENCES users (id),
    account_id TEXT NOT NULL REFERENCES accounts (id),
    PRIMARY KEY (user_id, account_id)
);
INSERT INTO account_founders (user_id, account_id)
SELECT users.id, accounts.id
FROM accounts
JOIN audit_entries ON audit_entries.account_id = accounts.id AND audit_entries.sequence = 1
JOIN users ON users.id = audit_entries.actor_id
WHERE audit_entries.action = 'account.created';

CREATE INDEX accounts_suspended ON accounts (id) WHERE suspended_at IS NOT NULL;
CREATE INDEX audit_entries_of_removals ON audit_entries (account_id, sequence) WHERE action = 'member.removed';

-- The blocks of access_log that were found to be damaged.
CREATE TABLE damaged_blocks (
    sequence  BIGINT PRIMARY KEY,
    requests  INTEGER NOT NULL,
    last_time TIMESTAMPTZ NOT NULL
);

-- What other nodes compare with themselves, as JSON. A node of the first release leaves it null.
ALTER TABLE nodes ADD COLUMN profile TEXT;

-- Whether the previous secret was stopped at once, and not by the passing of time.
ALTER TABLE api_keys ADD COLUMN previous_stopped BOOLEAN NOT NULL DEFAULT FALSE;
