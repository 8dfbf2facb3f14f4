package e2e

import (
	"net/http"
	"strings"
	"testing"
	"unicode"

	"keyward/internal/accounts"
	"keyward/internal/platform/config"
	"keyward/models"
)

func flipOneLetter(secret string) string {
	letters := []rune(secret)
	i := 8 + strings.IndexFunc(secret[8:], unicode.IsLetter)
	letters[i] ^= 'a' ^ 'A'
	return string(letters)
}

func TestWaysToSendAKey(t *testing.T) {
	s := onSQLite(t)
	k := s.owner().mint()
	bearer := func(value string) *client { return s.stranger().with("Authorization", value) }

	for _, value := range []string{"Bearer K", "bearer K", "BEARER K", "Bearer  K", " Bearer\tK "} {
		bearer(strings.Replace(value, "K", k.secret, 1)).get(listingsPath).want(200)
	}
	s.caller("  " + k.secret + " ").get(listingsPath).want(200)
	k.with("Authorization", "Bearer something else").get(listingsPath).want(200)
	k.send(http.MethodHead, listingsPath, nil).want(200)

	unknown := models.NewSecret("sk_live_").Reveal()
	for _, c := range []*client{
		s.caller(flipOneLetter(k.secret)), s.caller(k.secret[:55]), s.caller(unknown), s.caller("x"),
		bearer("Basic " + k.secret), bearer("Bearer" + k.secret), bearer(k.secret), bearer("Bearer "+k.secret).with("X-API-Key", unknown),
	} {
		c.get(listingsPath).refused(401, "authentication_failed").lacks(k.secret[14:]).lacks(unknown[14:])
	}

	s.stranger().get(listingsPath + "?api_key=" + k.secret).want(401).says("X-API-Key")
	s.stranger().with("Cookie", "keyward_session="+k.secret).get(listingsPath).want(401)
	s.stranger().post(listingsPath, object{"api_key": k.secret}).want(401)
	s.logIn(ownerEmail).with("X-API-Key", unknown).get(listingsPath).want(401)
}

func TestPlainHTTPPassesFromLoopbackOnly(t *testing.T) {
	s := onSQLite(t, behindProxy)
	k := s.owner().mint()
	remote := k.with("X-Forwarded-For", "203.0.113.9")

	k.get(listingsPath).want(200)
	remote.get(listingsPath).refused(403, "https_required")
	remote.with("X-Forwarded-Proto", "http").get(listingsPath).refused(403, "https_required")
	remote.with("X-Forwarded-Proto", "https").get(listingsPath).want(200)
	k.with("X-Forwarded-For", "127.0.0.1, 203.0.113.9").get(listingsPath).refused(403, "https_required")
	remote.with("X-API-Key", "wrong").get(listingsPath).refused(403, "https_required")
	remote.post("/api/v1/session", object{"email": ownerEmail, "password": password}).refused(403, "https_required")
	remote.get("/login").want(403)
	remote.get("/healthz").want(200)
	remote.get("/readyz").want(200)

	s.Settings.AllowHTTP = true
	s.restart()
	remote.get(listingsPath).want(200)
}

// A request that fails every check is mended one check at a time.
func TestChecksRunInOrder(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		owner := s.owner()
		owner.post(listingsPath, object{"address": "1 Main St"}).want(201)
		k := owner.mintWith(
			object{"name": "Faulty", "allowed_ips": []string{"198.51.100.1"}, "rate_limit_per_minute": 1},
		)
		k.from("198.51.100.1").get(listingsPath).want(200)
		s.setTerms(accounts.OperatorChanges{PerDay: limit(2), PerMonth: limit(2)})
		s.setTerms(accounts.OperatorChanges{Suspended: models.Some(true)})

		c, path := s.caller("wrong").
			with("X-Forwarded-For", "203.0.113.9").
			withoutIdempotency(),
			"/api/sandbox/v1/reviews"
		for _, step := range []struct {
			status int
			code   string
			mend   func()
		}{
			{403, "https_required", func() { c = c.from("203.0.113.9") }},
			{401, "authentication_failed", func() { c = c.with("X-API-Key", k.secret) }},
			{403, "account_suspended", func() { s.setTerms(accounts.OperatorChanges{Suspended: models.Some(false)}) }},
			{403, "wrong_environment", func() { path = reviewsPath }},
			{403, "ip_not_allowed", func() { c = c.from("198.51.100.1") }},
			{403, "insufficient_scope", func() { owner.patch(k.path, object{"scopes": []string{"reviews:write"}}) }},
			{429, "rate_limit_exceeded", func() { owner.patch(k.path, object{"rate_limit_per_minute": nil}) }},
			{400, "idempotency.missing", func() { c = c.with("Idempotency-Key", "one") }},
			{429, "rate_limit_exceeded", func() { s.setTerms(accounts.OperatorChanges{PerDay: limit(3)}) }},
			{402, "quota_exhausted", func() { s.setTerms(accounts.OperatorChanges{PerMonth: limit(3)}) }},
			{402, "insufficient_credits", func() { s.setTerms(accounts.OperatorChanges{AddCredits: 1}) }},
		} {
			c.post(path, object{"listing_number": 1}).refused(step.status, step.code)
			step.mend()
		}
		c.post(path, object{"listing_number": 1}).want(201).hasHeader("X-Idempotent-Replay", "")
		owner.get(summaryPath).has("today", 3).has("credit_balance", 0)
	}, behindProxy)
}

func TestCheckingAKeyRunsNoSQL(t *testing.T) {
	s := onSQLite(t, func(settings *config.Settings) { settings.Keys.LivePrefix = "acme_" })
	k, unknown := s.owner().mint("listings:read"), s.caller(models.NewSecret("acme_").Reveal())
	k.get(listingsPath).want(200)
	unknown.get(listingsPath).want(401)
	s.caller(flipOneLetter(k.secret)).get(listingsPath).want(401)

	// With the tables gone, any query for a key would be a 500.
	s.exec("ALTER TABLE call_counts RENAME TO hidden_counts")
	defer s.exec("ALTER TABLE hidden_counts RENAME TO call_counts")
	s.exec("ALTER TABLE key_secrets RENAME TO hidden_secrets")
	s.exec("ALTER TABLE accounts RENAME TO hidden_accounts")
	s.exec("ALTER TABLE api_keys RENAME TO hidden_keys")
	defer s.exec("ALTER TABLE hidden_keys RENAME TO api_keys")
	k.get(listingsPath).want(200)
	unknown.get(listingsPath).want(401)
	s.caller(flipOneLetter(k.secret)).get(listingsPath).want(401)

	failed := s.caller(models.NewSecret("acme_").Reveal()).
		get(listingsPath).
		refused(500, "internal_error").
		lacks("key_secrets")
	if log := s.log.String(); !strings.Contains(
		log,
		`msg="request failed" request_id=`+failed.text("error.request_id"),
	) {
		t.Errorf("the log does not tell of the failure:\n%s", log)
	}
}
