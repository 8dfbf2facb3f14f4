package e2e

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"keyward/internal/accounts"
	"keyward/internal/testenv"
	"keyward/models"
)

const (
	accessLogPath = "/api/v1/access-log"
	analyticsPath = "/api/v1/analytics"
	accessLogPage = "/manage/developer/access-log"
	analyticsPage = "/manage/developer/analytics"
	consolePage   = "/manage/developer/console"
	referencePage = "/manage/developer/reference"
)

func (r *reply) id() string { return r.header.Get("X-Request-Id") }

func (r *reply) sum(path string) (sum int) {
	values, _ := r.value(path).([]any)
	for _, value := range values {
		sum += int(value.(float64))
	}
	return sum
}

func readCSV(t *testing.T, text string) [][]string {
	t.Helper()
	rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	check(t, err)
	return rows
}

// loggedRow is the part of an exported row that tests compare.
type loggedRow struct {
	RequestID string  `json:"request_id"`
	KeyID     string  `json:"key_id"`
	Status    int     `json:"status"`
	Latency   float64 `json:"latency_ms"`
	Count     int     `json:"count"`
}

func (c *client) exportedRows(query string) (rows []loggedRow) {
	for line := range strings.Lines(string(c.get(accessLogPath + "?format=jsonl&" + query).want(200).body)) {
		var row loggedRow
		check(c.server.tb, json.Unmarshal([]byte(line), &row))
		rows = append(rows, row)
	}
	return rows
}

func TestARowTellsWhoTouchedWhat(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		k := owner.mint(s.Catalog.ScopeNames()...)
		user := owner.get(k.path).text("created_by")
		s.setTerms(accounts.OperatorChanges{AddCredits: 1})
		rowOf := func(r *reply) *reply {
			t.Helper()
			return owner.get(accessLogPath+"?request_id="+r.id()).
				has("data.*.request_id", []string{r.id()}).
				has("data.0.status", r.status)
		}

		rowOf(k.from("2001:db8::1").with("User-Agent", "tests/1").once("a").post(listingsPath+"?secret=1", newListing)).
			has("data.0.key_id", k.id).
			has("data.0.environment", "live").has("data.0.method", "POST").has("data.0.path", listingsPath).
			has("data.0.time", s.in(0)).
			has("data.0.error_code", nil).has("data.0.ip", "2001:db8::1").has("data.0.user_agent", "tests/1").
			has("data.0.source", "api").
			has("data.0.resources", []string{"listing:1"}).has("data.0.user_id", nil).has("data.0.replayed", false)
		rowOf(
			k.once("a").post(listingsPath+"?secret=1", newListing),
		).has("data.0.resources", []string{"listing:1"}).
			has("data.0.replayed", true)
		rowOf(owner.post(listingsPath, newListing)).has("data.0.key_id", nil).has("data.0.user_id", user)
		rowOf(k.get(listingsPath)).has("data.0.resources", []string{"listing:2", "listing:1"})
		rowOf(k.get(listingsPath+"?limit=1")).has("data.0.resources", []string{"listing:2"})
		rowOf(k.get(listingsPath+"/2/orders")).has("data.0.resources", []string{"listing:2"})
		file := k.upload(1, "a.png", picture())
		rowOf(file).has("data.0.resources", []string{"listing:1"})
		rowOf(k.get(listingsPath+"/1/media/"+file.text("id"))).has("data.0.resources", []string{"listing:1"})
		review := k.post(reviewsPath, firstListing)
		rowOf(review).has("data.0.resources", []string{"listing:1", "review:" + review.text("id")})
		rowOf(
			k.delete(reviewsPath+"/"+review.text("id")),
		).has("data.0.resources", []string{"review:" + review.text("id")})

		for range 2 { // the second is a replay
			rowOf(
				k.once("b").post(listingsPath, nil),
			).has("data.0.error_code", "validation_failed").
				has("data.0.resources", []any{})
		}
		rowOf(
			k.get(listingsPath+"/7"),
		).has("data.0.route", "GET /api/v1/listings/{number}").
			has("data.0.resources", []any{})
		rowOf(
			k.get("/api/v1/nothing").hasHeader("X-RateLimit-Limit", "1000"),
		).has("data.0.route", nil).
			has("data.0.error_code", "not_found")
		rowOf(k.send(http.MethodPut, listingsPath, nil)).has("data.0.error_code", "method_not_allowed")
		rowOf(k.get(listingsPath+"/%00%ff")).has("data.0.error_code", "bad_request")
		rowOf(k.get("/api/v1/keys")).has("data.0.error_code", "session_required")
		rowOf(k.with("X-Forwarded-For", "203.0.113.9").get(listingsPath)).has("data.0.error_code", "https_required")
		owner.delete(k.path)
		rowOf(k.get(listingsPath)).has("data.0.error_code", "authentication_failed").has("data.0.key_id", k.id)

		for _, unlogged := range []*reply{s.stranger().get(listingsPath), s.caller("wrong").get(listingsPath), k.get("/api/v1/openapi.json"), owner.get("/api/v1/keys")} {
			owner.get(accessLogPath+"?request_id="+unlogged.id()).has("data", []any{})
		}
	}, behindProxy)
}

