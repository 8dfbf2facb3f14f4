-- A deleted account keeps an emptied row, because its payments refer to it. See internal/accounts/deletion.
ALTER TABLE accounts ADD COLUMN deleted_at TIMESTAMPTZ;

-- The operator's record of each deleted account, and how far its data is erased.
CREATE TABLE deleted_accounts (
    account_id    TEXT PRIMARY KEY REFERENCES accounts (id),
    name          TEXT NOT NULL,
    external_id   TEXT NOT NULL,
    search_text   TEXT NOT NULL,
    credits       BIGINT NOT NULL,
    credits_owed  BIGINT NOT NULL,
    was_suspended BOOLEAN NOT NULL,
    deleted_at    TIMESTAMPTZ NOT NULL,
    deleted_by    TEXT NOT NULL,
    erased_at     TIMESTAMPTZ,
    sweep_at      TIMESTAMPTZ
);
CREATE INDEX deleted_accounts_by_external_id ON deleted_accounts (external_id, deleted_at) WHERE external_id <> '';
CREATE INDEX deleted_accounts_to_sweep ON deleted_accounts (sweep_at) WHERE sweep_at IS NOT NULL;

-- Without these indexes, erasing one key or one account would read a whole table.
CREATE INDEX key_secrets_by_key ON key_secrets (key_id);
CREATE INDEX users_by_visited_account ON users (visitor_of) WHERE visitor_of <> '';

-- The part of a shortfall that the operator has marked as settled.
ALTER TABLE payments ADD COLUMN shortfall_settled BIGINT NOT NULL DEFAULT 0;
