package e2e

import (
	"net/http"
	"testing"

	"keyward/internal/accounts"
)

func TestTheAnswerToHeadSaysWhatItCost(t *testing.T) {
	s := inShop(t, meteredRoute)
	s.setTerms(accounts.OperatorChanges{AddCredits: 100})
	for _, kind := range []string{"text/plain", "text/event-stream"} {
		s.upstream.answers(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", kind)
			_ = http.NewResponseController(w).Flush() // The answer then has no Content-Length.
		})
		response, err := transport.RoundTrip(s.key.request(http.MethodHead, "/jobs", nil))
		check(t, err)
		check(t, response.Body.Close())
		equal(t, "the charge for "+kind, response.Header.Get("X-Credits-Charged"), "10")
	}
	equal(t, "charges", s.charges(), []int{10, 10})
}
