package api

import (
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/keys"
	"keyward/models"
)

func (h Keys) list(c echo.Context) error {
	ctx, actor := c.Request().Context(), handlers.Actor(c)
	fetch := func(request models.PageRequest) (models.Page[models.Key], error) {
		return h.Keys.List(ctx, actor, keys.Filter{Search: c.QueryParam("q")}, request)
	}
	var creators map[string]string // of the page that is being exported
	each := func(visit func(*models.Key) error) error {
		for request := (models.PageRequest{Limit: models.MaxPageSize}); ; {
			page, err := fetch(request)
			if err == nil {
				creators, err = h.Keys.Creators(ctx, page.Items)
			}
			for i := 0; i < len(page.Items) && err == nil; i++ {
				err = visit(&page.Items[i])
			}
			if err != nil || page.NextCursor == "" {
				return err
			}
			request.Cursor = page.NextCursor
		}
	}
	return export[models.Key, keyBody]{
		name:     "keys",
		columns:  keyColumns,
		cells:    func(key *models.Key) []string { return keyCells(key, creators[key.CreatedBy], h.Clock.Now()) },
		present:  h.present,
		page:     fetch,
		each:     each,
		recorder: exportRecorder{trail: h.Keys.Trail, title: "API keys"},
	}.serve(c)
}

var keyColumns = []string{
	"id", "name", "environment", "prefix", "last4", "status", "scopes", "allowed_ips",
	"created_at", "created_by", "creator", "last_used_at", "last_used_ip", "expires_at", "rotated_at", "revoked_at",
	"previous_expires_at",
}

func keyCells(key *models.Key, creator string, now time.Time) []string {
	return []string{
		key.ID,
		key.Name,
		string(key.Environment),
		key.Prefix,
		key.Last4,
		string(key.Status(now)),
		strings.Join(key.Scopes, ", "), // A scope can have a space in it, but no comma.
		strings.Join(key.AllowedIPs.Entries(), ", "),
		timeCell(&key.CreatedAt),
		key.CreatedBy,
		creator,
		timeCell(key.LastUsedAt),
		key.LastUsedIP,
		timeCell(key.ExpiresAt),
		timeCell(key.RotatedAt),
		timeCell(key.RevokedAt),
		timeCell(key.PreviousExpiresAt),
	}
}

func timeCell(at *time.Time) string {
	if at == nil {
		return ""
	}
	return at.Format(time.RFC3339Nano)
}
