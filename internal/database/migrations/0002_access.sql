-- When the session's user last proved who they are. NULL means the time at which the session began.
ALTER TABLE sessions ADD COLUMN authenticated_at TIMESTAMPTZ;
