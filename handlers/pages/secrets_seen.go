package pages

import (
	"cmp"
	"net/http"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/models"
	"keyward/views"
)

// secretsSeen returns the working secrets that a user saw. It leaves the endpoints out for a role that may not see them.
func (h Members) secretsSeen(c echo.Context, userID string) (views.SecretsSeen, error) {
	ctx, actor := c.Request().Context(), handlers.Actor(c)
	seen := views.SecretsSeen{Viewer: actor, Now: h.Clock.Now(), UserID: userID}
	keys, err := h.Keys.SeenBy(ctx, actor, userID, models.PageRequest{Cursor: c.QueryParam("cursor")})
	if err != nil {
		return seen, err
	}
	seen.Pager = pager(c, keys.NextCursor)
	for _, key := range keys.Items {
		seen.Keys = append(seen.Keys, views.SeenKey(key))
	}
	if !actor.May(models.ManageWebhooks) {
		return seen, nil
	}
	endpoints, err := h.Keys.Webhooks.SeenBy(ctx, actor, userID)
	for _, endpoint := range endpoints {
		seen.Endpoints = append(seen.Endpoints, views.SeenEndpoint(endpoint))
	}
	return seen, err
}

func (h Members) showSecretsSeen(c echo.Context) error {
	userID := cmp.Or(c.QueryParam("by"), "nobody")
	seen, err := h.secretsSeen(c, userID)
	if err != nil {
		return err
	}
	email, err := h.Accounts.EmailOfPastMember(c.Request().Context(), seen.Viewer, userID)
	if err != nil {
		return err
	}
	return Render(c, http.StatusOK, views.SecretsSeenPage(h.shell(c), email, seen))
}

// pathAfterForm returns the list of seen secrets if the form was sent from there, and otherwise usual.
func pathAfterForm(c echo.Context, usual string) string {
	if userID := c.QueryParam("seen_by"); userID != "" {
		return views.SecretsSeenPath(userID)
	}
	if userID := c.QueryParam("removing"); userID != "" {
		return views.RemovalPath(userID)
	}
	return usual
}
