package e2e

import (
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"
	"time"

	"keyward/internal/auth"
)

const keysPage = "/manage/developer/keys"

func credentials(email, password string) url.Values {
	return url.Values{"email": {email}, "password": {password}}
}

func (r *reply) cookie(name string) *http.Cookie {
	r.tb.Helper()
	for _, cookie := range (&http.Response{Header: r.header}).Cookies() {
		if cookie.Name == name {
			return cookie
		}
	}
	r.tb.Fatalf("%s set no cookie %s", r.to, name)
	return nil
}

func TestTheSetupLinkWorksOnce(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		token, err := s.Auth.SetupToken(t.Context())
		check(t, err)
		form := func(token, email string) url.Values {
			return url.Values{"token": {token}, "account_name": {"Acme"}, "email": {email}, "password": {password}}
		}
		s.visitor().get("/login").says("no account yet").lacks(token)
		s.visitor().get("/setup").want(403).lacks(token)
		s.visitor().post("/setup", form(token[1:], ownerEmail)).want(403)
		s.visitor().
			post("/setup", form(token, "not an address")).
			want(422).
			says(`value="Acme"`).
			says("such as name@example.com").
			lacks(password)

		together(5, func(i int) *reply {
			return s.visitor().post("/setup", form(token, fmt.Sprintf("owner%d@example.com", i))).want(303)
		})
		equal(t, "operators", s.count("SELECT COUNT(*) FROM users WHERE operator"), 1)
		equal(t, "users", s.count("SELECT COUNT(*) FROM users"), 1)
		equal(t, "enterprise accounts", s.count("SELECT COUNT(*) FROM accounts WHERE plan = 'enterprise'"), 1)
		s.visitor().get("/setup?token="+token).hasHeader("Location", "/login")

		s.outsider()
		equal(t, "developer accounts", s.count("SELECT COUNT(*) FROM accounts WHERE plan = 'developer'"), 1)
	})
}

func TestSessionsReallyEnd(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		bearer := s.owner()
		bearer.delete("/api/v1/session").want(204)
		bearer.get("/api/v1/keys").refused(401, "authentication_failed")

		browser := s.visitor()
		cookie := browser.post("/login", credentials("  OWNER@Example.com ", password)).
			want(303).
			cookie("keyward_session")
		thief := s.stranger().with("Cookie", cookie.Name+"="+cookie.Value)
		thief.get(keysPage).want(200)
		browser.post("/logout", nil).want(303)
		thief.get(keysPage).want(303)
		thief.get(listingsPath).want(401)
		s.stranger().with("Cookie", cookie.Name+"=garbage").get(keysPage).want(303)

		expiring := s.signIn(ownerEmail)
		s.clock.Advance(auth.SessionLifetime - time.Second)
		expiring.get("/api/v1/keys").want(200)
		s.clock.Advance(time.Second)
		expiring.get("/api/v1/keys").want(401)
		check(t, s.Auth.Prune(t.Context()))
		equal(t, "stored sessions", s.count("SELECT COUNT(*) FROM sessions"), 0)

		beforeReset := s.signIn(ownerEmail)
		_, err := s.Auth.ResetPassword(t.Context(), ownerEmail, "another password", false)
		check(t, err)
		beforeReset.get("/api/v1/keys").want(401)
		s.visitor().post("/login", credentials(ownerEmail, password)).want(401)
		s.visitor().post("/login", credentials(ownerEmail, "another password")).want(303)
	})
}

func TestSignInDoesNotTellWhoHasAnAccount(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	wrong := s.stranger().
		post("/api/v1/session", object{"email": ownerEmail, "password": "wrong password"}).
		refused(401, "authentication_failed")
	s.stranger().
		post("/api/v1/session", object{"email": "nobody@example.com", "password": password}).
		want(401).
		has("error.message", wrong.text("error.message"))
	s.stranger().post("/api/v1/session", nil).invalid("email").invalid("password")
}

