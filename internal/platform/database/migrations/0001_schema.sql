-- Things that are true of the whole installation, each written once.
CREATE TABLE facts (
    name  TEXT PRIMARY KEY,
    value TEXT NOT NULL
);

-- What changed lately, for every process to drop from its cache.
CREATE TABLE changes (
    revision BIGINT PRIMARY KEY,
    subject  TEXT NOT NULL
);

-- The servers that are running.
CREATE TABLE nodes (
    name      TEXT PRIMARY KEY,
    has_redis BOOLEAN NOT NULL,
    seen_at   TIMESTAMPTZ NOT NULL
);

CREATE TABLE accounts (
    id                    TEXT PRIMARY KEY,
    name                  TEXT NOT NULL,
    external_id           TEXT UNIQUE,
    search_text           TEXT NOT NULL,
    plan                  TEXT NOT NULL,
    per_minute            BIGINT,
    per_day               BIGINT,
    per_month             BIGINT,
    allowed_ips           TEXT,
    time_zone             TEXT NOT NULL,
    require_second_factor BOOLEAN NOT NULL,
    revoke_leaked_keys    BOOLEAN NOT NULL,
    suspended_at          TIMESTAMPTZ,
    created_at            TIMESTAMPTZ NOT NULL,
    bought_calls          BIGINT NOT NULL,
    bought_until          TIMESTAMPTZ,
    top_up_cap            BIGINT NOT NULL,
    top_up_currency       TEXT NOT NULL,
    alert_level           INTEGER NOT NULL,
    alert_limit           BIGINT NOT NULL,
    alert_until           TIMESTAMPTZ
);
CREATE INDEX accounts_alerted ON accounts (id) WHERE alert_level > 0;
CREATE INDEX accounts_by_name ON accounts (name);

CREATE TABLE users (
    id                 TEXT PRIMARY KEY,
    email              TEXT NOT NULL,
    visitor_of         TEXT NOT NULL,
    email_confirmed    BOOLEAN NOT NULL,
    name               TEXT NOT NULL,
    password_hash      TEXT NOT NULL,
    sso_subject        TEXT UNIQUE,
    operator           BOOLEAN NOT NULL,
    created_at         TIMESTAMPTZ NOT NULL,
    totp_secret        BYTEA,
    totp_last_step     BIGINT NOT NULL,
    code_failures      INTEGER NOT NULL,
    codes_locked_until TIMESTAMPTZ,
    UNIQUE (email, visitor_of)
);

CREATE TABLE recovery_codes (
    user_id    TEXT NOT NULL REFERENCES users (id),
    code_hash  BYTEA NOT NULL,
    used       BOOLEAN NOT NULL,
    expires_at TIMESTAMPTZ NOT NULL,
    PRIMARY KEY (user_id, code_hash)
);

CREATE TABLE sign_in_failures (
    source     TEXT NOT NULL,
    attempt_id TEXT NOT NULL,
    at         TIMESTAMPTZ NOT NULL,
    PRIMARY KEY (source, at, attempt_id)
);

CREATE TABLE memberships (
    account_id TEXT NOT NULL REFERENCES accounts (id),
    user_id    TEXT NOT NULL REFERENCES users (id),
    role       TEXT NOT NULL,
    created_at TIMESTAMPTZ NOT NULL,
    PRIMARY KEY (account_id, user_id)
);
CREATE INDEX memberships_by_user ON memberships (user_id);

CREATE TABLE sessions (
    id         TEXT PRIMARY KEY,
    user_id    TEXT NOT NULL REFERENCES users (id),
    account_id TEXT NOT NULL,
    token_hash BYTEA NOT NULL UNIQUE,
    method     TEXT NOT NULL,
    ip         TEXT NOT NULL,
    user_agent TEXT NOT NULL,
    created_at TIMESTAMPTZ NOT NULL,
    expires_at TIMESTAMPTZ NOT NULL
);
CREATE INDEX sessions_by_user ON sessions (user_id);
CREATE INDEX sessions_by_expiry ON sessions (expires_at);

