package e2e

import (
	"strings"
	"testing"
)

func TestAUserHasOnlyTheScopesOfTheirRole(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	s.member("Acme", "developer@example.com", "developer")
	s.member("Acme", "auditor@example.com", "auditor")
	service := s.service(false)
	for role, held := range map[string]map[string]bool{
		"owner":     {"listings:read": true, "transactions:read": true, "staff:admin": false},
		"developer": {"listings:read": true, "transactions:read": false, "staff:admin": false},
		"auditor":   {"listings:read": false, "transactions:read": false, "staff:admin": false},
	} {
		for _, user := range []*client{s.signIn(role + "@example.com"), s.token(role+"@example.com", "")} {
			secret := strings.TrimPrefix(user.header.Get("Authorization"), "Bearer ")
			for scope, valid := range held {
				verdict := service.post("/api/v1/verify", object{"key": secret, "scopes": []string{scope}}).
					want(200).
					has("valid", valid)
				if !valid {
					verdict.has("code", "insufficient_scope")
				}
				equal(t, role+" is said to have "+scope, strings.Contains(verdict.text("scopes"), scope), valid)
			}
		}
	}
}
