package e2e

import (
	"strings"
	"testing"
)

func (c *client) mintSandbox(scopes ...string) key {
	c.server.tb.Helper()
	return c.mintWith(object{"name": "Sandbox", "environment": "test", "scopes": scopes})
}

func TestListings(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		k := s.owner().mint("listings:read", "listings:write")
		k.get(listingsPath).want(200).has("data", []any{}).has("next_cursor", nil)

		created := k.post(listingsPath, `{"address": "5 Große Straße", "owner_user_id": 12345678901234567890, "agent_one_id": "a-1"}`).want(201).
			has("number", 1).has("status", "draft").has("agent_one_id", "a-1").has("agent_two_id", nil).has("media", []any{}).
			has("created_at", s.in(0)).has("sections.details", object{}).says(`"owner_user_id":12345678901234567890`)
		k.get(listingsPath + "/1").want(200).says(string(created.body))
		k.post(listingsPath, object{"address": "9 Hill Road"}).want(201).has("number", 2)

		page := k.get(listingsPath+"?limit=1").has("data.*.number", []int{2})
		k.post(listingsPath, object{"address": "Came meanwhile"}).want(201)
		k.get(listingsPath+"?limit=1&cursor="+page.text("next_cursor")).has("data.*.number", []int{1}).has("next_cursor", nil)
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
		live, sandbox := owner.mint("listings:read", "listings:write"), owner.mintSandbox("listings:read", "listings:write")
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
