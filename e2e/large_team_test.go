package e2e

import (
	"html"
	"regexp"
	"strings"
	"testing"
)

// longest makes an SQL text of up to that many characters, nearly all of which HTML writes as five bytes.
func longest(length int, end string) string {
	return "'" + strings.Repeat("&", length-20) + "' || n || '" + end + "'"
}

// forEach runs an INSERT whose SELECT can use the table numbers, in which n has count values from 10000 up.
func (s *server) forEach(count int, insert string, values ...any) {
	s.exec(`WITH RECURSIVE numbers (n) AS (SELECT 10000 UNION ALL SELECT n + 1 FROM numbers WHERE n < ?) `+insert,
		append([]any{10000 + count - 1}, values...)...)
}

// copyRows is forEach for copies of a table's first row. changes has the SQL for the columns that differ.
func (s *server) copyRows(count int, table, where string, changes map[string]string) {
	rows, err := s.DB.Read(s.tb.Context()).Table(table).Limit(1).Rows()
	check(s.tb, err)
	columns, err := rows.Columns()
	check(s.tb, err)
	check(s.tb, rows.Err())
	check(s.tb, rows.Close())
	var values []string
	for _, column := range columns {
		value, isChanged := changes[column]
		if !isChanged {
			value = `original."` + column + `"`
		}
		values = append(values, value)
	}
	s.forEach(count, "INSERT INTO "+table+" SELECT "+strings.Join(values, ", ")+
		" FROM numbers, (SELECT * FROM "+table+" WHERE "+where+" LIMIT 1) AS original")
}

// countOnAllPages follows one list's pager, wants small pages, and counts the different matches of row in that list.
func (c *client) countOnAllPages(path, list, row string) int {
	tb := c.server.tb
	tb.Helper()
	next, rows := regexp.MustCompile(`href="([^"#]+)#`+list+`" rel="next"`), regexp.MustCompile(row)
	seen := map[string]bool{}
	for path != "" {
		page := string(c.get(path).want(200).body)
		if len(page) > 300_000 {
			tb.Errorf("%s has %d bytes", path, len(page))
		}
		for _, match := range rows.FindAllString(page, -1) {
			seen[match] = true
		}
		path = ""
		if link := next.FindStringSubmatch(page); link != nil {
			path = html.UnescapeString(link[1])
		}
	}
	return len(seen)
}

const largeTeam = 210

// oldID and five digits make an id that is older than any real one.
const oldID = "000000000000000000000"

// growTeam fills the account with members, tokens, invitations and keys that have the longest names allowed.
func (s *server) growTeam() (browser *client) {
	owner := s.owner()
	owner.mint(s.Catalog.ScopeNames()...).get(listingsPath).want(200)
	owner.post("/api/v1/tokens/generate/production", nil)
	s.service(true)
	s.exec("UPDATE users SET operator = ?", true)
	browser = s.logIn(ownerEmail)
	browser.invite(newEmail, "developer")

	hash := "CAST('hash' || n AS BYTEA)"
	if s.DB.Read(s.tb.Context()).Name() == "sqlite" {
		hash = "CAST('hash' || n AS BLOB)"
	}
	user, name, email := "'user_"+oldID+"' || n", longest(100, ""), longest(254, "@example.com")
	s.copyRows(largeTeam, "users", "operator", map[string]string{"id": user, "email": email, "name": name})
	s.copyRows(largeTeam, "memberships", "role = 'owner'", map[string]string{"user_id": user})
	s.copyRows(largeTeam, "personal_tokens", "id > ''", map[string]string{
		"id": "'tok_' || n", "user_id": user, "token_hash": hash, "prefix": "'vl_' || n",
	})
	s.copyRows(largeTeam, "service_tokens", "admin", map[string]string{
		"id": "'svc_' || n", "name": name, "token_hash": hash, "created_by": email,
	})
	s.copyRows(largeTeam, "audit_entries", "action = 'member.added'", map[string]string{
		"id": "'aud_' || n", "sequence": "n - 20000", "target_id": user, "actor_name": longest(254, "@example.net"),
	})
	s.copyRows(99, "tickets", "email = '"+newEmail+"'", map[string]string{
		"id": "'inv_' || n", "email": longest(254, "@example.org"), "token_hash": hash,
	})
	s.copyRows(2100, "api_keys", "id > ''", map[string]string{
		"id": "'key_" + oldID + "' || n", "name": name, "created_by": "'user_" + oldID + "10000'",
	})
	return browser
}

