package webhooks

import (
	"slices"

	"keyward/internal/audit"
	"keyward/internal/platform/database"
	"keyward/models"
)

// auditDetails is what the audit trail records about an endpoint.
type auditDetails struct {
	Host        string             `json:"host"`
	Environment models.Environment `json:"environment"`
	Events      []models.EventType `json:"events"`
	Generation  int                `json:"secret_number"`
	OffReason   string             `json:"switched_off,omitempty"`
	// URL says only whether an edit changed the URL. The URL's path may be a password, so it is not recorded.
	URL       string `json:"url,omitempty"`
	OldSecret string `json:"old_secret,omitempty"`
}

const (
	urlChanged   = "changed"
	urlUnchanged = "unchanged"
)

func detailsOf(endpoint *models.Endpoint) *auditDetails {
	return &auditDetails{
		Host:        endpoint.Host(),
		Environment: endpoint.Environment,
		Events:      endpoint.Events,
		Generation:  endpoint.Generation,
		OffReason:   endpoint.OffReason,
	}
}

// detailsAfter describes an edited endpoint. It adds the changes that comparing two auditDetails would not show.
func detailsAfter(before, after *models.Endpoint) *auditDetails {
	changed := detailsOf(after)
	switch {
	case before.URL != after.URL:
		changed.URL = urlChanged
	case !slices.Equal(before.Events, after.Events):
		changed.URL = urlUnchanged
	case before.PreviousExpiresAt != nil && after.PreviousExpiresAt == nil:
		changed.OldSecret = "ended"
	}
	return changed
}

func (s *Service) record(
	tx *database.Tx, actor models.Actor, action models.Action, endpoint *models.Endpoint, before, after *auditDetails,
) error {
	return s.Trail.Record(tx, actor, audit.Event{
		Action:     action,
		TargetID:   endpoint.ID,
		TargetName: endpoint.Host(),
		Before:     before,
		After:      after,
	})
}
