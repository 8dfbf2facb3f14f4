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

// health returns each key's recent traffic and the advice based on that traffic, by key id.
func (h Keys) health(c echo.Context, list ...models.Key) (map[string]views.KeyHealth, error) {
	now := h.Clock.Now()
	var ids []string
	for i := range list {
		ids = append(ids, list[i].ID)
	}
	traffic, err := h.Rollups.Recent(c.Request().Context(), handlers.Actor(c), ids)
	if err != nil {
		return nil, err
	}
	health := map[string]views.KeyHealth{}
	for i, id := range ids {
		health[id] = views.KeyHealth{
			Traffic: traffic[id],
			Advice:  advice.ForKey(&list[i], traffic[id], h.Catalog, now),
		}
	}
	return health, nil
}

// advice returns the advice for a key's own page. It includes advice about the account's webhooks,
// which the key list omits because every row would repeat it.
func (h Keys) advice(c echo.Context, key *models.Key) ([]models.Advice, error) {
	health, err := h.health(c, *key)
	if err != nil {
		return nil, err
	}
	ctx := c.Request().Context()
	unsubscribed, err := h.Webhooks.Unsubscribed(ctx, handlers.Actor(c), advice.RecommendedEvents...)
	return append(health[key.ID].Advice, advice.ForWebhooks(key, unsubscribed, h.Clock.Now())...), err
}

// applyFix applies a fix that the advice offered. The form states the exact change,
// so submitting the form twice has the same result as submitting it once.
func (h Keys) applyFix(c echo.Context, form url.Values) error {
	if form.Has("expires_at") {
		return h.act(func(ctx context.Context, actor models.Actor, id string) (*models.Key, error) {
			return h.Keys.Edit(ctx, actor, id, keys.Input{ExpiresAt: models.Some(form.Get("expires_at"))})
		}, "The expiry is moved.")(c)
	}
	return h.act(func(ctx context.Context, actor models.Actor, id string) (*models.Key, error) {
		return h.Keys.RemoveScopes(ctx, actor, id, form["remove_scopes"])
	}, "The unused scopes are removed.")(c)
}
