// Package forms remembers which forms were sent, so that a double click or a reload cannot act twice.
package forms

import (
	"context"

	"keyward/internal/platform/database"
	"keyward/models"
)

// retention is how long a form's id is kept.
// It is far longer than a browser keeps a page that can be sent again.
const retention = 30 * models.Day

const maxIDLength = 64

// Sent holds the ids of the forms that each user has sent.
type Sent struct {
	DB    *database.DB
	Clock models.Clock
}

// Claim records a form, and reports whether this is the first time that it was sent.
func (s *Sent) Claim(ctx context.Context, userID, formID string) (first bool, err error) {
	if len(formID) > maxIDLength || !models.Storable(formID) {
		return false, models.Errorf(models.BadRequest,
			"The form's id is damaged. Reload the page and send the form again.")
	}
	const statement = "INSERT INTO sent_forms (user_id, form_id, sent_at) VALUES (?, ?, ?) ON CONFLICT DO NOTHING"
	return s.DB.Change(ctx, statement, userID, formID, s.Clock.Now())
}

// Release forgets a form that was refused, so that the user can send the form again.
func (s *Sent) Release(ctx context.Context, userID, formID string) error {
	_, err := s.DB.Change(ctx, "DELETE FROM sent_forms WHERE user_id = ? AND form_id = ?", userID, formID)
	return err
}

// Prune forgets old forms.
func (s *Sent) Prune(ctx context.Context) error {
	return s.DB.DeleteInBatches(ctx, "sent_forms", "user_id, form_id", "sent_at < ?", s.Clock.Now().Add(-retention))
}
