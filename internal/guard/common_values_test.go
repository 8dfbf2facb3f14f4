package guard

import (
	"context"
	"slices"
	"strings"
	"testing"

	"keyward/models"
)

func TestKeysShareOnlyEqualScopes(t *testing.T) {
	load := withCommonValues(func(_ context.Context, id string) (*models.KeyPass, error) {
		return &models.KeyPass{AccountID: "account of " + id, Scopes: strings.Split(id, "|")}, nil
	})
	for _, id := range []string{"a|b", "a b", "a,b", "ab", `a" "b`, "b|a"} {
		first, _ := load(t.Context(), id)
		second, _ := load(t.Context(), id)
		if !slices.Equal(second.Scopes, strings.Split(id, "|")) || second.AccountID != "account of "+id {
			t.Errorf("%s: got %+v", id, second)
		}
		if &first.Scopes[0] != &second.Scopes[0] {
			t.Errorf("%s: two keys have a copy each of the same scopes", id)
		}
	}
}