func TestEveryRowOfALargeTeamIsOnASmallPage(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		browser := s.growTeam()
		const review, member, invited = "/manage/developer/access-review", `\d{5}@example.com`, `\d{5}@example.org`
		customer := "/operator/accounts/" + s.accountID("Acme")
		for _, list := range []struct {
			path, name, row string
			want            int
		}{
			{review, "members", `actor_id=user_0+\d{5}"`, largeTeam},
			{review, "tokens", `vl_\d{5}…`, largeTeam},
			{"/settings/members", "members", member, largeTeam},
			{"/settings/members?q=+1010", "members", member, 10},
			{"/settings/members", "invitations", invited, 99},
			{customer, "members", member, largeTeam},
			{customer, "invitations", invited, 99},
			{serviceTokensPage, "tokens", `svc_\d{5}/revoke`, largeTeam},
			{"/operator/operators", "operators", member, largeTeam},
		} {
			equal(t, list.name+" of "+list.path, browser.countOnAllPages(list.path, list.name, list.row), list.want)
		}
		browser.get(review).says("Those of the role owner")

		// A drop-down list cannot offer every key or member, but it has the one that a link names.
		const oldKey = "key_" + oldID + "10000"
		for _, path := range []string{
			accessLogPage + "?key_id=" + oldKey, "/manage/developer/analytics?key_id=" + oldKey,
			consolePage + "?key_id=" + oldKey, customer + "?key_id=" + oldKey,
			"/manage/developer/audit?actor_id=user_" + oldID + "10000",
		} {
			equal(t, "chosen in "+path, browser.countOnAllPages(path, "", `10000" selected[^<]+&amp;10000`), 1)
		}
		for _, path := range []string{keysPage, customer + "/keys", accessLogPage} {
			browser.countOnAllPages(path, "", "")
		}
	})
}

func TestALargeTeamInChromium(t *testing.T) {
	s := onSQLite(t)
	s.growTeam()
	s.exec("UPDATE users SET email = id || '@example.com', name = '' WHERE email <> ?", ownerEmail)
	s.exec("UPDATE audit_entries SET actor_name = ?", ownerEmail)
	s.exec("UPDATE tickets SET email = id || '@example.org'")
	s.exec("DELETE FROM api_keys WHERE id LIKE 'key_0000%'")
	b := signedInBrowser(t, s)
	b.follow("Access review")
	b.inspect("review of a large team")
	b.follow("Members")
	b.inspect("members of a large team")
	b.fill("q", "0010177@EXAMPLE")
	b.follow("Filter")
	equal(t, "the members found", len(b.rows()), 1)
}

func TestTheLogsHaveSmallPagesWithTheLongestNames(t *testing.T) {
	s := onSQLite(t)
	browser, owner := s.growTeam(), s.signIn(ownerEmail)
	for range 55 {
		k := owner.mintWith(object{"name": strings.Repeat("&", 100), "scopes": s.Catalog.ScopeNames()})
		k.get(listingsPath + "/" + strings.Repeat("&", 2000))
	}
	s.exec("UPDATE audit_entries SET actor_name = ?", strings.Repeat("&", 254))
	for _, path := range []string{keysPage, accessLogPage, "/manage/developer/audit", "/manage/developer/analytics"} {
		browser.countOnAllPages(path, "", "")
	}
}
