package webhooks

import (
	"context"
	"database/sql"
	"encoding/json"

	"keyward/internal/platform/database"
	"keyward/models"
)

// Seen is an endpoint that a user can still misuse after leaving the account:
// the user may control its URL, or know its signing secret.
type Seen struct {
	models.Endpoint
	Created bool
	// ChoseURL is true if the user entered the URL that the endpoint has now.
	ChoseURL bool
	// MayHaveChosenURL is true after an edit whose audit entry does not say whether the URL's path changed.
	MayHaveChosenURL bool
	// Current and Previous say which of the signing secrets in use the user was shown.
	Current, Previous bool
}

// SeenBy returns the endpoints that a user created, whose URL the user chose, or whose active signing secret
// the user was shown. It reads the audit trail, because an endpoint's row does not say who changed it.
func (s *Service) SeenBy(ctx context.Context, actor models.Actor, userID string) ([]Seen, error) {
	endpoints, err := s.List(ctx, actor, models.PageRequest{Limit: maxEndpoints})
	if err != nil {
		return nil, err
	}
	var all []Seen
	for _, endpoint := range endpoints.Items {
		seen := Seen{Endpoint: endpoint}
		history := s.DB.Read(ctx).Model(&models.AuditEntry{}).Select("action, actor_id, details").
			Where("account_id = ? AND target_id = ?", actor.AccountID, endpoint.ID).Order("sequence")
		err := database.EachRow(history, func(rows *sql.Rows) error {
			var entry models.AuditEntry
			if err := rows.Scan((*string)(&entry.Action), &entry.ActorID, &entry.Details); err != nil {
				return err
			}
			seen.apply(&entry, entry.ActorID == userID)
			return nil
		})
		if err != nil {
			return nil, err
		}
		seen.Previous = seen.Previous && endpoint.InGrace(s.Clock.Now())
		if seen.Created || seen.ChoseURL || seen.MayHaveChosenURL || seen.Current || seen.Previous {
			all = append(all, seen)
		}
	}
	return all, nil
}

// apply updates s from one audit entry. Entries must come oldest first. An entry holds only the changed fields.
func (s *Seen) apply(entry *models.AuditEntry, byUser bool) {
	var details struct{ Before, After auditDetails }
	// An entry that cannot be read counts as an unknown edit. It must not keep an owner from removing someone.
	_ = json.Unmarshal([]byte(entry.Details), &details)
	before, after := details.Before, details.After

	switch {
	case entry.Action == models.ActionWebhookCreated:
		s.Created = byUser
		s.ChoseURL = byUser
		s.Current = byUser
	case after.Generation != 0:
		s.Previous = s.Current
		s.Current = byUser
	case after.URL == urlChanged, after.Host != "":
		s.ChoseURL = byUser
		s.MayHaveChosenURL = false
	case after.URL == urlUnchanged, after.OldSecret != "", before.OffReason != after.OffReason:
		// These edits change neither the URL nor who knows a secret.
	case byUser:
		s.MayHaveChosenURL = true
	}
}

// EndSecretGrace stops signing deliveries with the previous secret. Outside a grace period, it does nothing.
func (s *Service) EndSecretGrace(ctx context.Context, actor models.Actor, id string) error {
	return s.update(ctx, actor, id, func(ctx context.Context, _ *database.Tx, endpoint *models.Endpoint) error {
		if endpoint.InGrace(s.Clock.Now()) {
			endpoint.PreviousExpiresAt = nil
		}
		return nil
	})
}
