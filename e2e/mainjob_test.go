package e2e

import (
	"net/url"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"keyward/internal/testenv"
)

const confirmation = "I have copied and saved this key securely"

// paste runs a line as a user's shell would.
func paste(t *testing.T, line string) string {
	t.Helper()
	testenv.Program(t, "install curl", "curl")
	command := exec.CommandContext(t.Context(), "sh", "-c", line)
	command.Env = append(command.Environ(), "no_proxy=*")
	output, err := command.Output()
	check(t, err)
	return string(output)
}

func TestMainJobInChromium(t *testing.T) {
	s := onSQLite(t)
	token, err := s.Auth.SetupToken(t.Context())
	check(t, err)
	b := openBrowser(t, s)

	b.visit("/setup?token=" + token)
	b.inspect("set-up")
	b.fill("account_name", "Acme")
	b.fill("email", ownerEmail)
	b.fill("password", password)
	b.follow("Create account")
	b.sees("No API keys yet")
	b.inspect("no keys")

	b.follow("Create new key")
	b.fill("name", "Production backend")
	b.click("listings:read")
	b.follow("Create key")
	b.sees("Choose at least one scope.")
	b.inspect("create with an error")
	b.click("listings:read")
	b.follow("Create key")

	first := b.text("#secret")
	b.inspect("reveal")
	if output := paste(t, b.text("#curl")); !strings.HasPrefix(output, `{"data":[`) {
		t.Fatalf("the curl line printed %q", output)
	}
	b.click("Done")
	b.sees(first) // the checkbox is not ticked
	b.click(confirmation)
	b.follow("Done")
	b.sees("Production backend", "Active", "just now")
	detail := evaluate[string](b, "location.pathname")

	for _, step := range []string{"history.back()", "location.reload()", "history.forward()"} {
		b.history(step)
		if secretInPage.MatchString(b.html()) {
			t.Fatalf("%s showed a secret", step)
		}
	}

	s.clock.Advance(time.Hour)
	b.visit(detail)
	b.click("Rotate")
	b.inspect("rotate dialog")
	b.follow("Rotate key")
	second := b.text("#secret")
	b.history("location.reload()")
	b.sees("Rotating", "Both secrets work for 30 days more")
	if secretInPage.MatchString(b.html()) {
		t.Fatal("Reload showed a secret")
	}
	equal(t, "keys", s.count("SELECT COUNT(*) FROM api_keys"), 1)
	equal(t, "secrets", s.count("SELECT COUNT(*) FROM key_secrets"), 2)
	s.caller(first).get(listingsPath).want(200)
	s.caller(second).get(listingsPath).want(200)

	b.visit(detail)
	b.sees("was last used just now from 127.0.0.1")
	b.inspect("key")
	b.click("Revoke")
	b.sees("Revoke “Production backend”?", "This key was used just now")
	b.inspect("revoke dialog")
	b.follow("Revoke key")
	s.caller(first).get(listingsPath).want(401)
	s.caller(second).get(listingsPath).want(401)

	b.follow("Audit trail")
	for i, act := range []string{"Key revoked", "Key rotated", "Key created"} {
		row := evaluate[[]string](b, `[...document.querySelectorAll("tbody tr")].map((row) => row.innerText)`)[i]
		if !strings.Contains(row, act) || !strings.Contains(row, ownerEmail) || !strings.Contains(row, "2030") {
			t.Errorf("want %q with its user and time, got %q", act, row)
		}
	}
	b.inspect("audit")

	b.follow("Sign out")
	b.inspect("sign in")
	b.visit(detail)
	b.sees("Sign in")
}

func TestMainJobWithoutJavaScript(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	b := signedInBrowser(t, s)
	_, err := chromedp.Call(
		b.ctx,
		emulation.SetScriptExecutionDisabled,
		emulation.SetScriptExecutionDisabledParams{Value: true},
	)
	check(t, err)

	b.follow("Create new key")
	b.fill("name", "No script")
	b.click("Sandbox")
	b.follow("Create key")
	first := b.text("#secret")
	if output := paste(t, b.text("#curl")); !strings.Contains(output, "Sample Street") {
		t.Fatalf("the curl line printed %q", output)
	}
	b.click("Done")
	b.sees(first)
	b.do(chromedp.Reload()) // sends the form again
	b.sees("That form was sent before")
	equal(t, "secrets", s.count("SELECT COUNT(*) FROM key_secrets"), 1)

	b.follow("Rotate")
	b.click("24 hours")
	b.follow("Rotate key")
	second := b.text("#secret")
	b.do(chromedp.Reload())
	b.sees("Both secrets work for 24 hours more")
	b.follow("End grace now")
	b.sees("will be refused at once")
	s.caller(first).get(listingsPath).want(200)
	b.follow("End grace")
	s.caller(first).get(listingsPath).want(401)

	b.follow("Edit")
	b.fill("name", "Renamed")
	b.follow("Save changes")
	s.caller(second).get(listingsPath).want(200)
	b.follow("Revoke")
	b.follow("Revoke key")
	b.sees("Renamed", "Revoked")
	s.caller(second).get(listingsPath).want(401)
}

const hostileText = `<img src=x onerror=alert(1)>"'{{7*7}}`

func TestKeyListInChromium(t *testing.T) {
	s := onSQLite(t)
	owner := s.owner()
	owner.mintWith(object{"name": "Production backend", "scopes": s.Catalog.ScopeNames()}).get(listingsPath)
	s.clock.Advance(3 * time.Hour)
	owner.rotate(owner.mintWith(object{"name": "Mobile app"}), nil).get(listingsPath)
	owner.mintSandbox()
	owner.mintWith(object{"name": strings.Repeat("W", 100)})
	hostile := owner.mintWith(object{"name": hostileText})
	owner.delete(owner.mintWith(object{"name": "Old laptop"}).path)

	b := signedInBrowser(t, s)
	b.visit("/settings/api-keys")
	b.sees("Production backend", "3 hours ago", hostileText, "Revoked keys")
	if strings.Contains(b.text("body"), "Old laptop") {
		t.Error("the revoked key is not folded away")
	}
	b.inspect("keys")

	b.do(chromedp.SendKeys(chromedp.CSS("[name=q]"), hostile.secret))
	b.follow("Search")
	equal(t, "the query", evaluate[string](b, "location.search"), "?q="+url.QueryEscape(hostile.secret[:14]))
	b.follow(hostileText)
	equal(t, "the heading", b.text("h1"), hostileText)
	b.visit(auditPage)
	equal(t, "injected elements", evaluate[int](b, `document.querySelectorAll("[onerror]").length`), 0)

	b.visit(keysPage + "/key_unknown")
	b.inspect("not found")
}

func TestEditingAKeyKeepsItsExpirysTimeOfDay(t *testing.T) {
	s := onSQLite(t)
	owner := s.owner()
	k := owner.mintWith(object{"name": "Trial", "expires_at": "2030-04-01T08:30:00Z"})
	edit := func(name, expiry string) *reply {
		return s.logIn(ownerEmail).
			post(keysPage+"/"+k.id+"/edit", url.Values{"name": {name}, "scopes": {"listings:read"}, "expires_at": {expiry}})
	}
	edit("Renamed", "2030-04-01").want(303)
	edit("Typed", "2020-01-01").want(422).says(`value="Typed"`).says("must be in the future")
	owner.get(k.path).has("name", "Renamed").has("expires_at", "2030-04-01T08:30:00Z")
}
