package e2e

import (
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"keyward/internal/accounts"
)

func (c *client) mintSandbox(scopes ...string) key {
	c.server.tb.Helper()
	return c.mintWith(object{"name": "Sandbox", "environment": "test", "scopes": scopes})
}

func TestListings(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		k := s.owner().mint("listings:read", "listings:write")
		k.get(listingsPath).want(200).has("data", []any{}).has("next_cursor", nil)

		created := k.post(listingsPath, `{"address": "5 Große Straße", "owner_user_id": 12345678901234567890, "agent_one_id": "a-1"}`).
			want(201).
			has("number", 1).
			has("status", "draft").
			has("agent_one_id", "a-1").
			has("agent_two_id", nil).
			has("media", []any{}).
			has("created_at", s.in(0)).
			has("sections.details", object{}).
			says(`"owner_user_id":12345678901234567890`)
		k.get(listingsPath + "/1").want(200).says(string(created.body))
		k.post(listingsPath, object{"address": "9 Hill Road"}).want(201).has("number", 2)

		page := k.get(listingsPath+"?limit=1").has("data.*.number", []int{2})
		k.post(listingsPath, object{"address": "Came meanwhile"}).want(201)
		k.get(listingsPath+"?limit=1&cursor="+page.text("next_cursor")).
			has("data.*.number", []int{1}).
			has("next_cursor", nil)
		k.get(listingsPath+"?q=STRASSE+5").has("data.*.number", []int{1})
		k.get(listingsPath+"?status=sold").has("data", []any{})
		k.get(listingsPath + "?status=gone").invalid("status")

		k.post(listingsPath, nil).invalid("address")
		k.post(listingsPath, object{"address": strings.Repeat("x", 301)}).invalid("address")
		k.post(listingsPath, object{"address": "x", "agent_one_id": object{}}).invalid("agent_one_id")
		k.get(listingsPath+"/4").refused(404, "not_found")
	})
}

func TestTheSandboxIsApart(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		live, sandbox := owner.mint(
			"listings:read",
			"listings:write",
		), owner.mintSandbox(
			"listings:read",
			"listings:write",
		)
		equal(t, "prefix", sandbox.secret[:8], "sk_test_")

		live.post(listingsPath, object{"address": "1 Real Street"}).want(201).has("number", 1)
		sandbox.post("/api/sandbox/v1/listings", object{"address": "5 Play Street"}).want(201).has("number", 5)
		for _, path := range []string{listingsPath, "/api/sandbox/v1/listings"} {
			sandbox.get(path).has("data.*.number", []int{5, 4, 3, 2, 1}).lacks("Real Street")
		}
		live.get(listingsPath).has("data.*.address", []string{"1 Real Street"})
		live.get(listingsPath + "/5").want(404)
		live.get("/api/sandbox/v1/listings").refused(403, "wrong_environment")
		s.outsider().mintSandbox().get(listingsPath).has("data.*.number", []int{4, 3, 2, 1})

		browser := s.logIn(ownerEmail)
		browser.get(listingsPath).want(200).has("data.*.address", []string{"1 Real Street"})
		browser.get("/api/sandbox/v1/listings").refused(403, "wrong_environment")
	})
}

func TestStatusOnlyMovesForwards(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		k := s.owner().mint("listings:write")
		allowed := map[string]string{
			"draft":     "scheduled active sold cancelled",
			"scheduled": "active sold cancelled",
			"active":    "sold cancelled",
			"sold":      "",
			"cancelled": "",
		}
		for from, next := range allowed {
			for to := range allowed {
				path := k.post(listingsPath, newListing).header.Get("Location")
				k.patch(path+"/status", object{"status": from})
				s.clock.Advance(time.Second)
				if moved := k.patch(path+"/status", object{"status": to}); strings.Contains(next, to) {
					moved.want(200).has("status", to).has("updated_at", s.in(0)).has("created_at", s.in(-time.Second))
				} else {
					moved.refused(409, "conflict")
				}
			}
		}
		k.patch(listingsPath+"/1/status", object{"status": "gone"}).invalid("status")
		k.patch(listingsPath+"/1/status", nil).invalid("status")
	})
}

