package pages

import (
	"context"
	"net/url"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/keys"
	"keyward/internal/keys/advice"
	"keyward/models"
	"keyward/views"
)

// vitals returns each key's recent traffic and the advice that follows from it, by the key's id.
func (h Keys) vitals(c echo.Context, all ...models.Key) (map[string]views.Vitals, error) {
	now, vitals := h.Clock.Now(), map[string]views.Vitals{}
	var ids []string
	for i := range all {
		ids = append(ids, all[i].ID)
	}
	traffic, err := h.Rollups.Recent(c.Request().Context(), handlers.Actor(c), ids)
	if err != nil {
		return nil, err
	}
	for i, id := range ids {
		vitals[id] = views.Vitals{Traffic: traffic[id], Advice: advice.ForKey(&all[i], traffic[id], h.Catalog, now)}
	}
	return vitals, nil
}

// advice adds what is true of the whole account, which the list would repeat on every row.
func (h Keys) advice(c echo.Context, key *models.Key) ([]models.Advice, error) {
	vitals, err := h.vitals(c, *key)
	if err != nil {
		return nil, err
	}
	unheard, err := h.Webhooks.Unsubscribed(c.Request().Context(), handlers.Actor(c), advice.RecommendedEvents...)
	return append(vitals[key.ID].Advice, advice.ForWebhooks(key, unheard, h.Clock.Now())...), err
}

// mend serves a one-click mend whose form says what exactly to change, so that sending it twice changes nothing more.
func (h Keys) mend(c echo.Context, form url.Values) error {
	if form.Has("expires_at") {
		return h.act(func(ctx context.Context, actor models.Actor, id string) (*models.Key, error) {
			return h.Keys.Edit(ctx, actor, id, keys.Input{ExpiresAt: models.Some(form.Get("expires_at"))})
		}, "The expiry is moved.")(c)
	}
	return h.act(func(ctx context.Context, actor models.Actor, id string) (*models.Key, error) {
		return h.Keys.RemoveScopes(ctx, actor, id, form["remove_scopes"])
	}, "The unused scopes are removed.")(c)
}
