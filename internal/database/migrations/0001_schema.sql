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

CREATE TABLE accounts (
    id           TEXT PRIMARY KEY,
    name         TEXT NOT NULL,
    plan         TEXT NOT NULL,
    suspended_at TIMESTAMPTZ,
    created_at   TIMESTAMPTZ NOT NULL
);
CREATE INDEX accounts_by_name ON accounts (name);

CREATE TABLE users (
    id            TEXT PRIMARY KEY,
    email         TEXT NOT NULL UNIQUE,
    password_hash TEXT NOT NULL,
    operator      BOOLEAN NOT NULL,
    created_at    TIMESTAMPTZ NOT NULL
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
    token_hash BYTEA NOT NULL UNIQUE,
    ip         TEXT NOT NULL,
    user_agent TEXT NOT NULL,
    created_at TIMESTAMPTZ NOT NULL,
    expires_at TIMESTAMPTZ NOT NULL
);
CREATE INDEX sessions_by_user ON sessions (user_id);
CREATE INDEX sessions_by_expiry ON sessions (expires_at);

CREATE TABLE api_keys (
    id                    TEXT PRIMARY KEY,
    account_id            TEXT NOT NULL REFERENCES accounts (id),
    name                  TEXT NOT NULL,
    search_text           TEXT NOT NULL,
    environment           TEXT NOT NULL,
    scopes                TEXT NOT NULL,
    expires_at            TIMESTAMPTZ,
    revoked_at            TIMESTAMPTZ,
    created_at            TIMESTAMPTZ NOT NULL,
    created_by            TEXT NOT NULL,
    submission_id         TEXT,
    generation            INTEGER NOT NULL,
    prefix                TEXT NOT NULL,
    last4                 TEXT NOT NULL,
    rotated_at            TIMESTAMPTZ,
    previous_prefix       TEXT NOT NULL,
    previous_expires_at   TIMESTAMPTZ,
    sweep_at              TIMESTAMPTZ,
    last_used_at          TIMESTAMPTZ,
    last_used_ip          TEXT NOT NULL,
    previous_last_used_at TIMESTAMPTZ,
    previous_last_used_ip TEXT NOT NULL
);
CREATE INDEX api_keys_by_account ON api_keys (account_id, id);
CREATE INDEX api_keys_to_sweep ON api_keys (sweep_at) WHERE sweep_at IS NOT NULL;
CREATE UNIQUE INDEX api_keys_by_submission ON api_keys (account_id, submission_id) WHERE submission_id IS NOT NULL;

CREATE TABLE key_secrets (
    hash       BYTEA PRIMARY KEY,
    key_id     TEXT NOT NULL REFERENCES api_keys (id),
    generation INTEGER NOT NULL
);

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
