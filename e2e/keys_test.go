package e2e

import (
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"keyward/models"
)

const listingsPath = "/api/v1/listings"

func (s *server) in(wait time.Duration) string { return s.clock.Now().Add(wait).Format(time.RFC3339) }

func TestKeyLifeIsAudited(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		created := owner.post("/api/v1/keys", object{"name": "  Production   backend "}).
			want(201).
			hasHeader("Cache-Control", "no-store").
			has("name", "Production backend").
			has("environment", "live").
			has("scopes", []string{"listings:read"}).
			has("status", "active").
			has("created_at", s.in(0)).
			has("last_used_at", nil).
			has("expires_at", nil)
		first := owner.keyIn(created)
		if !regexp.MustCompile(`^sk_live_[0-9A-Za-z]{48}$`).MatchString(first.secret) {
			t.Fatalf("the secret is %q", first.secret)
		}
		created.has("prefix", first.secret[:14]).has("last4", first.secret[52:])

		first.get(listingsPath).want(200).hasHeader("X-API-Key-Expires", "")
		owner.get(first.path).want(200).has("last_used_at", s.in(0)).lacks(first.secret)

		s.clock.Advance(time.Hour)
		second := owner.rotate(first, nil)
		first.get(listingsPath).want(200).hasHeader("X-API-Key-Expires", s.in(30*models.Day))
		second.get(listingsPath).want(200).hasHeader("X-API-Key-Expires", "")
		owner.get(first.path).has("id", second.id).has("status", "rotating").has("rotation_started_at", s.in(0)).
			has("previous_expires_at", s.in(30*models.Day)).has("previous_last_used_at", s.in(0))

		s.clock.Advance(time.Hour)
		owner.delete(first.path).want(200).has("status", "revoked").has("revoked_at", s.in(0))
		for _, k := range []key{first, second} {
			k.get(listingsPath).
				refused(401, "authentication_failed").
				says("revoked").
				challenges(invalidToken)
		}
		owner.delete(first.path).want(200)
		owner.post(first.path+"/rotate", nil).refused(409, "conflict")
		owner.patch(first.path, object{"name": "Back"}).refused(409, "conflict")

		user := created.text("created_by")
		owner.get("/api/v1/audit?target_id="+first.id).want(200).lacks(first.secret).lacks(second.secret).
			has("data.*.action", []string{"key.revoked", "key.rotated", "key.created"}).
			has("data.*.actor_id", []string{user, user, user}).
			has("data.*.time", []string{s.in(0), s.in(-time.Hour), s.in(-2 * time.Hour)}).
			has("data.1.ip", "127.0.0.1").has("data.1.details.before.prefix", first.secret[:14])
		entries, err := s.Trail.Verify(t.Context(), s.accountID("Acme"))
		check(t, err)
		equal(t, "verified entries", entries, 6)
	})
}

func TestGraceEndsToTheSecondAndTheSweepOnlyRecordsIt(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		old := owner.mint()
		current := owner.rotate(old, nil)

		s.clock.Advance(30*models.Day - time.Second)
		old.get(listingsPath).want(200)
		s.clock.Advance(time.Second)
		old.get(listingsPath).refused(401, "authentication_failed").says("rotated")
		current.get(listingsPath).want(200)

		other := s.secondNode()
		together(4, func(i int) *reply {
			equal(t, "the sweep's error", []*server{s, other}[i%2].Keys.Sweep(t.Context()), nil)
			return &reply{}
		})
		owner = s.signIn(ownerEmail)
		owner.get(old.path).has("status", "active").has("previous_expires_at", nil)
		owner.get("/api/v1/audit?target_id="+old.id).
			has("data.*.action", []string{"key.grace_ended", "key.rotated", "key.created"}).
			has("data.0.actor_id", "system").
			has("data.0.details.after.ended_at", s.in(0))
	})
}

func TestWaysToEndThePreviousSecret(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		owner := s.owner()
		first := owner.mint()
		second := owner.rotate(first, object{"grace_seconds": 3600})
		first.get(listingsPath).want(200)

		third := owner.rotate(second, nil)
		first.get(listingsPath).want(401)
		second.get(listingsPath).want(200)

		owner.post(first.path+"/end-grace", nil).want(200).has("status", "active")
		second.get(listingsPath).want(401)

		fourth := owner.rotate(third, object{"grace_seconds": 0})
		third.get(listingsPath).want(401)

		fifth := owner.keyIn(
			owner.post("/api/v1/console/keys/"+first.id+"/rotate", nil).want(200).has("rotated_at", s.in(0)),
		)
		fourth.get(listingsPath).want(401)
		fifth.get(listingsPath).want(200)

		for _, grace := range []any{-1, 366 * 86400, 1 << 62, "soon", 1.5} {
			owner.post(first.path+"/rotate", object{"grace_seconds": grace}).invalid("grace_seconds")
		}
		fifth.get(listingsPath).want(200)
	})
}

