package gateway

import (
	"context"
	"errors"
	"io"
	"net/http"
	"sync"
	"time"

	"keyward/internal/guard"
	"keyward/models"
)

var errRevoked = models.Errorf(models.AuthenticationFailed,
	"The credential stopped working while this request was running.")

// cutCause returns the stop or the revocation for which Keyward itself has ended the request, or nil.
func (t *proxiedRequest) cutCause() error {
	if cause := context.Cause(t.ctx); errors.Is(cause, errStopped) || errors.Is(cause, errRevoked) {
		return cause
	}
	return nil
}

// cut ends a request for a reason that its client has caused.
// If the cost is still to come, only the client is cut off. Otherwise a client could cause the cut just before
// the end of a long answer, and pay only the reserve.
func (t *proxiedRequest) cut(reason *models.Error) {
	if !t.body.meter.isRunning.Load() {
		t.cancel(reason)
		return
	}
	t.cutBy.Store(reason)
	t.dropClient()
	t.client.disconnect(t.Connection)
}

// recheckUntil checks the caller at intervals, and cuts the request off once the caller would be refused.
// It stops when the request ends, or earlier if isDone is not nil and returns true.
func (t *proxiedRequest) recheckUntil(isDone func() bool) *time.Timer {
	return time.AfterFunc(guard.SyncEvery, func() {
		if isDone != nil && isDone() {
			return
		}
		if t.ctx.Err() == nil && t.cutBy.Load() == nil && t.Decision.Recheck(t.ctx) != nil {
			t.cut(errRevoked)
		}
		if t.ctx.Err() == nil {
			t.recheckUntil(isDone)
		} else if t.cutCause() != nil {
			t.client.interrupt()
		}
	})
}

// clientConnection lets another goroutine interrupt a response. A cancelled context is not enough:
// it does not wake a proxy that is writing to a client that has stopped reading.
type clientConnection struct {
	mu sync.Mutex
	// writer is nil after the request has ended, when the connection may be serving another request.
	writer http.ResponseWriter
}

func (c *clientConnection) interrupt() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.writer == nil {
		return
	}
	// The errors are ignored, because a request from the console has no connection.
	connection := http.NewResponseController(c.writer)
	longAgo := time.Unix(1, 0)
	_ = connection.SetWriteDeadline(longAgo)
	_ = connection.SetReadDeadline(longAgo)
}

// disconnect is interrupt for a request that keeps running. The client must not be left waiting for it.
func (c *clientConnection) disconnect(connection io.Closer) {
	c.interrupt()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.writer != nil && connection != nil {
		_ = connection.Close() // The client may have closed it first.
	}
}

func (c *clientConnection) release() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.writer = nil
}
