package transport

import (
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync/atomic"
	"testing"
	"time"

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
		switch state {
		case http.StateNew:
			u.opened.Add(1)
		case http.StateClosed:
			u.closed.Add(1)
		default:
		}
	}
	u.Start()
	t.Cleanup(u.Close)
	return u
}

// readAndWrite sends a GET and a POST.
func (u *countedUpstream) readAndWrite(t *testing.T, through *Transport) {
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

func newTestTransport(t *testing.T, options Options, address string) *Transport {
	t.Helper()
	options.URL, _ = url.Parse(address)
	options.ConnectTimeout = time.Minute
	options.ResponseTimeout = time.Minute
	transport := New(options)
	t.Cleanup(transport.Close)
	return transport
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
		u := newCountedUpstream(t, hint)
		p := newTestTransport(t, Options{IdleTimeout: time.Minute}, u.URL)
		u.readAndWrite(t, p)
		if got := p.idle.timeout; got != want {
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
			u := newCountedUpstream(t, test.hint)
			p := newTestTransport(t, Options{IdleTimeout: test.idleTimeout}, u.URL)
			for range 2 { // The timer must also start again after the pool was empty.
				u.readAndWrite(t, p)
				testenv.Eventually(t, "the connections are closed", u.allClosed)
			}
		})
	}
}

func TestAPoolReusesConnectionsUntilItIsClosed(t *testing.T) {
	u := newCountedUpstream(t, "timeout=7200")
	p := newTestTransport(t, Options{IdleTimeout: time.Hour}, u.URL)
	u.readAndWrite(t, p)
	u.readAndWrite(t, p)
	if opened := u.opened.Load(); opened != 1 {
		t.Errorf("opened %d connections, want 1", opened)
	}
	p.Close()
	u.readAndWrite(t, p)
	testenv.Eventually(t, "the connections are closed", u.allClosed)
}