CREATE TABLE personal_tokens (
    id                   TEXT PRIMARY KEY,
    account_id           TEXT NOT NULL,
    user_id              TEXT NOT NULL,
    environment          TEXT NOT NULL,
    token_hash           BYTEA NOT NULL UNIQUE,
    prefix               TEXT NOT NULL,
    last4                TEXT NOT NULL,
    passed_second_factor BOOLEAN NOT NULL,
    created_at           TIMESTAMPTZ NOT NULL,
    UNIQUE (user_id, account_id, environment),
    FOREIGN KEY (account_id, user_id) REFERENCES memberships (account_id, user_id) ON DELETE CASCADE
);

CREATE TABLE service_tokens (
    id         TEXT PRIMARY KEY,
    name       TEXT NOT NULL UNIQUE,
    admin      BOOLEAN NOT NULL,
    token_hash BYTEA NOT NULL UNIQUE,
    prefix     TEXT NOT NULL,
    last4      TEXT NOT NULL,
    created_at TIMESTAMPTZ NOT NULL,
    created_by TEXT NOT NULL
);

CREATE TABLE tickets (
    id            TEXT PRIMARY KEY,
    kind          TEXT NOT NULL,
    token_hash    BYTEA NOT NULL UNIQUE,
    email         TEXT NOT NULL,
    user_id       TEXT NOT NULL,
    account_id    TEXT NOT NULL,
    role          TEXT NOT NULL,
    mailed        BOOLEAN NOT NULL,
    method        TEXT NOT NULL,
    account_name  TEXT NOT NULL,
    password_hash TEXT NOT NULL,
    created_at    TIMESTAMPTZ NOT NULL,
    expires_at    TIMESTAMPTZ NOT NULL,
    ended         TEXT NOT NULL
);
CREATE INDEX tickets_by_email ON tickets (email);
CREATE INDEX tickets_by_user ON tickets (user_id);
CREATE INDEX tickets_by_account ON tickets (account_id);

CREATE TABLE devices (
    code_hash      BYTEA PRIMARY KEY,
    user_code_hash BYTEA NOT NULL UNIQUE,
    ip             TEXT NOT NULL,
    user_agent     TEXT NOT NULL,
    state          TEXT NOT NULL,
    user_id        TEXT NOT NULL,
    account_id     TEXT NOT NULL,
    poll_after     TIMESTAMPTZ NOT NULL,
    poll_interval  BIGINT NOT NULL,
    created_at     TIMESTAMPTZ NOT NULL,
    expires_at     TIMESTAMPTZ NOT NULL
);
CREATE INDEX devices_by_user ON devices (user_id);

CREATE TABLE api_keys (
    id                    TEXT PRIMARY KEY,
    account_id            TEXT NOT NULL REFERENCES accounts (id),
    name                  TEXT NOT NULL,
    search_text           TEXT NOT NULL,
    environment           TEXT NOT NULL,
    scopes                TEXT NOT NULL,
    scopes_added_at       TEXT,
    allowed_ips           TEXT,
    per_minute            BIGINT,
    expires_at            TIMESTAMPTZ,
    revoked_at            TIMESTAMPTZ,
    created_at            TIMESTAMPTZ NOT NULL,
    created_by            TEXT NOT NULL,
    submission_id         TEXT,
    generation            INTEGER NOT NULL,
    prefix                TEXT NOT NULL,
    last4                 TEXT NOT NULL,
    rotated_at            TIMESTAMPTZ,
    rotated_by            TEXT NOT NULL,
    previous_prefix       TEXT NOT NULL,
    previous_expires_at   TIMESTAMPTZ,
    sweep_at              TIMESTAMPTZ,
    leaked_generation     INTEGER NOT NULL DEFAULT 0,
    leaked_at             TIMESTAMPTZ,
    warned_expiry         TIMESTAMPTZ,
    warned_grace          TIMESTAMPTZ
);
CREATE INDEX api_keys_by_account ON api_keys (account_id, id);
CREATE INDEX api_keys_to_sweep ON api_keys (sweep_at) WHERE sweep_at IS NOT NULL;
CREATE UNIQUE INDEX api_keys_by_submission ON api_keys (account_id, submission_id) WHERE submission_id IS NOT NULL;

