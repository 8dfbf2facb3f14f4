package pages

import (
	"cmp"
	"net/http"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/models"
	"keyward/views"
)

// secretsSeen returns the secrets that a user saw and that still work.
// It omits webhook endpoints if the viewer's role may not see them.
func (h Members) secretsSeen(c echo.Context, userID string) (views.SecretsSeen, error) {
	ctx := c.Request().Context()
	actor := handlers.Actor(c)
	seen := views.SecretsSeen{Viewer: actor, Now: h.Clock.Now(), UserID: userID}
	keys, err := h.Keys.SeenBy(ctx, actor, userID, requestedPage(c, defaultPageSize))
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

// pathAfterForm returns where to redirect after a form. A form on a list of seen secrets returns
// to that list. Any other form goes to defaultPath.
func pathAfterForm(c echo.Context, defaultPath string) string {
	if userID := c.QueryParam("seen_by"); userID != "" {
		return views.SecretsSeenPath(userID)
	}
	if userID := c.QueryParam("removing"); userID != "" {
		return views.RemovalPath(userID)
	}
	return defaultPath
}
