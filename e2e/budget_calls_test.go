package e2e

import (
	"io"
	"net/http"
	"testing"

	"keyward/internal/accounts"
)

func TestABudgetCountsTheSameCallsAsTheQuota(t *testing.T) {
	inBothShops(t, meteredRoute, func(t *testing.T, s *shop) {
		s.setTerms(accounts.OperatorChanges{AddCredits: 1000})
		s.upstream.answers(stateCost)
		keyPath := "/api/v1/keys/" + s.key.id
		s.owner.patch(keyPath, object{"budget": object{"calls": 100, "period": "day"}}).want(200)
		calls := 0
		for _, path := range []string{"/orders", "/reports", "/jobs"} {
			for query, counted := range map[string]int{
				"header=3":                 1,
				"fail":                     1,
				"header=3&trailer=3&break": 0,
				"header=0&trailer=0&break": 0,
				"trailer=3&break":          0,
				"fail&trailer=3&break":     0,
			} {
				for _, caller := range []*client{s.key.withoutIdempotency(), s.key.once(path + query)} {
					response, err := transport.RoundTrip(caller.request(http.MethodPost, path+"?"+query, nil))
					check(t, err)
					_, _ = io.Copy(io.Discard, response.Body)
					_ = response.Body.Close()
					calls += counted
					s.owner.get(summaryPath).has("today", calls)
					s.owner.get(keyPath).has("budget.used.calls", calls)
				}
			}
		}
	})
}