CREATE TABLE key_uses (
    key_id     TEXT COLLATE "C" NOT NULL,
    generation INTEGER NOT NULL,
    manner     INTEGER NOT NULL,
    at         TIMESTAMPTZ NOT NULL,
    ip         TEXT NOT NULL,
    PRIMARY KEY (key_id, generation, manner)
) /* WITHOUT ROWID */;

CREATE TABLE key_secrets (
    hash       BYTEA PRIMARY KEY,
    key_id     TEXT NOT NULL REFERENCES api_keys (id),
    generation INTEGER NOT NULL,
    scheme     TEXT NOT NULL,
    hint       BYTEA
) /* WITHOUT ROWID */;
CREATE INDEX key_secrets_by_hint ON key_secrets (hint) WHERE hint IS NOT NULL;

CREATE TABLE audit_entries (
    id            TEXT PRIMARY KEY,
    account_id    TEXT NOT NULL REFERENCES accounts (id),
    sequence      BIGINT NOT NULL,
    time          TIMESTAMPTZ NOT NULL,
    action        TEXT NOT NULL,
    actor_id      TEXT NOT NULL,
    actor_name    TEXT NOT NULL,
    target_id     TEXT NOT NULL,
    target_name   TEXT NOT NULL,
    ip            TEXT NOT NULL,
    details       TEXT NOT NULL,
    previous_hash BYTEA,
    hash          BYTEA NOT NULL,
    signature     BYTEA NOT NULL,
    UNIQUE (account_id, sequence)
);
CREATE INDEX audit_entries_by_target ON audit_entries (account_id, target_id, sequence);

-- Each run of a server writes its own totals, so a write that is repeated counts nothing twice.
CREATE TABLE call_counts (
    account_id TEXT NOT NULL REFERENCES accounts (id),
    month      INTEGER NOT NULL, -- as 203001
    day        INTEGER NOT NULL,
    run        TEXT NOT NULL,
    calls      BIGINT NOT NULL,
    refunds    BIGINT NOT NULL,
    PRIMARY KEY (account_id, month, day, run)
);

CREATE TABLE payments (
    id         TEXT PRIMARY KEY,
    account_id TEXT NOT NULL REFERENCES accounts (id),
    actor_id   TEXT NOT NULL,
    automatic  BOOLEAN NOT NULL,
    calls      BIGINT NOT NULL,
    credits    BIGINT NOT NULL,
    amount     BIGINT NOT NULL,
    currency   TEXT NOT NULL,
    email      TEXT NOT NULL,
    state      TEXT NOT NULL,
    reason     TEXT NOT NULL,
    page_url   TEXT NOT NULL,
    sent_at    TIMESTAMPTZ,
    due_at     TIMESTAMPTZ,
    created_at TIMESTAMPTZ NOT NULL
);
CREATE INDEX payments_by_account ON payments (account_id, id);
CREATE INDEX payments_due ON payments (due_at) WHERE due_at IS NOT NULL;
CREATE UNIQUE INDEX payments_one_charge_at_a_time ON payments (account_id) WHERE automatic AND state = 'pending';

CREATE TABLE cards (
    account_id  TEXT PRIMARY KEY REFERENCES accounts (id),
    sealed_code BYTEA NOT NULL,
    email       TEXT NOT NULL,
    brand       TEXT NOT NULL,
    last4       TEXT NOT NULL,
    expiry      TEXT NOT NULL,
    rests_until TIMESTAMPTZ
);

