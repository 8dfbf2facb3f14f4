package e2e

import (
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"keyward/internal/accounts"
)

// publicRoutes is every route that is meant to answer a stranger.
var publicRoutes = []string{
	"GET /healthz", "GET /readyz", "GET /.well-known/keyward-audit-key", "GET /static/:name",
	"GET /setup", "POST /setup", "GET /login", "POST /login", "POST /logout",
	"GET /api/v1/openapi.json", "POST /api/v1/session",
}

func isPublic(method, path string) bool {
	return slices.Contains(publicRoutes, strings.Replace(method, http.MethodHead, http.MethodGet, 1)+" "+path)
}

func TestEveryRouteRefusesAStranger(t *testing.T) {
	s := onSQLite(t)
	k := s.owner().mint()
	for _, route := range s.web.Routes() {
		if isPublic(route.Method, route.Path) {
			continue
		}
		path := pathParameter.ReplaceAllString(route.Path, k.id)
		if strings.HasPrefix(path, "/api/") {
			s.stranger().send(route.Method, path, nil).want(401)
			continue
		}
		for _, c := range []*client{s.stranger(), k.client} { // a key opens no page
			if to := c.send(route.Method, path, nil).want(303).header.Get("Location"); !strings.HasPrefix(to, "/login") {
				t.Errorf("%s %s leads a stranger to %q", route.Method, route.Path, to)
			}
		}
	}
	k.get(listingsPath).want(200)
}

func TestNoKeyCanManageKeys(t *testing.T) {
	s := onSQLite(t)
	k := s.owner().mint(s.Catalog.ScopeNames()...)
	tried := 0
	for _, route := range s.web.Routes() {
		if strings.HasPrefix(route.Path, "/api/") && route.Method != http.MethodHead && regexp.MustCompile(`/(keys|audit|access-log|analytics)`).MatchString(route.Path) {
			k.send(route.Method, pathParameter.ReplaceAllString(route.Path, k.id), nil).refused(403, "session_required")
			tried++
		}
	}
	if tried < 15 {
		t.Errorf("only %d routes were tried", tried)
	}
}

func TestAnotherAccountsIDsAreNotFound(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		k := owner.mint()
		owner.post(listingsPath, object{"address": "1 Private Road"}).want(201)
		s.setTerms(accounts.Terms{AddCredits: 1})
		review, file := owner.post(reviewsPath, object{"listing_number": 1}).want(201).text("id"), owner.upload(1, "a.png", picture()).want(201).text("id")
		// The id of the owner's own thing for each parameter, by the segment before it.
		ids := strings.NewReplacer("keys/:id", "keys/"+k.id, "listings/:number", "listings/1", "reviews/:id", "reviews/"+review,
			"media/:id", "media/"+file, "sections/:name", "sections/details", ":request", k.get(listingsPath).header.Get("X-Request-Id"))
		before := owner.get("/api/v1/audit").text("data.*.id")

		outsider, browser := s.outsider(), s.logIn("other@example.com")
		for _, route := range s.web.Routes() {
			if !strings.Contains(route.Path, ":") || isPublic(route.Method, route.Path) || strings.HasPrefix(route.Path, "/api/sandbox/") {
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

		_, err := s.Accounts.SetTerms(t.Context(), "Other", accounts.Terms{AddCredits: 1})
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
	})
}

func TestAnAuditorReadsAndChangesNothing(t *testing.T) {
	s := onSQLite(t)
	k := s.owner().mint()
	auditor, browser := s.member("Acme", "auditor@example.com", "auditor"), s.logIn("auditor@example.com")

	auditor.get(k.path).want(200)
	auditor.get("/api/v1/audit").want(200)
	auditor.get(accessLogPath + "?format=csv").want(200)
	for _, page := range []string{accessLogPage, analyticsPage, auditPage, referencePage} {
		browser.get(page).want(200).lacks(consolePage)
	}
	auditor.get(listingsPath).refused(403, "forbidden")
	browser.get("/manage/developer/keys/" + k.id).want(200).lacks("/revoke")
	for _, route := range s.web.Routes() {
		reads := route.Method == http.MethodGet || route.Method == http.MethodHead
		changesNothing := route.Path == "/api/v1/session" || route.Path == auditPage+"/verify"
		if !reads && !isPublic(route.Method, route.Path) && !changesNothing {
			browser.send(route.Method, pathParameter.ReplaceAllString(route.Path, k.id), nil).want(403)
		}
	}
	s.member("Acme", "developer@example.com", "developer").delete(k.path).want(200)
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
