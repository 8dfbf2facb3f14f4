package guard

import (
	"context"
	"fmt"
	"slices"

	"github.com/maypok86/otter/v2"

	"keyward/models"
)

const cachedCommonValues = 2_000

type keyLoader func(ctx context.Context, id string) (*models.KeyPass, error)

// withCommonValues makes the keys that load returns share one copy of each account id, environment and list of scopes.
// Most keys have the same few values, and their copies would take more memory than the rest of the key.
// Only equal values are shared, so nothing here can be out of date.
func withCommonValues(load keyLoader) keyLoader {
	texts := otter.Must(&otter.Options[string, string]{MaximumSize: cachedCommonValues})
	lists := otter.Must(&otter.Options[string, []string]{MaximumSize: cachedCommonValues})
	return func(ctx context.Context, id string) (*models.KeyPass, error) {
		key, err := load(ctx, id)
		if err != nil {
			return key, err
		}
		key.AccountID, _ = texts.SetIfAbsent(key.AccountID, key.AccountID)
		environment, _ := texts.SetIfAbsent(string(key.Environment), string(key.Environment))
		key.Environment = models.Environment(environment)
		key.Scopes, _ = lists.SetIfAbsent(fmt.Sprintf("%q", key.Scopes), slices.Clip(key.Scopes))
		return key, nil
	}
}
