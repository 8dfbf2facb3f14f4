package e2e

import (
	"context"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"keyward/internal/accounts"
	"keyward/internal/testenv"
)

func TestTheGatewayRunsARetriedWriteOnce(t *testing.T) {
	inBothShops(t, "gateway: {max_stored_answer: 1KiB, max_idempotent_request: 1MiB}", func(t *testing.T, s *shop) {
		s.setTerms(accounts.OperatorChanges{AddCredits: 2})
		s.key.post("/payments", nil).refused(400, "idempotency.missing")
		large := strings.Repeat("x", 1<<20)
		first := s.key.once("a").post("/reports?status=201", large).want(201).has("size", len(large))
		equal(t, "the key that the upstream got", s.upstream.last().Get("Idempotency-Key"), "a")
		again := s.key.once("a").
			post("/reports?status=201", large).
			want(201).
			hasHeader("X-Idempotent-Replay", "true").
			hasHeader("Content-Type", "application/json")
		equal(t, "the replay", string(again.body), string(first.body))
		s.key.once("a").post("/reports?status=201", large[1:]+"y").refused(409, "idempotency_key_conflict")
		s.key.once("b").with("Expect", "100-continue").post("/orders", large+"x").refused(413, "payload_too_large")
		s.key.get(summaryPath).has("today", 1).has("credit_balance", 0)

		statuses := together(20, func(int) *reply { return s.key.once("c").delete("/orders/1") })
		equal(t, "answers", statuses[200]+statuses[409], 20)

		s.upstream.answers(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, large) })
		equal(t, "the large answer", len(s.key.once("d").post("/orders", nil).want(200).body), len(large))
		s.key.once("d").
			post("/orders", nil).
			want(409).
			has("error.code", "conflict").
			says("answered with 200").
			says("1.0 KiB")
		equal(t, "requests that reached the upstream", len(s.upstream.requests()), 3)
	})
}

func TestARequestThatMayHaveArrivedIsNeverSentAgain(t *testing.T) {
	inBothShops(t, "", func(t *testing.T, s *shop) {
		s.key.get("/orders").want(200) // on a used connection, Go's client would send it again by itself
		s.upstream.answers(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
		first := s.key.once("lost").post("/orders", nil).refused(502, "upstream_unreachable")
		s.upstream.answers(nil)
		equal(
			t,
			"the retry",
			string(s.key.once("lost").post("/orders", nil).want(502).hasHeader("X-Idempotent-Replay", "true").body),
			string(first.body),
		)
		equal(t, "requests that reached the upstream", len(s.upstream.requests()), 2)

		// The client hangs up. To a second node, the first might as well have crashed.
		release := make(chan struct{})
		s.upstream.answers(func(w http.ResponseWriter, _ *http.Request) {
			<-release
			_, _ = io.WriteString(w, "done")
		})
		ctx, hangUp := context.WithCancel(t.Context())
		go func() {
			request := s.key.once("slow").request(http.MethodPost, "/orders", "{}").WithContext(ctx)
			_, _ = transport.RoundTrip(request) //nolint:bodyclose // The request is cancelled.
		}()
		testenv.Eventually(t, "it has arrived", func() bool { return len(s.upstream.requests()) == 3 })
		hangUp()
		elsewhere := s.key.via(s.secondNode().gateway).once("slow")
		elsewhere.post("/orders", "{}").refused(409, "idempotency_key_in_progress")
		s.clock.Advance(2 * time.Minute)
		elsewhere.post("/orders", "{}").want(502).says("may have done the work")
		s.key.once("slow").post("/orders", "{}").refused(409, "idempotency_key_in_progress")
		close(release)
		testenv.Eventually(
			t,
			"the answer is stored",
			func() bool { return string(elsewhere.post("/orders", "{}").body) == "done" },
		)
		equal(t, "requests that reached the upstream", len(s.upstream.requests()), 3)

		s.upstream.Close()
		for range 2 {
			s.key.once("down").post("/orders", nil).refused(502, "upstream_unreachable").says("safe to try again")
		}
	})
}
