package e2e

import (
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/oauth2-proxy/mockoidc"
)

const tokensPage = "/settings/api-tokens"

func TestSensitiveChangesNeedARecentSignInInTheBrowser(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		session := s.owner()
		s.exec("UPDATE users SET operator = TRUE")
		s.member("Acme", "founder@example.com", "owner")
		s.member("Acme", "developer@example.com", "developer")
		s.serviceToken("nginx", false)
		founder := membersPage + "/" + s.userID("founder@example.com")
		developer := membersPage + "/" + s.userID("developer@example.com")
		browser := s.logIn(ownerEmail).with("Referer", s.url+membersPage+"?from=here")

		s.clock.Advance(15 * time.Minute)
		browser.post(tokensPage, form("environment", "live")).want(200)
		s.clock.Advance(time.Second)
		device := s.beginDevice().text("user_code")
		before := s.changes()
		for path, values := range map[string]url.Values{
			membersPage:         form("email", newEmail, "role", "owner"),
			founder + "/remove": nil,
			founder + "/role":   form("role", "auditor"),
			developer + "/role": form("role", "owner"),
			"/settings/accounts/" + s.accountID("Acme") + "/leave": nil,
			"/device":                               form("user_code", device, "decision", "approve"),
			tokensPage:                              form("environment", "test"),
			tokensPage + "/revoke":                  form("environment", "live"),
			"/operator/service-tokens":              form("name", "Late"),
			"/operator/service-tokens/nginx/revoke": nil,
		} {
			browser.post(path, values).
				want(303).
				hasHeader("Location", "/login?next=%2Fsettings%2Fmembers%3Ffrom%3Dhere")
			browser.get("/login").says("within the last 15 minutes")
		}
		for _, route := range []string{"/generate/production", "/generate/sandbox/token", "/revoke/production"} {
			browser.post(tokensPath+route, nil).refused(403, "forbidden").says("within the last 15 minutes")
		}
		equal(t, "rows", s.changes(), before)

		// Everyday work goes on, and a bearer session is never asked.
		browser.delete(browser.mint().path).want(200)
		browser.post(developer+"/role", form("role", "auditor")).hasHeader("Location", membersPage)
		browser.post("/device", form("user_code", device, "decision", "deny")).hasHeader("Location", securityPage)
		session.post(tokensPath+"/generate/production", nil).want(200)

		browser.post("/login", credentials(ownerEmail, password)).want(303)
		browser.post(founder+"/role", form("role", "auditor")).hasHeader("Location", membersPage)
	})
}

func TestSigningInAgainKeepsTheAccountThatTheUserWasIn(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	s.member("Second", ownerEmail, "owner")
	s.outsider()
	browser := s.logIn(ownerEmail)
	browser.post("/settings/accounts/"+s.accountID("Second")+"/switch", nil).want(303)
	browser.post("/login", credentials(ownerEmail, password)).want(303)
	browser.get("/api/v1/audit").has("data.0.account_id", s.accountID("Second"))
	browser.post("/login", credentials("other@example.com", password)).want(303)
	browser.get("/api/v1/audit").has("data.0.account_id", s.accountID("Other"))
}

// rememberedUser is someone whom the identity provider authenticated a while ago.
type rememberedUser struct {
	*mockoidc.MockUser
	ago time.Duration
}

func (u rememberedUser) Claims(_ []string, standard *mockoidc.IDTokenClaims) (jwt.Claims, error) {
	return struct {
		*mockoidc.IDTokenClaims
		Email    string `json:"email"`
		Verified bool   `json:"email_verified"`
		AuthTime int64  `json:"auth_time"`
	}{standard, u.Email, true, standard.IssuedAt.Add(-u.ago).Unix()}, nil
}

func TestAnOldSessionAtTheIdentityProviderIsNoRecentSignIn(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	s.exec("UPDATE users SET password_hash = ''")
	p, browser := s.withProvider(t), s.visitor()
	signIn := func(ago time.Duration, wantPrompt string) *reply {
		user := rememberedUser{&mockoidc.MockUser{Subject: "1", Email: ownerEmail}, ago}
		return browser.get(
			p.authorize(browser, user, func(query url.Values) { equal(t, "prompt", query.Get("prompt"), wantPrompt) }),
		)
	}

	signIn(time.Hour, "").want(303)
	browser.post(tokensPage, form("environment", "live")).hasHeader("Location", "/login")
	// With a password of their own choosing, whoever found the browser could sign in again.
	browser.post(securityPage+"/password", form("new_password", password)).hasHeader("Location", "/login")

	signIn(time.Hour, "login").want(401).says("did not ask you to sign in again")
	signIn(time.Second, "login").want(303)
	browser.post(tokensPage, form("environment", "live")).want(200)
}

func TestAPasswordChangeOffersToRevokePersonalTokens(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		s.owner()
		browser := s.logIn(ownerEmail)
		browser.get(securityPage).lacks("revoke_tokens")
		token := s.token(ownerEmail, "")
		browser.get(securityPage).says("Also revoke my 1 personal token")

		second, third := strings.ToUpper(password), password+" again"
		browser.post(securityPage+"/password", form("current_password", password, "new_password", second)).want(303)
		token.get(summaryPath).want(200)
		browser.post(securityPage+"/password", form("current_password", second, "new_password", third, "revoke_tokens", "true")).
			want(303)
		token.get(summaryPath).want(401)
		browser.get("/api/v1/audit").has("data.1.action", "token.revoked")
	})
}
