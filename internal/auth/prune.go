package auth

import (
	"context"
	"errors"

	"keyward/internal/mail"
	"keyward/models"
)

// Prune deletes expired sessions, sign-in failures and mail counts.
// Tickets and device codes stay a month longer, so that an error can say why they no longer work.
func (s *Service) Prune(ctx context.Context) error {
	now := s.Clock.Now()
	return errors.Join(
		s.DB.DeleteInBatches(ctx, "sessions", "id", "expires_at <= ?", now),
		s.DB.DeleteInBatches(ctx, "sign_in_failures", "source, at, attempt_id", "at <= ?", now.Add(-throttleWindow)),
		s.DB.DeleteInBatches(ctx, "tickets", "id", "expires_at <= ?", now.Add(-30*models.Day)),
		mail.PruneCounts(ctx, s.DB, now),
		s.DB.DeleteInBatches(ctx, "devices", "code_hash", "expires_at <= ?", now.Add(-30*models.Day)),
	)
}
