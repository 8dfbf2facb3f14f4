package e2e

import (
	"net/http"
	"strings"
	"testing"
	"unicode"

	"keyward/internal/config"
	"keyward/internal/database"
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

func (s *server) suspend(account string) {
	s.tb.Helper()
	id := s.accountID(account)
	check(s.tb, s.DB.Write(s.tb.Context(), func(tx *database.Tx) error {
		tx.Announce(id)
		return tx.Exec("UPDATE accounts SET suspended_at = ? WHERE id = ?", s.clock.Now(), id).Error
	}))
}

func TestChecksRunInOrder(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		owner := s.owner()
		k, revoked := owner.mint("listings:write"), owner.mint()
		owner.delete(revoked.path)

		k.get(listingsPath).refused(403, "insufficient_scope")
		k.get("/api/sandbox/v1/listings").refused(403, "wrong_environment")
		s.suspend("Acme")
		k.get("/api/sandbox/v1/listings").refused(403, "account_suspended")
		owner.get("/api/v1/keys").refused(403, "account_suspended")
		revoked.get("/api/sandbox/v1/listings").refused(401, "authentication_failed")
	})
}

func TestCheckingAKeyRunsNoSQL(t *testing.T) {
	s := onSQLite(t, func(settings *config.Settings) { settings.Keys.LivePrefix = "acme_" })
	k, unknown := s.owner().mint("listings:read"), s.caller(models.NewSecret("acme_").Reveal())
	k.get(listingsPath).want(200)
	unknown.get(listingsPath).want(401)

	// With the tables gone, any query for a key would be a 500.
	s.exec("ALTER TABLE key_secrets RENAME TO hidden_secrets")
	s.exec("ALTER TABLE accounts RENAME TO hidden_accounts")
	s.exec("ALTER TABLE api_keys RENAME TO hidden_keys")
	defer s.exec("ALTER TABLE hidden_keys RENAME TO api_keys")
	k.get(listingsPath).want(200)
	unknown.get(listingsPath).want(401)
	s.caller(flipOneLetter(k.secret)).get(listingsPath).want(401)

	failed := s.caller(models.NewSecret("acme_").Reveal()).get(listingsPath).refused(500, "internal_error").lacks("key_secrets")
	if log := s.log.String(); !strings.Contains(log, `msg="request failed" request_id=`+failed.text("error.request_id")) {
		t.Errorf("the log does not tell of the failure:\n%s", log)
	}
}
