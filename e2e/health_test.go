package e2e

import (
	"html"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"keyward/models"
)

var (
	healthPanel = regexp.MustCompile(`(?s)Key health.*?</section>`)
	adviceTitle = regexp.MustCompile(`<p class="font-medium">(.*?)</p>`)
	mendForm    = regexp.MustCompile(`(?s)<form method="post" action="(.*?)">(.*?)</form>`)
	hiddenInput = regexp.MustCompile(`name="(\w+)" value="(.*?)"`)
)

// noWebhook is on every live key of these tests, and has a test of its own.
const noWebhook = "No webhook tells you when this key may stop working"

// checkup is a key's page, as its owner sees it now.
type checkup struct {
	t       *testing.T
	browser *client
	panel   string
}

func (s *server) checkUp(t *testing.T, k key, want ...string) checkup {
	t.Helper()
	c := checkup{t: t, browser: s.logIn(ownerEmail)}
	c.panel = healthPanel.FindString(string(c.browser.get(keysPage + "/" + k.id).want(200).body))
	var titles []string
	for _, title := range adviceTitle.FindAllStringSubmatch(c.panel, -1) {
		if title[1] != noWebhook {
			titles = append(titles, title[1])
		}
	}
	equal(t, "advice", titles, want)
	return c
}

// mend sends the form of the first advice, twice, as a double click would.
func (c checkup) mend() *reply {
	c.t.Helper()
	form, values := mendForm.FindStringSubmatch(c.panel), url.Values{}
	if form == nil {
		c.t.Fatalf("there is nothing to click in %s", c.panel)
	}
	for _, input := range hiddenInput.FindAllStringSubmatch(form[2], -1) {
		values.Add(input[1], html.UnescapeString(input[2]))
	}
	defer c.browser.post(form[1], values)
	return c.browser.post(form[1], values)
}

func TestAdviceOnUnusedScopesAnOldSecretAndAnUnusedKey(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		k := owner.mint("listings:read", "listings:write", "users:read")
		k.get("/api/v1/users")
		s.clock.Advance(29 * models.Day)
		owner.patch(k.path, object{"scopes": []string{"listings:read", "listings:write", "users:read", "reviews:read"}})
		k.get(listingsPath + "/1")
		s.checkUp(t, k)

		s.clock.Advance(2 * models.Day)
		s.checkUp(t, k, "It has scopes that it has not used for 30 days").mend().want(303)
		s.signIn(ownerEmail).get(k.path).has("scopes", []string{"listings:read", "reviews:read"})
		s.checkUp(t, k)

		s.clock.Advance(60 * models.Day)
		k.get(listingsPath)
		k.get(reviewsPath)
		rotated := s.caller(string(secretInPage.Find(s.checkUp(t, k, "Its secret is 91 days old").mend().body)))
		rotated.get(listingsPath).want(200)
		k.get(listingsPath).want(200)
		s.checkUp(t, k)

		s.clock.Advance(30 * models.Day)
		s.logIn(ownerEmail).get(keysPage).says("This key has not been used for 30 days")
		s.checkUp(t, k, "This key has not been used for 30 days").mend()
		s.checkUp(t, k)

		k.get(listingsPath).want(401) // its old secret
		s.restart()
		if panel := s.checkUp(
			t,
			k,
			"This revoked key is still being tried",
		).panel; !strings.Contains(
			panel,
			accessLogPage+"?key_id="+k.id,
		) {
			t.Errorf("no link to the attempts in %s", panel)
		}
		s.clock.Advance(models.Day)
		s.checkUp(t, k)
	})
}

func TestAdviceOnAGraceAndAnExpiryThatAreNearlyOver(t *testing.T) {
	s := onSQLite(t)
	owner := s.owner()
	old := owner.mintWith(object{"name": "Trial", "expires_at": s.in(20 * models.Day)})
	current := owner.rotate(old, object{"grace_seconds": 4 * 86400})
	old.get(listingsPath)
	s.checkUp(t, old)
	s.clock.Advance(3 * models.Day)
	current.get(listingsPath)
	s.checkUp(t, old)

	old.get(listingsPath)
	s.checkUp(t, old, "The old secret is still in use, and its grace is nearly over").mend()
	old.get(listingsPath).want(200).hasHeader("X-API-Key-Expires", s.in(8*models.Day))
	owner.get("/api/v1/audit").has("data.0.action", "key.grace_extended")
	s.checkUp(t, old)

	s.clock.Advance(10 * models.Day)
	s.logIn(ownerEmail).post(keysPage+"/"+old.id+"/extend-grace", nil).want(409)
	old.get(listingsPath).want(401)
	s.checkUp(t, old, "This key expires within 7 days").mend()
	owner.get(old.path).has("expires_at", s.in(97*models.Day))
	s.checkUp(t, old)
}

func TestAdviceOnALiveKeyInABrowser(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		live, sandbox := owner.mint(), owner.mintSandbox()
		fromPage := func(k key) { k.with("Origin", "https://www.example.com").get(listingsPath).want(200) }
		fromPage(sandbox)
		s.checkUp(t, sandbox)

		fromPage(live)
		s.checkUp(t, live, "This live key was sent from a browser")
		s.restart()
		s.checkUp(t, live, "This live key was sent from a browser").mend().says("goes on working for 24 hours")
		fromPage(live) // the old secret, which is on its way out
		s.restart()
		s.checkUp(t, live, "The old secret was sent from a browser").mend()
		live.get(listingsPath).want(401)
		s.checkUp(t, live)
	})
}

func TestAdviceOnErrorsGoesByTheKeysOwnNorm(t *testing.T) {
	s := onSQLite(t)
	owner := s.owner()
	usuallyFine, usuallyFailing := owner.mint(), owner.mint()
	send := func(k key, requests, failures int) {
		for i := range requests {
			k.get(listingsPath + map[bool]string{true: "/0"}[i < failures])
		}
	}
	send(usuallyFine, 100, 2)
	send(usuallyFailing, 100, 40)
	s.clock.Advance(48 * time.Hour)
	send(usuallyFine, 19, 10)
	send(usuallyFailing, 20, 10)
	s.checkUp(t, usuallyFine)
	s.checkUp(t, usuallyFailing)

	send(usuallyFine, 1, 0)
	if panel := s.checkUp(
		t,
		usuallyFine,
		"Far more of its requests fail than usual",
	).panel; !strings.Contains(
		panel,
		"50% failed in the last 24 hours, and 2.0% in the month before",
	) {
		t.Errorf("got %s", panel)
	}
}
