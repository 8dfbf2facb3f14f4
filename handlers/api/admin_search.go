package api

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/operator"
	"keyward/models"
)

// AdminSearch serves the search across all accounts. It needs an admin service token.
type AdminSearch struct {
	Operator *operator.Service
}

// Routes lists the routes.
func (h AdminSearch) Routes() []handlers.Route {
	return []handlers.Route{
		{Method: http.MethodGet, Path: "/admin/search", Handle: h.searchQuery},
		{Method: http.MethodPost, Path: "/admin/search", Handle: h.searchBody},
	}
}

func (h AdminSearch) searchQuery(c echo.Context) error {
	text := c.QueryParam("q")
	if models.HoldsSecret(text) {
		return models.Invalid("q", "Send a whole secret by POST, in the body. A URL can end up in logs.")
	}
	matches, err := h.Operator.Search(c.Request().Context(), handlers.Actor(c), text)
	return sendMatches(c, matches, err)
}

func (h AdminSearch) searchBody(c echo.Context) error {
	var input struct {
		Text string `json:"q"`
	}
	if err := decode(c, &input); err != nil {
		return err
	}
	ctx, actor := c.Request().Context(), handlers.Actor(c)
	matches, err := h.Operator.SearchSecret(ctx, actor, input.Text)
	if err == nil && len(matches) == 0 {
		matches, err = h.Operator.Search(ctx, actor, input.Text)
	}
	return sendMatches(c, matches, err)
}

type matchBody struct {
	Type      models.MatchType `json:"type"`
	ID        string           `json:"id"`
	AccountID string           `json:"account_id"`
}

type matchesBody struct {
	Data []matchBody `json:"data"`
}

func sendMatches(c echo.Context, matches []models.Match, err error) error {
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, matchesBody{Data: presentAll(matches, func(match *models.Match) matchBody {
		return matchBody{Type: match.Type, ID: match.ID, AccountID: match.AccountID}
	})})
}