CREATE TABLE ledger_entries (
    id          TEXT PRIMARY KEY,
    account_id  TEXT NOT NULL REFERENCES accounts (id),
    sequence    BIGINT NOT NULL,
    kind        TEXT NOT NULL,
    amount      BIGINT NOT NULL,
    balance     BIGINT NOT NULL CHECK (balance >= 0),
    description TEXT NOT NULL,
    request_id  TEXT NOT NULL,
    actor_id    TEXT NOT NULL,
    reference   TEXT NOT NULL,
    payment_id  TEXT REFERENCES payments (id),
    created_at  TIMESTAMPTZ NOT NULL,
    UNIQUE (account_id, sequence)
);
CREATE UNIQUE INDEX ledger_entries_by_reference ON ledger_entries (account_id, reference) WHERE reference <> '';
CREATE UNIQUE INDEX ledger_entries_by_payment ON ledger_entries (payment_id) WHERE payment_id IS NOT NULL;

CREATE TABLE webhook_endpoints (
    id                  TEXT PRIMARY KEY,
    account_id          TEXT NOT NULL REFERENCES accounts (id),
    environment         TEXT NOT NULL,
    url                 TEXT NOT NULL,
    events              TEXT NOT NULL,
    secret              BYTEA NOT NULL,
    previous_secret     BYTEA,
    generation          INTEGER NOT NULL,
    previous_expires_at TIMESTAMPTZ,
    failing_since       TIMESTAMPTZ,
    off_reason          TEXT NOT NULL,
    created_at          TIMESTAMPTZ NOT NULL
);
CREATE INDEX webhook_endpoints_by_account ON webhook_endpoints (account_id, id);

CREATE TABLE webhook_deliveries (
    id           TEXT PRIMARY KEY,
    account_id   TEXT NOT NULL,
    endpoint_id  TEXT NOT NULL REFERENCES webhook_endpoints (id) ON DELETE CASCADE,
    type         TEXT NOT NULL,
    body         TEXT NOT NULL,
    failures     INTEGER NOT NULL,
    due_at       TIMESTAMPTZ,
    delivered_at TIMESTAMPTZ,
    attempts     TEXT,
    created_at   TIMESTAMPTZ NOT NULL
);
CREATE INDEX webhook_deliveries_by_endpoint ON webhook_deliveries (endpoint_id, id);
CREATE INDEX webhook_deliveries_due ON webhook_deliveries (endpoint_id, due_at, id, account_id) WHERE due_at IS NOT NULL;
CREATE INDEX webhook_deliveries_by_age ON webhook_deliveries (created_at);

-- Mail to owners that is not sent yet.
CREATE TABLE notices (
    id         TEXT PRIMARY KEY,
    account_id TEXT NOT NULL REFERENCES accounts (id),
    recipient  TEXT NOT NULL,
    subject    TEXT NOT NULL,
    text       TEXT NOT NULL,
    attempts   INTEGER NOT NULL,
    due_at     TIMESTAMPTZ NOT NULL
);
CREATE INDEX notices_due ON notices (due_at);

CREATE TABLE stored_answers (
    account_id  TEXT NOT NULL REFERENCES accounts (id),
    environment TEXT NOT NULL,
    key_hash    BYTEA NOT NULL,
    fingerprint BYTEA NOT NULL,
    status      INTEGER NOT NULL,
    header      TEXT NOT NULL,
    body        BYTEA,
    resources   TEXT,
    problem     TEXT,
    due_at      TIMESTAMPTZ,
    expires_at  TIMESTAMPTZ NOT NULL,
    PRIMARY KEY (account_id, environment, key_hash)
);
CREATE INDEX stored_answers_by_expiry ON stored_answers (expires_at);

-- How far the access log is written, indexed and summed up.
CREATE TABLE progress (
    name     TEXT PRIMARY KEY,
    position BIGINT NOT NULL
);
INSERT INTO progress VALUES ('access_log', 0), ('access_index', 0), ('rollups', 0), ('rollups_pass', 0);

-- Each row is a block of requests, from that sequence on: see internal/usage.
CREATE TABLE access_log (
    sequence  BIGINT PRIMARY KEY,
    requests  INTEGER NOT NULL,
    last_time TIMESTAMPTZ NOT NULL,
    block     BYTEA NOT NULL
) PARTITION BY RANGE (sequence);

