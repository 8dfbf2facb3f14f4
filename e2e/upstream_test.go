package e2e

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"testing"

	"keyward/internal/testenv"
	"keyward/models"
)

const shopRoutes = `
routes:
  - {method: [GET, POST], path: /orders, scopes: [orders]}
  - {method: [GET, DELETE], path: /orders/:id, scopes: [orders]}
  - {method: [GET, POST], path: /reports, scopes: [orders], cost: 2}
  - {method: POST, path: /payments, scopes: [orders], idempotency: required}
  - {method: GET, path: /search, scopes: [orders], rate_limit: 1}
  - {method: GET, path: /public/*, public: true}
  - {method: GET, path: /admin, scopes: [admin]}
`

// upstream is an operator's API. Unless a test gives it a handler, it answers with what it was sent.
type upstream struct {
	*httptest.Server
	mu     sync.Mutex
	seen   []*http.Request
	handle http.HandlerFunc
}

func newUpstream(tb testing.TB) *upstream {
	tb.Helper()
	u := &upstream{}
	u.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		u.mu.Lock()
		u.seen = append(u.seen, r)
		handle, count := u.handle, len(u.seen)
		u.mu.Unlock()
		if handle != nil {
			handle(w, r)
			return
		}
		body, _ := io.ReadAll(r.Body)
		w.Header().Set("Content-Type", "application/json")
		if status, _ := strconv.Atoi(r.URL.Query().Get("status")); status != 0 {
			w.WriteHeader(status)
		}
		_ = json.NewEncoder(w).Encode(object{"uri": r.RequestURI, "size": len(body), "run": count})
	}))
	tb.Cleanup(func() {
		u.CloseClientConnections()
		u.Close()
	})
	return u
}

func (u *upstream) answers(handle http.HandlerFunc) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.handle = handle
}

func (u *upstream) requests() []*http.Request {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.seen
}

func (u *upstream) last() http.Header { return u.requests()[len(u.requests())-1].Header }

// shop is Keyward in front of an upstream, with an owner and a key that calls through the gateway.
type shop struct {
	*server
	upstream *upstream
	owner    *client
	key      key
}

func openShop(tb testing.TB, databaseURL, settings string) *shop {
	tb.Helper()
	u := newUpstream(tb)
	s := start(
		tb,
		databaseURL,
		withSettings(tb, "upstream: "+u.URL+shopRoutes+strings.ReplaceAll(settings, "UPSTREAM", u.URL)),
	)
	sh := &shop{server: s, upstream: u, owner: s.owner()}
	sh.key = sh.owner.mint("orders")
	sh.key.client = sh.key.via(s.gateway).withoutIdempotency()
	return sh
}

func inShop(t *testing.T, settings string) *shop {
	t.Helper()
	t.Parallel()
	return openShop(t, "", settings)
}

func inBothShops(t *testing.T, settings string, test func(*testing.T, *shop)) {
	t.Helper()
	t.Parallel()
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) { test(t, openShop(t, databaseURL, settings)) })
}

func (s *server) serviceToken(name string, admin bool) string {
	s.tb.Helper()
	token, err := s.Accounts.MintServiceToken(s.tb.Context(), models.CommandActor(""), name, admin)
	check(s.tb, err)
	return token.Reveal()
}

func (s *server) service(admin bool) *client {
	s.tb.Helper()
	return s.stranger().with("Authorization", "Bearer "+s.serviceToken(models.NewID("test"), admin))
}

// logged waits until the access log has that many rows, and returns them, newest first.
func (c *client) logged(rows int) (r *reply) {
	c.server.tb.Helper()
	testenv.Eventually(c.server.tb, "the requests are logged", func() bool {
		r = c.get(accessLogPath)
		found, _ := r.value("data").([]any)
		return len(found) >= rows
	})
	return r
}
