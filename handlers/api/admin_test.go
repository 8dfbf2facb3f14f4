package api

import (
	"net/http"
	"testing"
)

func TestEveryAdminDeletionMayUseTheReservedConnection(t *testing.T) {
	for _, route := range (Admin{}).Routes() {
		if route.Method == http.MethodDelete && !route.EndsAccess {
			t.Errorf("DELETE %s does not set EndsAccess", route.Path)
		}
	}
}
