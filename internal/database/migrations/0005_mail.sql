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
