package app

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"keyward/internal/catalog"
	"keyward/models"
)

// LogWarnings logs what is probably a mistake in the settings and the routes that a server has just loaded.
func (a *App) LogWarnings(ctx context.Context) {
	if a.Settings.AllowHTTP {
		a.Log.WarnContext(ctx, "allow_http is on: keys and passwords can cross the network unencrypted")
	}
	for _, warning := range a.Warnings(a.Settings) {
		a.Log.WarnContext(ctx, "check the settings", "because", warning)
	}
}

// WarnOfUnknownScopes logs the scopes that active keys hold and no route has.
// It reads every key, which takes seconds for a million keys, so a server must not wait for it.
func (a *App) WarnOfUnknownScopes(ctx context.Context) {
	keyCounts, err := a.Keys.CountUnknownScopes(ctx, a.Catalog)
	if ctx.Err() != nil {
		return
	}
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
