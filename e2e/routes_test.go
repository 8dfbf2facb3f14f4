package e2e

import (
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"keyward/internal/accounts"
	"keyward/models"
)

// idOf returns the id of a table's first row.
func (s *server) idOf(table string) (id string) {
	s.tb.Helper()
	check(s.tb, s.DB.Read(s.tb.Context()).Raw("SELECT MIN(id) FROM "+table).Scan(&id).Error)
	return id
}

func inOwnAccount(method, path string) bool {
	audience := audienceOf(method, path)
	return !slices.Contains([]string{anyone, paystack, operators, admins}, audience) &&
		!strings.Contains(path, ":token")
}

func TestAnotherAccountsIDsAreNotFound(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		k := owner.mint()
		owner.post(listingsPath, object{"address": "1 Private Road"}).want(201)
		s.setTerms(accounts.OperatorChanges{AddCredits: 1})
		review, file := owner.post(reviewsPath, object{"listing_number": 1}).
			want(201).
			text("id"),
			owner.upload(1, "a.png", picture()).
				want(201).
				text("id")
		s.logIn(ownerEmail).post(membersPage, url.Values{"email": {"new@example.com"}, "role": {"owner"}}).want(200)
		endpoint := owner.listen("live").id
		owner.mint()
		// The id of the owner's own thing for each parameter, by the segment before it.
		ids := strings.NewReplacer(
			"keys/:id",
			"keys/"+k.id,
			"listings/:number",
			"listings/1",
			"reviews/:id",
			"reviews/"+review,
			"media/:id",
			"media/"+file,
			"sections/:name",
			"sections/details",
			"members/:id",
			"members/"+s.idOf("users"),
			"invitations/:id",
			"invitations/"+s.idOf("tickets"),
			"webhooks/:id",
			"webhooks/"+endpoint,
			"endpoints/:id",
			"endpoints/"+endpoint,
			":delivery",
			s.idOf("webhook_deliveries"),
			"sessions/:id",
			"sessions/"+s.idOf("sessions"),
			"accounts/:id",
			"accounts/"+s.accountID("Acme"),
			":request",
			k.get(listingsPath).header.Get("X-Request-Id"),
		)
		before := owner.get("/api/v1/audit").text("data.*.id")

		outsider, browser := s.outsider(), s.logIn("other@example.com")
		for _, route := range s.web.Routes() {
			if !strings.Contains(route.Path, ":") || !inOwnAccount(route.Method, route.Path) ||
				strings.HasPrefix(route.Path, "/api/sandbox/") {
				continue
			}
			// No account owns a page of the reference, and only a service token can settle a reserve.
			if strings.HasSuffix(route.Path, "/:group") || strings.HasSuffix(route.Path, "/settle") {
				continue
			}
			path := ids.Replace(route.Path)
			if strings.Contains(path, ":") {
				t.Errorf("this test has no id for %s", route.Path)
			}
			var body any
			if strings.HasSuffix(path, "/status") {
				body = object{"status": "sold"}
			}
			s.clock.Advance(time.Second) // within the developer plan's limit
			browser.send(route.Method, path, body).want(404).lacks("Backend").lacks("Private Road")
		}

		_, err := s.Accounts.ApplyOperatorChanges(
			t.Context(),
			models.CommandActor(""),
			"Other",
			accounts.OperatorChanges{AddCredits: 1},
		)
		check(t, err)
		outsider.post(reviewsPath, object{"listing_number": 1}).want(404)
		outsider.upload(1, "a.png", picture()).want(404)
		outsider.get(reviewsPath).has("data", []any{})
		outsider.get("/api/v1/users").has("data.*.email", []string{"other@example.com"})
		outsider.get(transactionsPath).has("data.*.type", []string{"grant"})
		outsider.get(accessLogPath+"?key_id="+k.id).has("data", []any{})
		outsider.get(analyticsPath).has("data.*.key_id", []any{nil})
		for _, page := range []string{accessLogPage, analyticsPage, consolePage} {
			browser.get(page + "?key_id=" + k.id).want(200).lacks("Backend").lacks(k.secret[:14])
		}
		outsider.get("/api/v1/keys").has("data", []any{})
		outsider.get(listingsPath).has("data", []any{})
		outsider.get("/api/v1/audit?target_id="+k.id).has("data", []any{})
		outsider.with("X-Account-Id", s.accountID("Acme")).get("/api/v1/keys").refused(404, "not_found")
		k.with("X-Account-Id", s.accountID("Other")).get(listingsPath + "/1").want(200)
		equal(t, "the owner's audit trail", owner.get("/api/v1/audit").text("data.*.id"), before)
	}, allowPrivateTargets)
}

func TestAUserPicksOneOfTheirAccounts(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		s.owner().mintWith(object{"name": "In Acme"})
		s.clock.Advance(1e9)
		user := s.member("Side project", ownerEmail, "auditor")
		user.get("/api/v1/keys").has("data.*.name", []string{"In Acme"})
		inOther := user.with("X-Account-Id", s.accountID("Side project"))
		inOther.get("/api/v1/keys").has("data", []any{})
		inOther.post("/api/v1/keys", object{"name": "No"}).refused(403, "forbidden")
	})
}