func TestRequestsSentAreRowsLoggedAndRequestsCounted(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner, other := s.owner(), s.secondNode()
		full, limited, revoked := owner.mint(
			"listings:read",
			"listings:write",
		), owner.mintWith(
			object{"name": "Limited", "rate_limit_per_minute": 9},
		), owner.mint()
		owner.delete(revoked.path)
		calls := []func(node *server) *reply{
			func(node *server) *reply { return full.at(node).get(listingsPath + "?limit=3") },
			func(node *server) *reply { return full.at(node).post(listingsPath, newListing) },
			func(node *server) *reply { return full.at(node).get(listingsPath + "/0") },
			func(node *server) *reply { return full.at(node).get("/api/v1/users") },
			func(node *server) *reply { return limited.at(node).get(listingsPath + "?limit=1") },
			func(node *server) *reply { return revoked.at(node).get(listingsPath) },
			func(node *server) *reply { return owner.at(node).get(listingsPath + "?limit=1") },
		}
		ids := make([]string, 420)
		statuses := together(len(ids), func(i int) *reply {
			s.clock.Advance(time.Second)
			r := calls[i%len(calls)]([]*server{s, other}[i%2])
			ids[i] = r.id()
			return r
		})
		other.stop()
		s.restart()

		logged, seen := map[int]int{}, map[string]int{}
		for _, row := range owner.exportedRows("") {
			logged[row.Status] += row.Count
			seen[row.RequestID]++
		}
		equal(t, "statuses in the log", logged, statuses)
		for _, id := range ids {
			equal(t, "rows of "+id, seen[id], 1)
		}
		figures := owner.get(analyticsPath).
			has("data.*.key_id", []any{revoked.id, limited.id, full.id, nil}).
			has("data.*.requests", []int{60, 60, 240, 60})
		equal(t, "errors", figures.sum("data.*.errors"), len(ids)-statuses[200]-statuses[201])
		figures.has("data.2.error_rate", 0.5)
		equal(t, "CSV rows", len(readCSV(t, string(owner.get(accessLogPath+"?format=csv").body))), 1+len(ids))
	})
}

func TestAFloodOfRefusalsBecomesOneRowASecond(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		flooding, calm := owner.mint("users:read"), owner.mint()
		for range 2 {
			s.clock.Advance(time.Second)
			together(130, func(int) *reply { return flooding.get(listingsPath) })
			flooding.get("/api/v1/users").want(200)
			calm.get("/api/v1/users").want(403)
		}
		s.restart() // within the second flood's second

		counts := map[int]int{}
		for _, row := range owner.exportedRows("key_id=" + flooding.id + "&status=403") {
			counts[row.Count]++
		}
		equal(t, "rows by their count", counts, map[int]int{1: 200, 30: 2})
		owner.get(analyticsPath).has("data.*.requests", []int{2, 262}).has("data.*.errors", []int{2, 260})
	})
}

func TestAccessLogFilters(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		owner := s.owner()
		k := owner.mint("listings:read", "listings:write")
		for range 11 {
			owner.post(listingsPath, newListing)
		}
		s.clock.Advance(models.Day)
		read := k.from("203.0.113.7").get(listingsPath + "/1").id()
		s.clock.Advance(time.Hour)
		eleventh, missing := k.get(listingsPath+"/11").id(), k.get(listingsPath+"/99").id()
		s.clock.Advance(models.Day)
		refused := k.get("/api/v1/users").id()

		s.clock.Advance(-2 * models.Day)
		played := owner.mintSandbox().get(listingsPath + "/1").id()

		for query, want := range map[string][]string{
			"resource=listing:1&status=200": {played, read}, "resource=listing:1&status=200&environment=live": {read},
			"resource=listing:1&key_id=" + k.id: {read}, "resource=Listing+%231&from=2030-03-05": {read}, "resource=listing:_": {},
			"status=404": {missing}, "status=4XX": {refused, missing}, "status=errors&to=2030-03-05": {missing}, "error_code=insufficient_scope": {refused},
			"ip=::ffff:203.0.113.7": {read}, "route=GET+/api/v1/listings/{number}&status=200": {played, eleventh, read},
			"request_id=+" + strings.ToLower(read): {read}, "from=2030-03-05+11:00&to=2030-03-06T11:00:00Z": {missing, eleventh}, "key_id=none&status=200": {},
		} {
			owner.get(accessLogPath+"?"+query).want(200).has("data.*.request_id", want)
		}
		page := owner.get(accessLogPath+"?limit=3&key_id="+k.id).
			has("data.*.request_id", []string{refused, missing, eleventh})
		k.get(listingsPath)
		owner.get(accessLogPath+"?key_id="+k.id+"&cursor="+page.text("next_cursor")).
			has("data.*.request_id", []string{read}).
			has("next_cursor", nil)

		browser := s.logIn(ownerEmail)
		for field, value := range map[string]string{
			"status": "teapot", "environment": "staging", "ip": "10.0.0.0/8", "resource": "17", "request_id": "req_1", "key_id": "Backend", "from": "03/04/2030", "to": "2030-02-30",
		} {
			owner.get(accessLogPath + "?format=csv&" + field + "=" + value).invalid(field)
			browser.get(accessLogPage + "?" + field + "=" + value).
				want(422).
				says(`<div id="` + field + `-help" class="text-xs wrap-anywhere *:mt-1.5"><p class="font-medium text-bad">`).
				says(`value="` + value + `"`)
		}
		browser.get(accessLogPage + "?cursor=nonsense").want(422).says("Start again from the newest")
		browser.get(accessLogPage + "?last=week").want(422).says("Choose a time")
		browser.get(analyticsPage + "?range=year").want(422).says("The range must be")
		browser.get(accessLogPage+"?resource="+k.secret).hasHeader("Location", accessLogPage+"?resource="+k.secret[:14])
		owner.get(accessLogPath+"?status=500&format=csv").
			hasHeader("Content-Type", "text/csv; charset=utf-8").
			says("request_id,time,key_id,")
	}, behindProxy)
}

