package e2e

import (
	"encoding/json"
	"regexp"
	"testing"
	"time"

	"keyward/internal/accounts"
)

const tokensPath = "/api/v1/tokens"

func (s *server) bearerOf(r *reply) *client {
	s.tb.Helper()
	return s.stranger().with("Authorization", "Bearer "+r.want(200).text("api_token"))
}

// token generates a user's production token.
func (s *server) token(email, code string) *client {
	s.tb.Helper()
	return s.bearerOf(
		s.stranger().post(tokensPath+"/generate", object{"email": email, "password": password, "otp": code}),
	)
}

var varyingPart = regexp.MustCompile(`"(vl_|sd_)[0-9A-Za-z]{48}"|"(req_)\w{26}"`)

// is wants the whole body, in which a token or a request id is only its prefix.
func (r *reply) is(status int, want string) *reply {
	r.tb.Helper()
	var gotValue, wantValue any
	check(r.tb, json.Unmarshal([]byte(want), &wantValue))
	check(r.tb, json.Unmarshal(varyingPart.ReplaceAll(r.want(status).body, []byte(`"$1$2"`)), &gotValue))
	equal(r.tb, r.to, gotValue, wantValue)
	return r
}

func TestPersonalTokensFieldForField(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		session, login := s.owner(), object{"email": " Owner@example.com", "password": password}
		const note = `"note": "This token is shown only once. Store it securely."`
		live := s.bearerOf(s.stranger().post(tokensPath+"/generate", login).hasHeader("Cache-Control", "no-store").
			is(200, `{"message": "API token generated successfully", "api_token": "vl_", "environment": "production", `+note+`}`),
		)
		sandbox := s.bearerOf(s.stranger().post(tokensPath+"/generate/sandbox", login).
			is(200, `{"message": "Sandbox API token generated successfully", "api_token": "sd_", "environment": "sandbox", `+note+`}`),
		)
		live.get(tokensPath+"/verify").is(200, `{"message": "Token is valid", "environment": "production"}`)
		sandbox.get(tokensPath+"/verify").is(200, `{"message": "Token is valid", "environment": "sandbox"}`)
		session.mintSandbox().
			get(tokensPath+"/verify").
			is(200, `{"message": "Token is valid", "environment": "sandbox"}`)
		live.get(listingsPath).has("data", []any{})
		sandbox.get("/api/sandbox/v1/listings").has("data.0.number", 4)

		replaced := live
		live = s.bearerOf(
			live.post(tokensPath+"/generate/production", nil).
				is(200, `{"message": "API token generated successfully", "api_token": "vl_", "environment": "production"}`),
		)
		replaced.get(tokensPath+"/verify").
			is(401, `{"message": "Unauthenticated.", "error": {"code": "authentication_failed", "request_id": "req_",
			"message": "This personal token was revoked or replaced, or is not known here."}}`)
		sandbox = s.bearerOf(
			sandbox.post(tokensPath+"/generate/sandbox/token", nil).
				is(200, `{"message": "Sandbox API token generated successfully", "api_token": "sd_", "environment": "sandbox"}`),
		)
		live.get(tokensPath + "/verify").want(200)
		sandbox.post(tokensPath+"/generate/production", nil).
			refused(403, "forbidden").
			has("message", "A sandbox token cannot generate a production token.").
			has("errors", "(absent)")

		sandbox.post(tokensPath+"/revoke/production", nil).
			is(200, `{"message": "Production API token revoked successfully", "status": "revoked", "environment": "production"}`)
		live.get(listingsPath).want(401).has("message", "(absent)")
		sandbox.post(tokensPath+"/revoke/production", nil).
			is(200, `{"message": "No active production API token found. It may have been revoked already.", "status": "already_revoked", "environment": "production"}`)
		sandbox.post(tokensPath+"/revoke", nil).
			is(200, `{"message": "sandbox API token revoked successfully", "status": "revoked", "environment": "sandbox"}`)

		live = s.bearerOf(session.post(tokensPath+"/generate/production", nil))
		live.post(tokensPath+"/revoke/sandbox", nil).
			has("status", "already_revoked").
			says("No active sandbox API token found.")
		live.post(tokensPath+"/generate/sandbox/token", nil).want(200)
		live.post(tokensPath+"/revoke/sandbox", nil).
			is(200, `{"message": "Sandbox API token revoked successfully", "status": "revoked", "environment": "sandbox"}`)
		live.post(tokensPath+"/revoke", nil).
			is(200, `{"message": "production API token revoked successfully", "status": "revoked", "environment": "production"}`)

		s.stranger().post(tokensPath+"/generate", object{"password": password}).invalid("email").
			has("message", "The email field is required.").
			has("errors", object{"email": []string{"The email field is required."}})
		s.stranger().
			post(tokensPath+"/generate/sandbox", object{"email": ownerEmail}).
			has("message", "The password field is required.")
		for _, email := range []string{ownerEmail, "nobody@example.com", "no address"} {
			s.stranger().
				post(tokensPath+"/generate", object{"email": email, "password": "wrong password"}).
				invalid("email").
				has("message", "The given data was invalid.").
				has("errors", object{"email": []string{"The provided credentials are incorrect."}})
		}
	})
}

func TestATokensLimitsAreItsUsers(t *testing.T) {
	s := onSQLite(t)
	session := s.owner()
	s.setTerms(accounts.OperatorChanges{PerMinute: limit(3), PerDay: limit(1)})
	token := s.token(ownerEmail, "")
	session.get(listingsPath).want(200)
	s.clock.Advance(20 * time.Second)
	token.get(tokensPath+"/limits").is(200, `{"message": "Rate limits retrieved successfully", "rate_limits": {
		"audience": "customer", "plan": {"id": "enterprise", "name": "Enterprise", "slug": "enterprise"}, "limits": [
		{"window": "minute", "limit": 3, "used": 2, "remaining": 1, "resets_in_seconds": 40, "resets_at": "2030-03-04T10:01:00Z"},
		{"window": "day", "limit": 1, "used": 1, "remaining": 0, "resets_in_seconds": 50380, "resets_at": "2030-03-05T00:00:00Z"},
		{"window": "month", "limit": null, "used": 1, "remaining": null, "resets_in_seconds": 2383180, "resets_at": "2030-04-01T00:00:00Z"}]}}`)
	refused := token.get(listingsPath).want(429)
	token.get(tokensPath+"/verify").
		want(429).
		has("message", "This user's limit of 3 calls a minute is used up. Wait for as many seconds as Retry-After says.")
	session.get(accessLogPath+"?request_id="+refused.id()).has("data.*.user_id", []string{s.userID(ownerEmail)})

	s.exec("UPDATE users SET operator = TRUE")
	session.get(tokensPath+"/limits").has("rate_limits.audience", "employee")
}

func TestASettingLetsASandboxTokenMintALiveOne(t *testing.T) {
	s := onSQLite(t, withSettings(t, "tokens: {sandbox_may_mint_live: true}"))
	sandbox := s.bearerOf(s.owner().post(tokensPath+"/generate/sandbox/token", nil))
	s.bearerOf(sandbox.post(tokensPath+"/generate/production", nil)).
		get(tokensPath+"/verify").
		has("environment", "production")
}
