package e2e

import (
	"fmt"
	"html"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"keyward/models"
)

func TestTheLogSaysWhichSecretWasSent(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		old := owner.mintWith(object{"name": "=Backend"})
		before := old.get(listingsPath).id()
		k := owner.rotate(old, nil)
		late, moved := old.get(listingsPath).id(), k.get(listingsPath).id()
		owner.get(listingsPath)
		for range 2 { // The second round reads the rows through the index.
			owner.get(accessLogPath).has("data.*.secret", []any{nil, "current", "previous", "current"})
			owner.get(accessLogPath+"?secret=previous").has("data.*.request_id", []string{late})
			owner.get(accessLogPath+"?secret=current").has("data.*.request_id", []string{moved, before})
			for range 1 << 14 {
				s.AccessLog.Record(models.Access{AccountID: "none"}, false)
			}
			check(t, s.AccessLog.Flush(t.Context()))
			check(t, s.AccessLog.Index(t.Context()))
		}
		owner.get(accessLogPath + "?secret=old").invalid("secret")
		owner.get(accessLogPath + "?format=csv").says(",secret,key_name\n").says(",previous,'=Backend\n")
	})
}

func TestTheKeysExportHasEveryKeyAndNoSecret(t *testing.T) {
	s := onSQLite(t)
	owner, foreign := s.owner(), s.outsider().mint()
	k := owner.mintWith(object{"name": "=cmd()", "scopes": []string{"listings:read", "users:read"}})
	for range models.MaxPageSize {
		owner.mint()
	}
	auditor := s.member("Acme", "auditor@example.com", "auditor")
	export := auditor.get("/api/v1/keys?format=csv").want(200).lacks(k.secret).lacks(foreign.id).
		says(k.id + ",'=cmd(),live,").says(`"listings:read, users:read"`).says(ownerEmail)
	equal(t, "rows, with the header", len(readCSV(t, string(export.body))), models.MaxPageSize+2)
	owner.get("/api/v1/audit?action=log.exported").has("data.*.target_name", []string{"API keys"})
}

func TestTheOldSecretOfARotatingKeyCanBeTraced(t *testing.T) {
	s := onSQLite(t)
	owner := s.owner()
	old, other := owner.mint(), owner.mint()
	owner.rotate(old, object{"grace_seconds": 7200})
	displayed := func(prefixOf, endOf key) string {
		return url.QueryEscape(models.Secret(prefixOf.secret).DisplayPrefix() + "…" + endOf.secret[len(endOf.secret)-4:])
	}
	owner.get("/api/v1/keys?q="+displayed(old, old)).has("data.*.id", []string{old.id})
	owner.get("/api/v1/keys?q="+displayed(other, old)).has("data.*.id", []string{})
	owner.get("/api/v1/keys?format=csv").says(",previous_expires_at\n").says(",2030-03-04T12:00:00Z\n")
	s.logIn(ownerEmail).get("/manage/developer/access-review").says("The old secret stops")
}

func TestTheReviewKeepsAVisitorApartFromAUserWithTheSameAddress(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		admin := s.service(true)
		link := admin.portalLink(visitorEmail, "owner")
		s.member("Globex", visitorEmail, "auditor")
		s.exec("DELETE FROM audit_entries WHERE action = ?", models.ActionSignedIn)
		s.visitor().get(link).want(303)

		team, err := s.Accounts.ReviewTeam(t.Context(), models.CommandActor(s.accountID("Globex")), models.PageRequest{})
		check(t, err)
		equal(t, "members", len(team.Items), 2)
		for _, member := range team.Items {
			isVisitor := member.User.IsVisitor()
			equal(t, "has signed in", member.LastSignIn != nil, isVisitor)
			equal(t, "was added by "+member.AddedBy, strings.HasPrefix(member.AddedBy, "Service token"), isVisitor)
		}
	})
}

func TestTheReviewOfKeysWithManyScopesHasSmallPages(t *testing.T) {
	var paths strings.Builder
	for i := range 75 {
		fmt.Fprintf(&paths, "  /a%[1]d: {get: {tags: [%[2]s%[1]d]}, post: {tags: [%[2]s%[1]d]}}\n", i, "subscription-schedules")
	}
	s := openChatAPI(t, paths.String())
	for range 50 {
		s.owner.mint(s.Catalog.ScopeNames()...)
	}
	browser, next := s.logIn(ownerEmail), regexp.MustCompile(`href="([^"#]+)#keys" rel="next"`)
	listed := 0
	for path := "/manage/developer/access-review"; path != ""; {
		page := string(browser.get(path).want(200).body)
		if len(page) > 300_000 {
			t.Errorf("%s has %d bytes", path, len(page))
		}
		listed += strings.Count(page, `href="`+keysPage+"/key_")
		path = ""
		if link := next.FindStringSubmatch(page); link != nil {
			path = html.UnescapeString(link[1])
		}
	}
	equal(t, "the keys on all pages", listed, 51)
	for _, path := range []string{keysPage, "/manage/developer/audit"} {
		browser.countOnAllPages(path, "", "")
	}
}

func TestAnAccessReviewInChromium(t *testing.T) {
	s := onSQLite(t)
	owner := s.owner()
	owner.post(listingsPath, newListing).want(201)
	s.visitor().post(s.logIn(ownerEmail).invite(newEmail, "developer"), form("password", password)).want(303)
	developer := s.signIn(newEmail)
	scopes := []string{"listings:read", "listings:write", "media:write", "users:read"}
	k := developer.mintWith(object{"name": "Importer", "scopes": scopes})
	token := s.caller(developer.post("/api/v1/tokens/generate/production", nil).text("api_token"))
	sandbox := developer.mintSandbox()
	s.clock.Advance(3 * models.Day)
	for _, caller := range []*client{k.client, k.client, token, sandbox.client} {
		caller.get(listingsPath + "/1").want(200)
	}
	s.clock.Advance(2 * models.Day)

	s.exec("UPDATE memberships SET role = 'auditor' WHERE user_id = ?", s.userID(ownerEmail))
	b := signedInBrowser(t, s)
	b.follow("Access review")
	rows := b.rows()
	for row, wanted := range map[int][]string{
		1: {"Importer", strings.Join(scopes, ", "), "Mar 4, 2030 " + newEmail, "2 days ago 127.0.0.1"},
		2: {"vl_", "developer", newEmail, "2 days ago 127.0.0.1"},
		4: {newEmail, "Developer", "Mar 4, 2030 " + ownerEmail, "5 days ago"},
	} {
		for _, text := range wanted {
			if !strings.Contains(rows[row], text) {
				t.Errorf("the row %q lacks %q", rows[row], text)
			}
		}
	}
	b.inspect("access review")

	b.visit(accessLogPage + "?resource=listing+1")
	b.sees("Who touched listing:1 in live data")
	equal(t, "the summary", evaluate[[]string](b, `[...document.querySelectorAll("#summary li")]
		.map((row) => row.children[0].innerText + ": " + row.children[1].innerText)`),
		[]string{newEmail + ": 1 read, 0 writes", "Importer: 2 reads, 0 writes", ownerEmail + ": 0 reads, 1 write"})
	b.inspect("who touched")
	b.choose("environment", "Sandbox")
	b.follow("Filter")
	equal(t, "rows in the sandbox", len(b.rows()), 1)
}