func TestExpiry(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		k := owner.mintWith(object{"name": "Trial", "expires_at": "2030-03-04T13:00:00+02:00"})
		k.get(listingsPath).want(200).hasHeader("X-API-Key-Expires", "2030-03-04T11:00:00Z")

		s.clock.Advance(time.Hour - time.Second)
		k.get(listingsPath).want(200)
		s.clock.Advance(time.Second)
		k.get(listingsPath).refused(401, "authentication_failed").says("expired")
		owner.post(k.path+"/rotate", nil).refused(409, "conflict")
		check(t, s.Keys.Sweep(t.Context()))
		owner.get("/api/v1/audit").has("data.0.action", "key.expired")

		owner.patch(k.path, object{"name": "Renamed"}).want(200).has("status", "expired")
		owner.patch(k.path, object{"expires_at": "2030-03-05"}).want(200).has("expires_at", "2030-03-05T23:59:59Z")
		k.get(listingsPath).want(200)
		owner.patch(k.path, object{"expires_at": nil}).want(200).has("expires_at", nil)
	})
}

func TestEditAppliesToTheNextRequest(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		owner := s.owner()
		k := owner.mint("listings:read")
		k.post(listingsPath, object{"address": "1 Main St"}).refused(403, "insufficient_scope").says("listings:write")

		owner.patch(k.path, object{"scopes": []string{"listings:write", " listings:write"}}).
			want(200).
			has("name", "Backend")
		k.post(listingsPath, object{"address": "1 Main St"}).want(201)
		k.get(listingsPath).refused(403, "insufficient_scope")

		owner.patch(k.path, object{"name": "Backend"}).want(200) // no change, so no entry
		owner.get("/api/v1/audit?target_id="+k.id).has("data.*.action", []string{"key.updated", "key.created"}).
			has("data.0.details", object{"before": object{"scopes": []string{"listings:read"}}, "after": object{"scopes": []string{"listings:write"}}})
	})
}

func TestBadKeyInputNamesItsFieldAndMakesNothing(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		owner := s.owner()
		pasted := models.NewSecret("sk_live_").Reveal()
		for field, values := range map[string][]any{
			"name":        {"", "  ", nil, 7, strings.Repeat("é", 101), "\u200d", "a\x00b", "a\u202eb", pasted},
			"environment": {"production", 1},
			"scopes":      {[]string{}, []string{"listings:fly"}, "listings:read", []int{1}, []string{pasted}},
			"expires_at":  {"tomorrow", "2020-01-01", "2030-02-30", 5, "9999-12-31T23:59:59-10:00"},
			"scope":       {"mistyped"},
		} {
			for _, value := range values {
				body := object{"name": "Fine"}
				body[field] = value
				owner.post("/api/v1/keys", body).invalid(field).lacks(pasted)
			}
		}
		owner.get("/api/v1/keys").has("data", []any{})
		owner.mintWith(object{"name": strings.Repeat("é", 100)})
	})
}

func TestKeyListPagesAndSearches(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		for _, name := range []string{"Ärger", "100%", "a_b", "axb", "Last"} {
			owner.mintWith(object{"name": name})
		}
		var pages []string
		for cursor := any(""); cursor != nil && len(pages) < 5; {
			page := owner.get(fmt.Sprint("/api/v1/console/keys?limit=2&cursor=", cursor)).want(200)
			pages, cursor = append(pages, page.text("data.*.name")), page.value("next_cursor")
		}
		equal(t, "pages", pages, []string{"[Last axb]", "[a_b 100%]", "[Ärger]"})

		for query, want := range map[string][]string{"äRGER": {"Ärger"}, "%": {"100%"}, "A_B": {"a_b"}, "' OR 1=1 --": {}} {
			owner.get("/api/v1/keys?q="+url.QueryEscape(query)).want(200).has("data.*.name", want)
		}
		for _, limit := range []string{"0", "201", "-1", "many"} {
			owner.get("/api/v1/keys?limit=" + limit).invalid("limit")
		}
		owner.get("/api/v1/keys?cursor=nonsense").invalid("cursor")
	})
}

func TestKeysOutliveAChangeOfPrefix(t *testing.T) {
	s := onSQLite(t)
	owner := s.owner()
	old := owner.mint()
	withSettings(t, "keys: {live_prefix: acme_live_, rotation_grace: 1h}")(&s.Settings)
	s.restart()

	current := owner.rotate(old, nil)
	equal(t, "prefix", current.secret[:10], "acme_live_")
	current.get(listingsPath).want(200)
	old.get(listingsPath).want(200).hasHeader("X-API-Key-Expires", s.in(time.Hour))
}