func TestHostileTextStaysTextInCSV(t *testing.T) {
	s := onSQLite(t)
	owner := s.owner()
	k := owner.mint()
	for agent, want := range map[string]string{
		`=cmd|' /C calc'!A0`: `'=cmd|' /C calc'!A0`, "@SUM(1)": "'@SUM(1)", "+1": "'+1", "-1": "'-1", `a","b`: `a","b`, "caf\xe9": "caf\ufffd",
	} {
		r := k.with("User-Agent", agent).get("/api/v1/" + url.PathEscape("x\r\n=1,\"2"))
		rows := readCSV(t, string(owner.get(accessLogPath+"?format=csv&request_id="+r.id()).body))
		equal(
			t,
			"rows, path and user agent",
			[]any{len(rows), rows[1][5], rows[1][10]},
			[]any{2, "/api/v1/x\n=1,\"2", want},
		)
	}
}

func TestOldRowsGoAndTheirFiguresStay(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		k := owner.mint()
		k.get(listingsPath)
		check(t, s.AccessLog.Flush(t.Context()))
		s.clock.Advance(time.Hour)
		kept := k.get(listingsPath).id()
		check(t, s.AccessLog.Flush(t.Context()))

		s.clock.Advance(7 * models.Day)
		check(t, s.PruneAccessLog(t.Context()))
		check(t, s.Rollups.Prune(t.Context()))
		owner.get(accessLogPath).has("data.*.request_id", []string{kept})
		owner.get(analyticsPath+"?from=2030-03-04T10:00:30Z").
			has("data.*.requests", []int{2}).
			has("from", "2030-03-04T10:00:00Z")
		owner.get(analyticsPath).has("data", []any{})

		s.clock.Advance(time.Millisecond)
		check(t, s.PruneAccessLog(t.Context()))
		equal(t, "rows", s.count("SELECT COUNT(*) FROM access_log"), 0)
		k.get(listingsPath)
		owner.get(analyticsPath+"?from=0001-01-02&to=9999-12-31").has("data.*.requests", []int{3})
	}, withSettings(t, "access_log_retention: 7d"))
}

func TestRowsWaitForADatabaseThatIsAway(t *testing.T) {
	t.Parallel()
	link := testenv.NewLink(t, testenv.Postgres(t))
	s := start(t, link.URL)
	owner := s.owner()
	k := owner.mint()
	k.get(listingsPath).want(200)

	link.Cut()
	for range 20 {
		k.get("/api/v1/users").want(403)
	}
	if s.AccessLog.Flush(t.Context()) == nil {
		t.Fatal("the log was written to a database that is away")
	}
	link.Restore()
	testenv.Eventually(t, "the log is written", func() bool { return s.AccessLog.Flush(t.Context()) == nil })
	testenv.Eventually(
		t,
		"every connection is new",
		func() bool { return owner.get(analyticsPath).text("data.0.requests") == "21" },
	)
}

func TestAnExportThatFailsIsNotMistakenForAWholeOne(t *testing.T) {
	s := onSQLite(t)
	owner := s.owner()
	account := s.accountID("Acme")
	for i := range 3000 {
		s.AccessLog.Record(
			models.Access{RequestID: fmt.Sprint("req_", i), AccountID: account, Status: 200, Environment: models.Live},
			false,
		)
	}
	check(t, s.AccessLog.Flush(t.Context()))
	// A damaged block would be skipped, but a value of the wrong type fails the query.
	s.exec("UPDATE access_log SET requests = 'junk' WHERE sequence = 64")

	response, err := transport.RoundTrip(owner.request(http.MethodGet, accessLogPath+"?format=jsonl", nil))
	check(t, err)
	defer response.Body.Close()
	if size, err := io.Copy(io.Discard, response.Body); size == 0 || err == nil {
		t.Errorf("read %d bytes, and then %v", size, err)
	}
}