func TestSectionsTakeMergePatches(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		owner := s.owner()
		owner.post(listingsPath, newListing)
		const details = listingsPath + "/1/sections/details"
		owner.patch(details, `{"price": 1.10, "id": 12345678901234567890, "rooms": {"bed": 3, "bath": 1}, "tags": ["a"], "note": "\u0000<b>"}`).
			want(200)
		owner.with("Content-Type", "application/merge-patch+json").
			patch(details, `{"note": null, "rooms": {"bath": null, "den": {"gone": null}}, "tags": [{"kept": null}], "absent": null}`).
			want(200)
		owner.get(listingsPath+"/1").has("sections.access", object{}).
			says(`"details":{"id":12345678901234567890,"price":1.10,"rooms":{"bed":3,"den":{}},"tags":[{"kept":null}]}`)
		owner.mintSandbox().get(listingsPath+"/1").has("sections.details.price", 485000)

		owner.patch(details, object{"a": strings.Repeat("x", 600_000)}).want(200)
		owner.patch(listingsPath+"/1/sections/access", object{"b": strings.Repeat("x", 600_000)}).
			invalid("access").
			says("1 MiB")
		owner.patch(details, "[1]").refused(400, "bad_request")
		owner.patch(listingsPath+"/1/sections/garage", object{}).refused(404, "not_found").says("branding")
		owner.post(listingsPath+"/1/cancel", nil)
		owner.patch(details, object{"price": 2}).refused(409, "conflict")
	})
}

func TestAReviewFindsWhatAListingLacks(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		k := s.owner().mintSandbox(s.Catalog.ScopeNames()...)
		k.post(listingsPath, ordering("2030-03-05T09:00:00Z")).has("number", 5)
		first := k.post(reviewsPath, object{"listing_number": 5}).want(201).has("ready", false).header.Get("Location")

		k.patch(listingsPath+"/5/sections/details", object{"price": 250000})
		k.patch(listingsPath+"/5/sections/description", object{"text": "Bright and quiet."})
		k.upload(5, "plan.pdf", []byte("%PDF-1.7"))
		k.post(reviewsPath, object{"listing_number": 5}).has("findings.0.code", "photo_missing")
		k.upload(5, "front.png", picture())
		s.clock.Advance(48 * time.Hour)
		k.post(reviewsPath, object{"listing_number": 5}).
			has("ready", true).
			has("findings.*.code", []string{"agent_missing", "branding_missing"})

		k.get(first).want(200).has("listing_number", 5)
		k.get(first+"/result").has("findings.*.code",
			[]string{
				"price_missing",
				"description_missing",
				"photo_missing",
				"agent_missing",
				"branding_missing",
				"orders_pending",
			})
		s.signIn(ownerEmail).get(first).want(404) // live
		deleted := k.once("delete").delete(first).want(204)
		k.once("delete").delete(first).replays(deleted)
		k.delete(first).want(404)
		k.get(reviewsPath).has("data.*.ready", []bool{true, false})
	})
}

func TestUsersAndEventTypes(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		owner := s.owner()
		s.member("Acme", "auditor@example.com", "auditor")
		k := owner.mint("users:read", "webhooks:read")
		page := k.get("/api/v1/users?limit=1").has("data.*.email", []string{"auditor@example.com"}).lacks("argon")
		k.get("/api/v1/users?cursor="+page.text("next_cursor")).has("data.*.role", []string{"owner"})
		owner.mintSandbox("users:read").
			get("/api/sandbox/v1/users").
			has("data.*.role", []string{"auditor", "owner"}).
			lacks("example.com")

		page = k.get("/api/v1/webhooks/events?limit=15").
			has("data.1.type", "key.rotated").
			has("data.1.sample.type", "key.rotated")
		k.get("/api/v1/webhooks/events?cursor="+page.text("next_cursor")).
			has("data.*.type", []string{"review.completed"}).
			has("next_cursor", nil)
	})
}

