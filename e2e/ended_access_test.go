package e2e

import (
	"context"
	"io"
	"net/url"
	"testing"

	"keyward/internal/platform/database"
	"keyward/internal/testenv"
	"keyward/models"
)

// sendLate sends a request whose body arrives only after the server has admitted it and meanwhile has run.
func (c *client) sendLate(method, path string, body any, meanwhile func()) *reply {
	text := asJSON(body)
	if values, isForm := body.(url.Values); isForm {
		text = values.Encode()
		c = c.with("Content-Type", "application/x-www-form-urlencoded")
	}
	return c.with("Expect", "100-continue").send(method, path, readFunc(func(into []byte) (int, error) {
		meanwhile()
		return copy(into, text), io.EOF
	}))
}

// changes counts the rows that any management write or business write would add.
func (s *server) changes() (rows int) {
	for _, table := range []string{"audit_entries", "listings", "ledger_entries", "tickets", "accounts", "webhook_deliveries"} {
		rows += s.count("SELECT COUNT(*) FROM " + table)
	}
	return rows
}

// wantRefusedLate ends a caller's access while their body is held back, and wants the request to change nothing.
func (c *client) wantRefusedLate(t *testing.T, method, path string, body any, endAccess func()) {
	t.Helper()
	before := -1
	r := c.sendLate(method, path, body, func() {
		endAccess()
		before = c.server.changes()
	})
	if before < 0 {
		r.failf("the request was answered before its body was asked for")
	}
	if !r.turnedAway() {
		r.failf("want a refusal")
	}
	equal(t, "rows after "+r.to, c.server.changes(), before)
}

func TestEveryWayOfEndingAccessStopsARequestThatIsUnderWay(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		s.owner()
		owner := s.logIn(ownerEmail)
		for name, endAccess := range map[string]func(email string){
			"removed": func(email string) { owner.post(membersPage+"/"+s.userID(email)+"/remove", nil).want(303) },
			"demoted": func(email string) {
				owner.post(membersPage+"/"+s.userID(email)+"/role", form("role", "auditor")).want(303)
			},
			"left": func(email string) {
				s.logIn(email).post("/settings/accounts/"+s.accountID("Acme")+"/leave", nil).want(303)
			},
			"signed-out": func(email string) { s.logIn(email).post(securityPage+"/sessions/end-others", nil).want(303) },
			"reset": func(email string) {
				_, err := s.Auth.ResetPassword(t.Context(), email, "another long password", false)
				check(t, err)
			},
		} {
			email := name + "@example.com"
			developer := s.member("Acme", email, "developer")
			developer.wantRefusedLate(t, "POST", "/api/v1/keys", object{"name": "Late"}, func() { endAccess(email) })
		}
		s.signIn(ownerEmail).wantRefusedLate(t, "POST", "/api/v1/keys", object{"name": "Late"}, func() {
			s.exec("UPDATE accounts SET suspended_at = created_at")
		})
	})
}

func TestNoRouteWritesForASessionThatEndedWhileItsBodyArrived(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		s.exec("UPDATE users SET operator = TRUE")
		s.member("Acme", "developer@example.com", "developer")
		k := owner.mint("listings:write")
		hook := object{"url": "http://127.0.0.1:1/hook", "events": []string{"key.rotated"}}
		endpoint := webhooksPage + "/" + owner.post("/api/v1/webhooks/endpoints", hook).want(201).text("id")
		hookForm := form("url", "http://127.0.0.1:1/other", "events", "key.rotated")
		keyForm := form("name", "Late", "scopes", "listings:read")

		for _, write := range []struct {
			method, path string
			body         any
		}{
			{"POST", "/api/v1/keys", object{"name": "Late"}},
			{"POST", k.path + "/rotate", object{}},
			{"PATCH", k.path, object{"name": "Late"}},
			{"POST", "/api/v1/webhooks/endpoints", hook},
			{"POST", listingsPath, newListing},
			{"POST", keysPage, keyForm},
			{"POST", keysPage + "/" + k.id + "/edit", keyForm},
			{"POST", webhooksPage, hookForm},
			{"POST", endpoint + "/edit", hookForm},
			{"POST", endpoint + "/rotate", form("generation", "1")},
			{"POST", consolePage, form("key_id", k.id, "route", "POST /api/v1/listings", "body", asJSON(newListing), "confirm", "true")},
			{"POST", accountPage, form("time_zone", "Europe/Paris")},
			{"POST", membersPage, form("email", "late@example.com", "role", "owner")},
			{"POST", membersPage + "/" + s.userID("developer@example.com") + "/role", form("role", "owner")},
			{"POST", "/settings/api-tokens", form("environment", "live")},
			{"POST", "/settings/profile", form("name", "Late")},
			{"POST", "/device", form("user_code", s.beginDevice().text("user_code"), "decision", "approve")},
			{"POST", "/operator/service-tokens", form("name", "Late", "admin", "true")},
			{"POST", "/operator/accounts/" + s.accountID("Acme"), form("credits", "5")},
		} {
			s.logIn(ownerEmail).
				wantRefusedLate(t, write.method, write.path, write.body, func() { s.exec("DELETE FROM sessions") })
		}
	}, allowPrivateTargets)
}

func TestNoRouteWritesForAServiceTokenThatWasRevokedWhileItsBodyArrived(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		k := s.owner().mint()
		account := "/api/v1/admin/accounts/" + s.accountID("Acme")
		s.service(true).post(account+"/credits", object{"amount": 5}).want(200)
		for _, write := range []struct {
			method, path string
			body         object
		}{
			{"POST", "/api/v1/admin/accounts", object{"name": "Late"}},
			{"PATCH", account, object{"plan": "growth"}},
			{"POST", account + "/credits", object{"amount": 5}},
			{"POST", account + "/keys", object{"name": "Late"}},
			{"POST", account + "/keys/" + k.id + "/rotate", object{}},
			{"POST", "/api/v1/admin/portal-links", object{"external_id": "7", "account_name": "Late", "email": "late@example.com"}},
			{"POST", "/api/v1/verify", object{"key": k.secret, "cost": 1}},
		} {
			admin := s.stranger().with("Authorization", "Bearer "+s.serviceToken("late", true))
			admin.wantRefusedLate(t, write.method, write.path, write.body, func() {
				check(t, s.Accounts.RevokeServiceToken(t.Context(), models.CommandActor(""), "late"))
			})
		}
	})
}

// A request with no body can still wait for its account's lock, which the removal may be holding.
func TestAMemberRemovedWhileTheirRequestWaitsForTheLockChangesNothing(t *testing.T) {
	t.Parallel()
	s := start(t, testenv.Postgres(t))
	k := s.owner().mint()
	developer, answered := s.member("Acme", "developer@example.com", "developer"), make(chan *reply)
	check(t, s.DB.WriteAccount(t.Context(), s.accountID("Acme"), func(ctx context.Context, tx *database.Tx) error {
		go func() { answered <- developer.delete(k.path) }()
		testenv.Eventually(t, "the request waits for the lock", func() bool {
			return s.count(
				"SELECT COUNT(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'",
			) > 0
		})
		return tx.Exec("DELETE FROM memberships WHERE role = 'developer'").Error
	}))
	(<-answered).refused(403, "forbidden")
	k.get(listingsPath).want(200)
}
