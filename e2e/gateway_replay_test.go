package e2e

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"testing"

	"keyward/internal/accounts"
	"keyward/internal/testenv"
)

func TestAResponseThatAsksForARetryFreesTheIdempotencyKey(t *testing.T) {
	inBothShops(t, "", func(_ *testing.T, s *shop) {
		s.setTerms(accounts.OperatorChanges{AddCredits: 100})
		spent := 0
		for _, test := range []struct {
			status     int
			retryAfter string
			freed      bool
		}{
			{429, "", true},
			{429, "1", true},
			{503, "1", true},
			{409, "1", false},
			{401, "", false},
			{503, "", false},
			{500, "1", false},
			{409, "", false},
		} {
			s.upstream.answers(func(w http.ResponseWriter, _ *http.Request) {
				if test.retryAfter != "" {
					w.Header().Set("Retry-After", test.retryAfter)
				}
				w.WriteHeader(test.status)
			})
			caller := s.key.once(fmt.Sprint(test))
			caller.post("/reports", "{}").want(test.status).hasHeader("Retry-After", test.retryAfter)
			s.upstream.answers(nil)
			if test.freed {
				caller.post("/reports", "{}").want(200).hasHeader("X-Idempotent-Replay", "")
				caller.post("/reports", "{}").want(200).hasHeader("X-Idempotent-Replay", "true")
				spent += 2
			} else {
				caller.post("/reports", "{}").want(test.status).hasHeader("Retry-After", test.retryAfter)
			}
		}
		s.owner.get(summaryPath).has("credit_balance", 100-spent)
	})
}

func TestARetryRunsBeforeTheRefusalsBodyHasEnded(t *testing.T) {
	s := inShop(t, "")
	s.upstream.answers(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		w.WriteHeader(http.StatusTooManyRequests)
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	})
	refusal, err := transport.RoundTrip(s.key.once("a").request(http.MethodPost, "/orders", "{}"))
	check(t, err)
	defer refusal.Body.Close()
	s.upstream.answers(nil)
	s.key.once("a").post("/orders", "{}").want(200)
	s.upstream.CloseClientConnections()
	_, _ = io.Copy(io.Discard, refusal.Body)
	// The failure of the first request must not replace the retry's answer.
	s.key.once("a").post("/orders", "{}").want(200).hasHeader("X-Idempotent-Replay", "true")
}

func TestARedirectCanBeFollowedWithTheSameIdempotencyKey(t *testing.T) {
	s := inShop(t, "")
	for status, afterwards := range map[int]int{301: 200, 307: 200, 308: 200, 302: 409, 303: 409} {
		caller := s.key.once(fmt.Sprint(status))
		response, err := transport.RoundTrip(caller.request(http.MethodPost, fmt.Sprint("/orders?status=", status), "{}"))
		check(t, err)
		_, _ = io.Copy(io.Discard, response.Body)
		check(t, response.Body.Close())
		equal(t, "the redirect", response.StatusCode, status)
		caller.post("/payments", "{}").want(afterwards)

		// A retry of the whole chain is replayed, and nothing is sent again.
		sent := len(s.upstream.requests())
		response, err = transport.RoundTrip(caller.request(http.MethodPost, fmt.Sprint("/orders?status=", status), "{}"))
		check(t, err)
		check(t, response.Body.Close())
		equal(t, "the replayed redirect", response.StatusCode, status)
		caller.post("/payments", "{}").want(afterwards)
		caller.post("/payments", `{"other": 1}`).want(409)
		equal(t, "requests that reached the upstream", len(s.upstream.requests()), sent)
	}
}

func TestAReplayHasTheHeadersOfTheFirstResponse(t *testing.T) {
	inBothShops(t, "cors_origins: [https://a.example, https://b.example]", func(t *testing.T, s *shop) {
		lasting := http.Header{
			"Link":                {`</jobs/1>; rel="status"`, `</docs>; rel="help"`},
			"Operation-Location":  {"/jobs/1"},
			"X-Job-Id":            {"1"},
			"Retry-After":         {"3"},
			"Content-Disposition": {"attachment; filename=caf\xe9.txt"},
		}
		perRequest := http.Header{
			"Set-Cookie":    {"session=secret"},
			"Server-Timing": {"db;dur=53"},
			"Date":          {"Mon, 01 Jan 2001 00:00:00 GMT"},
		}
		s.upstream.answers(func(w http.ResponseWriter, _ *http.Request) {
			maps.Copy(w.Header(), lasting)
			maps.Copy(w.Header(), perRequest)
			w.Header()["Content-Type"] = nil
			w.Header().Set("Vary", "Accept")
			w.Header().Set(http.TrailerPrefix+"Checksum", "abc")
			w.WriteHeader(http.StatusAccepted)
			_, _ = io.WriteString(w, "<html>")
		})
		send := func(origin string) http.Header {
			request := s.key.once("a").with("Origin", origin).request(http.MethodPost, "/orders", "{}")
			response, err := transport.RoundTrip(request)
			check(t, err)
			defer response.Body.Close()
			body, err := io.ReadAll(response.Body)
			check(t, err)
			equal(t, "the response", fmt.Sprint(response.StatusCode, string(body)), "202<html>")
			equal(t, "the trailer", response.Trailer.Get("Checksum"), "abc")
			equal(t, "the allowed origin", response.Header.Get("Access-Control-Allow-Origin"), origin)
			return response.Header
		}
		first, replay := send("https://a.example"), send("https://b.example")
		equal(t, "requests that reached the upstream", len(s.upstream.requests()), 1)
		for name, values := range lasting {
			equal(t, name, fmt.Sprint(replay[name]), fmt.Sprint(values))
		}
		for _, name := range []string{"Content-Type", "Vary"} {
			equal(t, name, fmt.Sprint(replay[name]), fmt.Sprint(first[name]))
		}
		for _, name := range []string{"Set-Cookie", "Server-Timing", "Date", "X-Request-Id"} {
			equal(t, name+" is replayed", replay.Get(name) == first.Get(name), false)
		}
	})
}

func TestARetryOfARevokedStreamIsNotToldToWait(t *testing.T) {
	s := inShop(t, "")
	s.upstream.answers(serveStreams(t.Context().Done()))
	stream, err := transport.RoundTrip(s.key.once("a").request(http.MethodPost, "/orders?kind=events", "{}"))
	check(t, err)
	defer stream.Body.Close()
	s.owner.delete(s.key.path).want(200)
	retry := s.owner.mint("orders").via(s.gateway).once("a")
	testenv.Eventually(t, "the retry gets the stored error", func() bool {
		return retry.post("/orders?kind=events", "{}").status == http.StatusBadGateway
	})
}
