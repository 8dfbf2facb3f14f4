package gateway

import (
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"keyward/internal/platform/config"
	"keyward/internal/testenv"
)

// countedUpstream never closes a connection itself.
type countedUpstream struct {
	*httptest.Server
	opened, closed atomic.Int32
}

func newCountedUpstream(t *testing.T, keepAlive string) *countedUpstream {
	t.Helper()
	u := &countedUpstream{}
	u.Server = httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Keep-Alive", keepAlive)
		_, _ = io.WriteString(w, "ok")
	}))
	u.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateNew {
			u.opened.Add(1)
		} else if state == http.StateClosed {
			u.closed.Add(1)
		}
	}
	u.Start()
	t.Cleanup(u.Close)
	return u
}

// readAndWrite sends a GET and a POST, which use different connections.
func (u *countedUpstream) readAndWrite(t *testing.T, through *pool) {
	t.Helper()
	for _, method := range []string{http.MethodGet, http.MethodPost} {
		request, _ := http.NewRequestWithContext(t.Context(), method, u.URL, nil)
		response, err := through.RoundTrip(request)
		if err != nil {
			t.Fatal(err)
		}
		_, _ = io.Copy(io.Discard, response.Body)
		_ = response.Body.Close()
	}
}

func (u *countedUpstream) allClosed() bool { return u.closed.Load() == u.opened.Load() }

func newTestPool(t *testing.T, idleTimeout time.Duration) *pool {
	t.Helper()
	p := newPool(newTransport(config.Default().Gateway), idleTimeout)
	t.Cleanup(p.close)
	return p
}

func TestAKeepAliveHintShortensTheIdleTimeout(t *testing.T) {
	for hint, want := range map[string]time.Duration{
		"timeout=1":              500 * time.Millisecond,
		"timeout=5, max=100":     4 * time.Second,
		`max=3, Timeout = "2"`:   time.Second,
		"timeout=0":              0,
		"timeout=600":            time.Minute,
		"timeout=99999999999999": time.Minute,
		"timeout=-1":             time.Minute,
		"timeout":                time.Minute,
		"max=1":                  time.Minute,
	} {
		p := newTestPool(t, time.Minute)
		newCountedUpstream(t, hint).readAndWrite(t, p)
		if got := p.current.Load().fallback.IdleConnTimeout; got != want {
			t.Errorf("%s: the idle timeout is %s, want %s", hint, got, want)
		}
	}
}

func TestIdleConnectionsAreClosedWithoutAnotherRequest(t *testing.T) {
	for name, test := range map[string]struct {
		hint        string
		idleTimeout time.Duration
	}{
		"by the setting": {"", 50 * time.Millisecond},
		"by a hint":      {"timeout=1", time.Hour},
		"with no reuse":  {"", 0},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			u, p := newCountedUpstream(t, test.hint), newTestPool(t, test.idleTimeout)
			for range 2 { // The timer must also start again after the pool was empty.
				u.readAndWrite(t, p)
				testenv.Eventually(t, "the connections are closed", u.allClosed)
			}
		})
	}
}

func TestAPoolReusesConnectionsUntilItIsClosed(t *testing.T) {
	u, p := newCountedUpstream(t, "timeout=7200"), newTestPool(t, time.Hour)
	u.readAndWrite(t, p)
	u.readAndWrite(t, p)
	if opened := u.opened.Load(); opened != 2 {
		t.Errorf("opened %d connections, want 2", opened)
	}
	p.close()
	u.readAndWrite(t, p)
	testenv.Eventually(t, "the connections are closed", u.allClosed)
}
