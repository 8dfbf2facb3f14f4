ALTER TABLE payments ADD COLUMN save_card BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE payments ADD COLUMN card_holder_id TEXT NOT NULL DEFAULT '';
ALTER TABLE payments ADD COLUMN refunded BIGINT NOT NULL DEFAULT 0;
ALTER TABLE payments ADD COLUMN charged_back BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE payments ADD COLUMN taken_back BIGINT NOT NULL DEFAULT 0;
ALTER TABLE payments ADD COLUMN shortfall BIGINT NOT NULL DEFAULT 0;
ALTER TABLE payments ADD COLUMN refund_reported_at TIMESTAMPTZ;
ALTER TABLE payments ADD COLUMN refund_check_at TIMESTAMPTZ;
CREATE INDEX payments_refund_checks ON payments (refund_check_at) WHERE refund_check_at IS NOT NULL;

ALTER TABLE cards ADD COLUMN holder_id TEXT NOT NULL DEFAULT '';
ALTER TABLE cards ADD COLUMN top_ups_approved BOOLEAN NOT NULL DEFAULT FALSE;

-- The holder of an existing card is the payer whom the audit trail names for saving it.
UPDATE cards SET holder_id = COALESCE((
    SELECT actor_id FROM audit_entries
    WHERE account_id = cards.account_id AND target_id = cards.account_id AND action = 'billing.card_saved'
    ORDER BY sequence DESC LIMIT 1
), '');

-- Existing top-ups count as approved only if the holder set the current cap, while this same card of theirs was saved.
UPDATE cards SET top_ups_approved = TRUE WHERE EXISTS (
    SELECT 1 FROM audit_entries AS cap, audit_entries AS saved
    WHERE cap.account_id = cards.account_id AND saved.account_id = cards.account_id
    AND cap.sequence = (
        SELECT MAX(sequence) FROM audit_entries
        WHERE account_id = cards.account_id AND target_id = cards.account_id AND action = 'billing.top_ups_changed')
    AND saved.sequence = (
        SELECT MAX(sequence) FROM audit_entries
        WHERE account_id = cards.account_id AND target_id = cards.account_id AND action = 'billing.card_saved'
        AND sequence < cap.sequence)
    AND cap.actor_id = cards.holder_id AND saved.actor_id = cards.holder_id
    AND saved.target_name = TRIM(cards.brand || ' ending in ' || cards.last4)
);

ALTER TABLE notices ADD COLUMN is_record BOOLEAN NOT NULL DEFAULT FALSE;

ALTER TABLE webhook_endpoints ADD COLUMN hides_payments BOOLEAN NOT NULL DEFAULT FALSE;

CREATE TABLE sent_forms (
    user_id TEXT NOT NULL,
    form_id TEXT NOT NULL,
    sent_at TIMESTAMPTZ NOT NULL,
    PRIMARY KEY (user_id, form_id)
);
CREATE INDEX sent_forms_by_time ON sent_forms (sent_at);
