package pages

import (
	"net/http"
	"slices"
	"strings"
	"testing"
)

func TestEveryOperatorsRevocationMayUseTheReservedConnection(t *testing.T) {
	for _, route := range slices.Concat(Operator{}.Routes(), Operators{}.Routes(), ServiceTokens{}.Routes()) {
		if route.Method == http.MethodPost && strings.HasSuffix(route.Path, "/revoke") && !route.EndsAccess {
			t.Errorf("POST %s does not set EndsAccess", route.Path)
		}
	}
}