CREATE TABLE access_segments (
    number           BIGINT PRIMARY KEY,
    first_time       TIMESTAMPTZ NOT NULL,
    last_time        TIMESTAMPTZ NOT NULL,
    first_request_id TEXT COLLATE "C" NOT NULL,
    last_request_id  TEXT COLLATE "C" NOT NULL
);

CREATE TABLE access_postings (
    id    BIGINT PRIMARY KEY, -- the segment's number, then 8 bits of term
    terms BYTEA NOT NULL
);

-- Ordered by time first, so that what is written or pruned together lies together.
CREATE TABLE rollups (
    span       BIGINT NOT NULL, -- in seconds
    start      BIGINT NOT NULL, -- in Unix seconds
    account_id TEXT COLLATE "C" NOT NULL,
    key_id     TEXT COLLATE "C" NOT NULL,
    through    BIGINT NOT NULL, -- a sequence of the access log
    total      BYTEA NOT NULL,
    routes     BYTEA,
    codes      BYTEA,
    by_key     BYTEA,
    PRIMARY KEY (span, start, account_id, key_id)
);

CREATE TABLE listings (
    account_id    TEXT NOT NULL REFERENCES accounts (id),
    environment   TEXT NOT NULL,
    number        BIGINT NOT NULL,
    address       TEXT NOT NULL,
    search_text   TEXT NOT NULL,
    owner_user_id TEXT,
    agent_one_id  TEXT,
    agent_two_id  TEXT,
    status        TEXT NOT NULL,
    sections      TEXT NOT NULL,
    created_at    TIMESTAMPTZ NOT NULL,
    updated_at    TIMESTAMPTZ NOT NULL,
    PRIMARY KEY (account_id, environment, number)
);

CREATE TABLE orders (
    id             TEXT PRIMARY KEY,
    account_id     TEXT NOT NULL,
    environment    TEXT NOT NULL,
    listing_number BIGINT NOT NULL,
    service        TEXT NOT NULL,
    starts_at      TIMESTAMPTZ NOT NULL,
    cancelled_at   TIMESTAMPTZ,
    created_at     TIMESTAMPTZ NOT NULL,
    FOREIGN KEY (account_id, environment, listing_number) REFERENCES listings (account_id, environment, number) ON DELETE CASCADE
);
CREATE INDEX orders_by_listing ON orders (account_id, environment, listing_number, id);
CREATE UNIQUE INDEX orders_by_slot ON orders (account_id, environment, starts_at) WHERE cancelled_at IS NULL;

CREATE TABLE media (
    id             TEXT PRIMARY KEY,
    account_id     TEXT NOT NULL,
    environment    TEXT NOT NULL,
    listing_number BIGINT NOT NULL,
    filename       TEXT NOT NULL,
    content_type   TEXT NOT NULL,
    size           BIGINT NOT NULL,
    created_at     TIMESTAMPTZ NOT NULL,
    FOREIGN KEY (account_id, environment, listing_number) REFERENCES listings (account_id, environment, number) ON DELETE CASCADE
);
CREATE INDEX media_by_listing ON media (account_id, environment, listing_number, id);

CREATE TABLE media_contents (
    media_id TEXT PRIMARY KEY REFERENCES media (id) ON DELETE CASCADE,
    content  BYTEA NOT NULL
);

CREATE TABLE reviews (
    id             TEXT PRIMARY KEY,
    account_id     TEXT NOT NULL,
    environment    TEXT NOT NULL,
    listing_number BIGINT NOT NULL,
    findings       TEXT NOT NULL,
    created_at     TIMESTAMPTZ NOT NULL,
    FOREIGN KEY (account_id, environment, listing_number) REFERENCES listings (account_id, environment, number) ON DELETE CASCADE
);
CREATE INDEX reviews_by_pool ON reviews (account_id, environment, id);
CREATE INDEX reviews_by_listing ON reviews (account_id, environment, listing_number, id);
