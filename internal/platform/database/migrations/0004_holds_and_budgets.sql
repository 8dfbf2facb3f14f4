-- What each running call has reserved. A row is deleted when its call is settled. See internal/billing/holds.
CREATE TABLE holds (
    request_id     TEXT COLLATE "C" PRIMARY KEY,
    account_id     TEXT NOT NULL,
    environment    TEXT NOT NULL,
    actor_id       TEXT NOT NULL,
    route          TEXT NOT NULL,
    credits        BIGINT NOT NULL,
    metered        BOOLEAN NOT NULL,
    budgeted       BOOLEAN NOT NULL,
    counts_call    BOOLEAN NOT NULL,
    state          TEXT NOT NULL,
    run            TEXT NOT NULL,
    due_at         TIMESTAMPTZ
) /* WITHOUT ROWID */;
CREATE INDEX holds_due ON holds (due_at) WHERE due_at IS NOT NULL;

-- Each run of a server raises its number of beats while it has holds.
CREATE TABLE runs (
    id    TEXT PRIMARY KEY,
    beats BIGINT NOT NULL
);

-- The reserves of POST /api/v1/verify that were settled lately.
CREATE TABLE settled_reserves (
    request_id TEXT COLLATE "C" PRIMARY KEY,
    account_id TEXT NOT NULL,
    cost       BIGINT NOT NULL,
    expires_at TIMESTAMPTZ NOT NULL
) /* WITHOUT ROWID */;
CREATE INDEX settled_reserves_by_expiry ON settled_reserves (expires_at);

-- The sum of an account's holds, and the credits that it owes. An account with no row has neither.
CREATE TABLE credit_totals (
    account_id    TEXT PRIMARY KEY REFERENCES accounts (id),
    held          BIGINT NOT NULL CHECK (held >= 0),
    owed          BIGINT NOT NULL CHECK (owed >= 0),
    low_threshold BIGINT,
    low_alerted   BOOLEAN NOT NULL
) /* WITHOUT ROWID */;

-- The part of a charge that the balance could not pay.
ALTER TABLE ledger_entries ADD COLUMN unpaid BIGINT NOT NULL DEFAULT 0;

ALTER TABLE stored_answers ADD COLUMN request_id TEXT NOT NULL DEFAULT '';

ALTER TABLE api_keys ADD COLUMN budget TEXT;

-- What each key with a budget has used. The day and the month are those of counted_at, in UTC.
CREATE TABLE key_spending (
    key_id        TEXT PRIMARY KEY REFERENCES api_keys (id),
    account_id    TEXT NOT NULL,
    counted_at    TIMESTAMPTZ NOT NULL,
    held_credits  BIGINT NOT NULL,
    held_calls    BIGINT NOT NULL,
    day_credits   BIGINT NOT NULL,
    day_calls     BIGINT NOT NULL,
    month_credits BIGINT NOT NULL,
    month_calls   BIGINT NOT NULL,
    total_credits BIGINT NOT NULL,
    total_calls   BIGINT NOT NULL,
    alerted       TEXT NOT NULL
) /* WITHOUT ROWID */;
