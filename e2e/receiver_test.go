package e2e

import (
	"io"
	"net/http"
	"slices"
	"sync"
	"testing"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"keyward/internal/platform/config"
	"keyward/internal/testenv"
)

const (
	endpointsPath = "/api/v1/webhooks/endpoints"
	webhooksPage  = "/manage/developer/webhooks"
)

func allowPrivateTargets(settings *config.Settings) { settings.Webhooks.AllowPrivateTargets = true }

// receiver is a customer's server, with its endpoint.
type receiver struct {
	*upstream
	server           *server
	id, secret, page string

	mu     sync.Mutex
	got    []*reply
	taken  int
	answer http.HandlerFunc
}

// listen adds an endpoint for some events or, with none, for all.
func (c *client) listen(environment string, events ...string) *receiver {
	tb := c.server.tb
	tb.Helper()
	r := &receiver{upstream: newUpstream(tb), server: c.server}
	r.answers(func(w http.ResponseWriter, request *http.Request) {
		body, _ := io.ReadAll(request.Body)
		r.mu.Lock()
		r.got = append(r.got, &reply{tb: tb, to: "a webhook", header: request.Header, body: body})
		answer := r.answer
		r.mu.Unlock()
		if answer != nil {
			answer(w, request)
		}
	})
	terms := object{"url": r.URL + "/hook", "events": events, "environment": environment}
	if events == nil {
		terms["events"] = c.server.Webhooks.Catalog.Types()
	}
	created := c.post(endpointsPath, terms).want(201)
	r.id, r.secret = created.text("id"), created.text("secret")
	r.page = webhooksPage + "/" + r.id
	return r
}

func (r *receiver) replies(answer http.HandlerFunc) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.answer = answer
}

func (r *receiver) repliesWith(status int) {
	r.replies(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(status) })
}

// hears waits until nothing is due or under way, and wants exactly these events to have come since it was last asked.
// It returns them in that order.
func (r *receiver) hears(types ...string) []*reply {
	s := r.server
	s.tb.Helper()
	var fresh []*reply
	testenv.Eventually(s.tb, "the events are delivered", func() bool {
		check(s.tb, s.Guard.Quotas.ReviewMarked(s.tb.Context()))
		check(s.tb, s.Spending.ReviewMarked(s.tb.Context()))
		check(s.tb, s.Dispatcher.Deliver(s.tb.Context()))
		// A lease ends 20 seconds from now, which no retry does.
		now := s.Clock.Now()
		idle := s.count(
			"SELECT COUNT(*) FROM webhook_deliveries WHERE endpoint_id = ? AND (due_at <= ? OR due_at = ?)",
			r.id,
			now,
			now.Add(20e9),
		) == 0
		r.mu.Lock()
		defer r.mu.Unlock()
		fresh = slices.Clone(r.got[r.taken:])
		return idle && len(fresh) >= len(types)
	})
	r.taken += len(fresh)
	slices.SortStableFunc(fresh, func(a, b *reply) int {
		return slices.Index(types, a.text("type")) - slices.Index(types, b.text("type"))
	})
	var got []string
	for _, event := range fresh {
		got = append(got, event.text("type"))
		if !event.signedWith(r.secret) {
			event.failf("its signature does not verify")
		}
	}
	if !slices.Equal(got, types) {
		s.tb.Fatalf("got the events %v, want %v", got, types)
	}
	return fresh
}

// signedWith leaves the timestamp to the test of the real program, whose clock is the library's.
func (r *reply) signedWith(secret string) bool {
	verifier, err := standardwebhooks.NewWebhook(secret)
	return err == nil && verifier.VerifyIgnoringTimestamp(r.body, r.header) == nil
}

// tells waits for a notice, and wants it to say these things.
func (b *mailbox) tells(to, subject string, texts ...string) {
	b.t.Helper()
	testenv.Eventually(b.t, "mail comes about "+subject, func() bool { return len(b.messages) > 0 })
	got := <-b.messages
	letter := &reply{tb: b.t, to: "mail", body: []byte(got.subject + "\n" + got.text)}
	for _, text := range append(texts, subject, publicURL) {
		letter.says(text)
	}
	equal(b.t, "recipient", got.to, to)
}

// hasNoMail wants nothing to be sent or waiting.
func (s *server) hasNoMail(t *testing.T, box *mailbox) {
	t.Helper()
	testenv.Eventually(t, "the outbox is empty", func() bool { return s.count("SELECT COUNT(*) FROM notices") == 0 })
	if len(box.messages) > 0 {
		t.Errorf("unwanted mail: %+v", <-box.messages)
	}
}