func TestCookieIsSecureUnderHTTPSOnly(t *testing.T) {
	s := onSQLite(t, behindProxy)
	s.owner()
	for scheme, secure := range map[string]bool{"http": false, "https": true} {
		cookie := s.stranger().
			with("X-Forwarded-Proto", scheme).
			post("/login", credentials(ownerEmail, password)).
			cookie("keyward_session")
		equal(
			t,
			scheme+": Secure, HttpOnly, Lax",
			[]bool{cookie.Secure, cookie.HttpOnly, cookie.SameSite == http.SameSiteLaxMode},
			[]bool{secure, true, true},
		)
	}
}

func TestAnotherSiteCannotUseTheCookie(t *testing.T) {
	s := onSQLite(t, withSettings(t, "public_urls: [https://keys.example.com]"))
	owner := s.owner()
	k, browser := owner.mint(), s.logIn(ownerEmail)
	for _, forged := range []*client{
		browser.with("Sec-Fetch-Site", "cross-site"), browser.with("Sec-Fetch-Site", "same-site"),
		browser.with("Origin", "https://evil.example"), browser.with("Origin", "null"),
	} {
		forged.delete(k.path).refused(403, "forbidden")
		forged.post(listingsPath, object{"address": "1 Main St"}).refused(403, "forbidden")
		forged.post(keysPage+"/"+k.id+"/revoke", nil).want(403)
		forged.post("/logout", nil).want(403)
		forged.post("/login", credentials(ownerEmail, password)).want(403)
	}
	k.get(listingsPath).want(200).has("data", []any{})

	for _, own := range []*client{browser.with("Sec-Fetch-Site", "same-origin"), browser.with("Origin", s.url), browser.with("Origin", "https://keys.example.com")} {
		own.post(listingsPath, object{"address": "1 Main St"}).want(201)
	}
	owner.with("Origin", "https://evil.example").delete(k.path).want(200) // no site can make a browser add a token
}

func TestSignInLeadsOnToThisSiteOnly(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	s.visitor().
		get("/manage/developer/audit?target_id=x").
		hasHeader("Location", "/login?next=%2Fmanage%2Fdeveloper%2Faudit%3Ftarget_id%3Dx")
	for next, want := range map[string]string{
		"/manage/developer/audit?target_id=x": "/manage/developer/audit?target_id=x",
		"https://evil.example":                keysPage, "//evil.example": keysPage, `/\evil.example`: keysPage, "/\t/evil.example": keysPage,
	} {
		form := credentials(ownerEmail, password)
		form.Set("next", next)
		s.visitor().post("/login", form).hasHeader("Location", want)
	}
}

func TestForgedAddressesDoNotEscapeTheThrottle(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	known := s.logIn(ownerEmail)
	statuses := together(20, func(i int) *reply {
		address := fmt.Sprint("203.0.113.", i)
		return s.stranger().
			from(address).
			with("X-Real-IP", address).
			post("/api/v1/session", object{"email": ownerEmail, "password": "guess"})
	})
	equal(t, "statuses", statuses, map[int]int{401: 10, 429: 10})
	refusal := s.visitor().post("/login", credentials(ownerEmail, password)).want(429).says("Too many failed sign-ins")

	known.post("/login", credentials(ownerEmail, password)).want(303) // the owner's own browser is not locked out

	seconds, err := strconv.Atoi(refusal.header.Get("Retry-After"))
	check(t, err)
	s.clock.Advance(time.Duration(seconds) * time.Second)
	s.visitor().post("/login", credentials(ownerEmail, password)).want(303)
}

func TestBehindAProxyTheRightmostStrangerIsThrottled(t *testing.T) {
	s := onSQLite(t, behindProxy)
	s.owner()
	statuses := together(20, func(i int) *reply {
		return s.stranger().from(fmt.Sprintf("203.0.113.%d, 198.51.100.7", i)).
			post("/api/v1/session", object{"email": strings.Repeat("x", i+1) + "@example.com", "password": "guess"})
	})
	equal(t, "statuses", statuses, map[int]int{401: 15, 429: 5})
	s.stranger().
		from("198.51.100.8").
		post("/api/v1/session", object{"email": ownerEmail, "password": password}).
		want(201)
}