func TestResettingTheSandbox(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		sandbox := owner.mintSandbox(s.Catalog.ScopeNames()...)
		s.setTerms(accounts.OperatorChanges{AddCredits: 1})
		for _, c := range []*client{owner, sandbox.client} {
			number := c.once("a").post(listingsPath, ordering("2030-03-05T09:00:00Z")).want(201).value("number")
			c.upload(number, "a.png", picture()).want(201)
			c.post(reviewsPath, object{"listing_number": number}).want(201)
		}
		sandbox.post(listingsPath+"/4/cancel", nil).want(200)

		s.logIn(ownerEmail).post(accountPage+"/reset-sandbox", nil).want(303)
		sandbox.get(listingsPath).has("data.*.status", []string{"draft", "scheduled", "active", "sold"})
		for _, table := range []string{"orders", "media", "media_contents", "reviews"} {
			equal(t, table+", all live", s.count("SELECT COUNT(*) FROM "+table), 1)
		}
		sandbox.once("a").
			post(listingsPath, ordering("2030-03-05T09:00:00Z")).
			want(201).
			hasHeader("X-Idempotent-Replay", "")
		owner.once("a").post(listingsPath, ordering("2030-03-05T09:00:00Z")).hasHeader("X-Idempotent-Replay", "true")
		owner.get("/api/v1/audit").has("data.0.action", "account.sandbox_reset")
	})
}

func TestEachScopeOpensItsOwnRoutesOnly(t *testing.T) {
	s := onSQLite(t)
	owner := s.owner()
	routes := map[string][]string{
		"listings:read": {"GET /listings", "GET /listings/2", "GET /listings/2/orders", "GET /listings/2/media/2"},
		"listings:write": {
			"POST /listings",
			"PATCH /listings/2/status",
			"POST /listings/2/cancel",
			"PATCH /listings/2/sections/2",
		},
		"media:write":       {"POST /media/upload"},
		"scheduling:read":   {"GET /scheduling/availability"},
		"users:read":        {"GET /users"},
		"webhooks:read":     {"GET /webhooks/events"},
		"reviews:read":      {"GET /reviews", "GET /reviews/2", "GET /reviews/2/result"},
		"reviews:write":     {"POST /reviews"},
		"reviews:delete":    {"DELETE /reviews/2"},
		"transactions:read": {"GET /c/transactions"},
	}
	equal(t, "scopes", s.Catalog.ScopeNames(), slices.Sorted(maps.Keys(routes)))
	for scope, own := range routes {
		k := owner.mintSandbox(scope)
		var opened []string
		for _, route := range s.web.Routes() {
			path, isBusiness := strings.CutPrefix(pathParameter.ReplaceAllString(route.Path, "2"), "/api/sandbox/v1")
			if isBusiness && route.Method != http.MethodHead &&
				k.send(route.Method, "/api/sandbox/v1"+path, nil).status != 403 {
				opened = append(opened, route.Method+" "+path)
			}
		}
		equal(t, scope, slices.Sorted(slices.Values(opened)), slices.Sorted(slices.Values(own)))
	}
}

func TestNoBodyCausesA500(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		k := s.owner().mintSandbox(s.Catalog.ScopeNames()...)
		values := []string{
			"null",
			"true",
			"-1",
			"1e999",
			"99999999999999999999",
			`""`,
			`"\u0000"`,
			`"\ud800"`,
			"[null]",
			`{"":{}}`,
		}
		for route, fields := range map[string][]string{
			"POST /listings": {"address", "owner_user_id", "orders", `\u0000`}, "PATCH /listings/4/status": {"status"},
			"PATCH /listings/4/sections/details": {"price", `\u0000`}, "POST /reviews": {"listing_number"},
		} {
			method, path, _ := strings.Cut(route, " ")
			for _, field := range fields {
				for _, value := range values {
					if r := k.send(method, "/api/v1"+path, `{"`+field+`": `+value+"}"); r.status >= 500 {
						r.failf("with %s as %s", value, field)
					}
				}
			}
		}
		k.post(reviewsPath, object{"listing_number": 4}).want(201)
	})
}
