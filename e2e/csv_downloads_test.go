package e2e

import (
	"strings"
	"testing"
)

func TestOnlyABrowsersCSVHasAByteOrderMark(t *testing.T) {
	s := onSQLite(t)
	owner := s.owner()
	browser := s.logIn(ownerEmail)
	marked := func(c *client, path string) bool {
		return strings.HasPrefix(string(c.get(path).want(200).body), "\ufeff")
	}
	for _, path := range []string{accessLogPath, "/api/v1/audit"} {
		equal(t, path+" as CSV in a browser", marked(browser, path+"?format=csv"), true)
		equal(t, path+" as CSV with a token", marked(owner, path+"?format=csv"), false)
		equal(t, path+" as JSON Lines in a browser", marked(browser, path+"?format=jsonl"), false)
	}
	count, err := s.verifyExport(string(browser.get("/api/v1/audit?format=csv").body), false)
	if count == 0 || err != nil {
		t.Errorf("the download verifies with %d entries and %v", count, err)
	}
}
