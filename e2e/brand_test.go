package e2e

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"keyward/internal/platform/config"
)

func withBrand(t *testing.T, returnURL string) option {
	t.Helper()
	logo := filepath.Join(t.TempDir(), "logo.svg")
	const picture = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 2 2"><circle cx="1" cy="1" r="1" fill="#fc0"/></svg>`
	check(t, os.WriteFile(logo, []byte(picture), 0o600))
	return withSettings(t, `brand: {name: Sunny Data, color: "#FC0", support_url: "mailto:help@example.com", `+
		`logo: "`+logo+`", return_url: "`+returnURL+`"}`)
}

func (s *server) portalPath(admin *client, returnURL string) string {
	s.tb.Helper()
	link := admin.post(portalLinksPath, object{
		"external_id": "cus_7", "account_name": "Globex", "email": newEmail, "return_url": returnURL,
	})
	return strings.TrimPrefix(link.want(201).text("url"), s.PublicURL)
}

func TestTheBrandIsOnPagesMailAndAuthenticators(t *testing.T) {
	const home = "https://www.example.com/account"
	s := onSQLite(t, withBrand(t, home))
	s.owner()
	box := s.withMail(t)
	browser := s.logIn(ownerEmail)
	for _, page := range []string{"/login", keysPage, auditPage, webhooksPage, keysPage + "/none"} {
		browser.get(page).says("· Sunny Data</title>").says("mailto:help@example.com").lacks("Keyward")
	}
	browser.get(securityPage + "/second-factor").want(200).lacks("Keyward")
	equal(t, "the QR code's text", s.Auth.TOTPAddress("a@example.com", "ABC"),
		"otpauth://totp/Sunny%20Data:a@example.com?issuer=Sunny%20Data&secret=ABC")
	browser.get("/static/logo").hasHeader("Content-Type", "image/svg+xml")
	browser.post(membersPage, form("email", "guest@example.com", "role", "auditor")).want(303)
	box.next("guest@example.com", "Join Acme on Sunny Data")

	admin := s.service(true)
	link, visitor := s.portalPath(admin, ""), s.visitor()
	visitor.get("/login").says(`href="` + home + `"`)
	visitor.get(link).hasHeader("Location", keysPage)
	s.visitor().get(link).want(303).hasHeader("Location", home)
	visitor.post("/logout", nil).hasHeader("Location", home)

	const own = "https://app.example.com/settings?tab=api"
	late := s.portalPath(admin, own)
	visitor.get(s.portalPath(admin, own)).hasHeader("Location", keysPage)
	s.clock.Advance(13 * time.Hour)
	s.visitor().get(late).hasHeader("Location", own)
	visitor.get(keysPage).hasHeader("Location", own)

	// A user who signs in with a password in the same browser is no visitor.
	visitor.post("/login", url.Values{"email": {ownerEmail}, "password": {password}}).want(303)
	visitor.post("/logout", nil).hasHeader("Location", "/login")
	for _, bad := range []string{"javascript:alert(1)", "/account", "https://a.example;script-src/", "https://me@a.example"} {
		admin.post(portalLinksPath, object{"external_id": "1", "account_name": "A", "email": newEmail, "return_url": bad}).
			invalid("return_url")
	}
}

func TestMistakesInTheBrandAreNamed(t *testing.T) {
	t.Parallel()
	for setting, want := range map[string]string{
		"color: #0f766e":                      "put the colour in quotes",
		"color: teal":                         "brand.color: expected a colour",
		"logo: https://cdn.example.com/a.png": "brand.logo: must be a file",
		"logo: keyward.yaml":                  "brand.logo: must be an SVG",
		"return_url: www.example.com":         "brand.return_url: Enter a whole URL",
	} {
		path := filepath.Join(t.TempDir(), "keyward.yaml")
		check(t, os.WriteFile(path, []byte("brand:\n  "+setting+"\n"), 0o600))
		_, err := config.Load(config.Settings{Storage: config.Storage{Config: config.Path(path)}}, nil)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %q", setting, err, want)
		}
	}
}

func TestTheBrandedPortalOnAPhoneInChromium(t *testing.T) {
	// The operator's site passes the browser on to another origin, as a site with its own sign-in does.
	last := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write([]byte("<html>The operator's site"))
	}))
	t.Cleanup(last.Close)
	site := httptest.NewServer(http.RedirectHandler(last.URL, http.StatusFound))
	t.Cleanup(site.Close)
	s := onSQLite(t, withBrand(t, site.URL))
	admin := s.service(true)
	link := s.portalPath(admin, "")
	keysPath := adminAccountsPath + "/" + s.accountID("Globex") + "/keys"
	k := admin.keyIn(admin.post(keysPath, object{"name": "Backend", "expires_at": "2031-01-31"}))
	k.get(listingsPath).want(200)
	admin.post(keysPath, object{"name": "Other"}).want(201)

	b := openBrowser(t, s)
	b.visit(link)
	b.sees("Back to Sunny Data", "The operator", "Mar 4, 2030", "Until Jan 31, 2031")
	b.inspect("branded keys")
	b.do(chromedp.EmulateViewport(375, 800))
	b.fill("q", k.secret[:14]+"…"+k.secret[len(k.secret)-4:])
	b.follow("Search")
	equal(t, "keys found", len(b.rows()), 1)
	b.follow("Revoke")
	b.follow("Revoke key")
	k.get(listingsPath).want(401)

	b.click("Menu")
	b.follow("Access log")
	equal(t, "the filters show", evaluate[bool](b, `document.getElementById("resource").checkVisibility()`), false)
	b.click("Menu")
	b.inspect("branded menu")
	b.follow("Sign out")
	b.sees("The operator's site")
	equal(t, "sessions", s.count("SELECT COUNT(*) FROM sessions"), 0)
}
