package app

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"keyward/internal/catalog"
	"keyward/internal/platform/config"
	"keyward/models"
)

// LogWarnings logs what is probably a mistake in the settings and the routes that a server has just loaded.
func (a *App) LogWarnings(ctx context.Context, settings config.Settings, routes Routes) {
	if settings.AllowHTTP {
		a.Log.WarnContext(ctx, "allow_http is on: keys and passwords can cross the network unencrypted")
	}
	for _, warning := range routes.Warnings(settings) {
		a.Log.WarnContext(ctx, "check the settings", "because", warning)
	}
	keyCounts, err := a.Keys.CountUnknownScopes(ctx, routes.Catalog)
	if err != nil {
		a.Log.ErrorContext(ctx, "cannot compare the keys' scopes with the routes", "error", err)
	} else if len(keyCounts) > 0 {
		a.Log.WarnContext(ctx, "active keys hold scopes that no route has; if a tag or a path was renamed, "+
			"give its routes their earlier scopes in the routes setting", "scopes", listByKeyCount(keyCounts))
	}
}

// listByKeyCount lists scopes for a message, starting with those that the most keys hold.
func listByKeyCount(keyCounts map[string]int64) string {
	scopes := slices.SortedFunc(maps.Keys(keyCounts), func(a, b string) int {
		return cmp.Or(cmp.Compare(keyCounts[b], keyCounts[a]), cmp.Compare(a, b))
	})
	for i, scope := range scopes {
		scopes[i] = fmt.Sprintf("%s (%s)", models.Shorten(scope, 100), models.Plural(keyCounts[scope], "key"))
	}
	return catalog.ListOf(scopes)
}
