package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
)

// walkSmallPages follows a list's cursors, wants several pages of a bounded size, and returns one field of every row.
func (c *client) walkSmallPages(path, field string) (values []any) {
	tb := c.server.tb
	tb.Helper()
	for cursor, pages := "", 1; ; pages++ {
		page := c.get(path + "&cursor=" + cursor).want(200)
		if len(page.body) > 7<<20 {
			tb.Fatalf("page %d of %s has %d bytes", pages, path, len(page.body))
		}
		rows, _ := page.value("data.*." + field).([]any)
		values = append(values, rows...)
		if cursor, _ = page.value("next_cursor").(string); cursor == "" {
			if pages == 1 {
				tb.Errorf("%s fitted on one page", path)
			}
			return values
		}
	}
}

func TestListingPagesAreBoundedByBytes(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		// JSON writes each < as six bytes, so the third listing alone is larger than a page.
		for i, length := range []int{0, 400_000, 750_000, 0, 400_000} {
			owner.post(listingsPath, newListing).want(201)
			path := fmt.Sprintf("%s/%d/sections/details", listingsPath, i+1)
			owner.patch(path, `{"notes":"`+strings.Repeat("<", length)+`"}`).want(200)
		}
		equal(t, "numbers", asJSON(owner.walkSmallPages(listingsPath+"?status=draft", "number")), "[5,4,3,2,1]")
	})
}

func TestAListingsFilesCountTowardsItsPage(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		for range 10 {
			owner.post(listingsPath, newListing).want(201)
		}
		s.exec(`WITH RECURSIVE files (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM files WHERE n < 500)
			INSERT INTO media (id, account_id, environment, listing_number, filename, content_type, size, created_at)
			SELECT 'med_' || number || '_' || n, account_id, environment, number, ?, 'image/png', 1, created_at
			FROM listings, files WHERE environment = 'live'`, strings.Repeat("<", 255))
		equal(t, "listings", len(owner.walkSmallPages(listingsPath+"?limit=200", "number")), 10)
	})
}

func TestKeyAndAuditPagesAreBoundedByBytes(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		// Keys get this large when the API's description has thousands of scopes.
		large := asJSON([]string{strings.Repeat("s", 1<<20)})
		for range 8 {
			owner.mint("listings:read")
		}
		s.exec("UPDATE api_keys SET scopes = ?", large)
		s.exec("UPDATE audit_entries SET details = ? WHERE action = 'key.created'", `{"after":{"scopes":`+large+`}}`)
		equal(t, "keys", len(owner.walkSmallPages("/api/v1/keys?limit=200", "id")), 8)
		equal(t, "entries", len(owner.walkSmallPages("/api/v1/audit?action=key.created", "id")), 8)
	})
}

func TestAccessLogPagesAreBoundedByBytes(t *testing.T) {
	s := inShop(t, "")
	s.upstream.answers(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("X-Keyward-Resource", strings.Repeat("order:"+strings.Repeat("<", 190)+" ", 200))
	})
	var want []any
	for range 40 {
		want = append([]any{s.key.get("/orders").want(200).header.Get("X-Request-Id")}, want...)
	}
	equal(t, "requests", s.owner.walkSmallPages("/api/v1/access-log?limit=200", "request_id"), want)
}
