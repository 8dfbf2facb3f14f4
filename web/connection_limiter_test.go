package web

import (
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
)

// newTestConn returns a connection without a socket, which the limiter already tracks as new.
func newTestConn(limiter *connectionLimiter) *limitedConn {
	conn := &limitedConn{TCPConn: &net.TCPConn{}, limiter: limiter}
	limiter.trackState(conn, http.StateNew)
	return conn
}

func TestOnlyWaitingConnectionsAreCounted(t *testing.T) {
	limiter := newConnectionLimiter(slog.New(slog.DiscardHandler))
	conn := newTestConn(limiter)
	for _, step := range []struct {
		state  http.ConnState
		memory int64
		open   int
	}{
		{http.StateActive, 0, 1},
		{http.StateIdle, memoryPerConnection, 1},
		{http.StateClosed, 0, 0},
	} {
		limiter.trackState(conn, step.state)
		if memory := limiter.waitingMemory.Load(); memory != step.memory || limiter.openCount() != step.open {
			t.Errorf("got %d bytes in %d connections, want %+v", memory, limiter.openCount(), step)
		}
	}
}

func TestLargestAndThenOldestConnectionsAreEvicted(t *testing.T) {
	limiter := newConnectionLimiter(slog.New(slog.DiscardHandler))
	running := newTestConn(limiter)
	limiter.trackState(running, http.StateActive)
	older := newTestConn(limiter)
	newer := newTestConn(limiter)
	newer.setMemory(memoryPerConnection + 100) // This is in the same size class as older.
	large := newTestConn(limiter)
	large.setMemory(3 * memoryPerConnection)

	var order []*limitedConn
	for _, candidate := range limiter.evictionOrder() {
		order = append(order, candidate.conn)
	}
	if want := []*limitedConn{large, older, newer, running}; !slices.Equal(order, want) {
		t.Errorf("got the order %v, want %v", order, want)
	}

	large.setMemory(maxWaitingMemory)
	if got, want := limiter.waitingMemory.Load(), int64(2*memoryPerConnection+100); got != want {
		t.Errorf("%d bytes are left, want the %d of the two small connections", got, want)
	}
}

func TestABodyIsCountedUntilItArrivesOrIsAdmitted(t *testing.T) {
	for name, endWait := range map[string]func(*http.Request){
		"arrived":  func(request *http.Request) { _, _ = io.ReadAll(request.Body) },
		"admitted": markAdmitted,
	} {
		limiter := newConnectionLimiter(slog.New(slog.DiscardHandler))
		conn := newTestConn(limiter)
		limiter.trackState(conn, http.StateActive)
		ctx := withLimitedConn(t.Context(), conn)
		request := limitBody(httptest.NewRequestWithContext(ctx, http.MethodPost, "/", strings.NewReader("{}")))
		if limiter.waitingMemory.Load() < memoryPerConnection {
			t.Errorf("%s: the connection is not counted while it sends the body", name)
		}
		endWait(request)
		if memory := limiter.waitingMemory.Load(); memory != 0 {
			t.Errorf("%s: %d bytes are still counted", name, memory)
		}
	}
}
