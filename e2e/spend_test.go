package e2e

import (
	"fmt"
	"io"
	"net/http"
	"strconv"
	"testing"
	"time"

	"keyward/internal/accounts"
	"keyward/internal/testenv"
)

// loggedCredits returns the source and the credits of each row in the log, oldest first, and their sum.
func loggedCredits(owner *client) (rows []string, sum int64) {
	for _, row := range owner.get(accessLogPath + "?limit=100").want(200).value("data").([]any) {
		credits, _ := strconv.ParseInt(fmt.Sprint(row.(object)["credits"]), 10, 64)
		rows = append([]string{fmt.Sprint(row.(object)["source"], " ", credits)}, rows...)
		sum += credits
	}
	return rows, sum
}

// wantLoggedCredits waits, because a request's row is queued after its answer has left.
func (s *server) wantLoggedCredits(owner *client, want int64) {
	s.tb.Helper()
	testenv.Eventually(s.tb, fmt.Sprint("the log's credits add up to ", want), func() bool {
		_, sum := loggedCredits(owner)
		return sum == want
	})
}

func TestTheLogAndAnalyticsShowWhatEachCallCost(t *testing.T) {
	inBothShops(t, meteredRoute, func(t *testing.T, s *shop) {
		s.setTerms(accounts.OperatorChanges{AddCredits: 1000})
		s.upstream.answers(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Query().Has("events") {
				w.Header().Set("Content-Type", "text/event-stream")
			}
			stateCost(w, r)
		})
		var want []string
		logs := func(rows ...string) {
			t.Helper()
			want = append(want, rows...)
			testenv.Eventually(t, "the rows are written", func() bool {
				got, _ := loggedCredits(s.owner)
				return len(got) >= len(want)
			})
			got, _ := loggedCredits(s.owner)
			equal(t, "the log", got, want)
		}

		s.key.get("/orders").want(200)
		logs("gateway 0")
		s.key.get("/reports?fail").want(400)
		logs("gateway 0")
		s.key.once("a").post("/jobs?header=3", nil).want(200)
		logs("gateway 3")
		s.key.once("a").post("/jobs?header=3", nil).want(200)
		logs("gateway 0")
		s.key.get("/jobs?events&trailer=40").want(200)
		logs("gateway 40")

		broken, err := transport.RoundTrip(s.key.request(http.MethodGet, "/reports?events&trailer=0&break", nil))
		check(t, err)
		_, _ = io.Copy(io.Discard, broken.Body)
		_ = broken.Body.Close()
		logs("gateway 2", "settlement -2")

		server := s.service(false)
		server.post("/api/v1/verify", object{"key": s.key.secret, "path": "/reports"}).has("valid", true)
		logs("verify 2")
		requestID := server.post("/api/v1/verify", object{"key": s.key.secret, "path": "/jobs"}).text("request_id")
		logs("verify 0")
		server.post("/api/v1/verify/"+requestID+"/settle", object{"cost": 7}).want(200)
		logs("settlement 7")
		server.post("/api/v1/verify", object{"key": s.key.secret, "path": "/jobs"}).has("valid", true)
		logs("verify 0")
		s.clock.Advance(15 * time.Minute)
		logs("settlement 10")

		equal(t, "the ledger's spend", s.count("SELECT 1000 - SUM(amount) FROM ledger_entries"), 62)
		check(t, s.Rollups.Update(t.Context()))
		s.owner.get(analyticsPath).has("credits", 62).has("data.0.credits", 62).has("data.0.requests", 9).
			has("credits_by_route", []object{
				{"route": "GET /jobs", "credits": 57},
				{"route": "POST /jobs", "credits": 3},
				{"route": "GET /reports", "credits": 2},
			})
	})
}
