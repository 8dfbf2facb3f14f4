package gateway

import (
	"context"
	"sync/atomic"
	"time"

	"keyward/models"
)

var errStopped = models.Errorf(models.UpstreamUnreachable,
	"This gateway was stopped before the API behind it had finished its answer. It may have done the work.")

// Running tracks the requests that are being forwarded, so that a stop can wait for them and then cut them off.
// All Gateways of a process share one Running, so a stop also reaches the requests of a replaced Gateway.
type Running struct {
	// GracePeriod is how long a stop waits for requests before it cuts them off.
	GracePeriod time.Duration

	count atomic.Int64
	ctx   context.Context //nolint:containedctx // It lives as long as the process, and is the parent of requests.
	abort context.CancelCauseFunc
}

// NewRunning returns a Running with no requests.
func NewRunning() *Running {
	running := &Running{GracePeriod: 20 * time.Second}
	running.ctx, running.abort = context.WithCancelCause(context.Background())
	return running
}

// Context must be the BaseContext of every http.Server whose requests reach a Gateway.
// Abort reaches the requests through it, so that no request has to register itself under a lock.
func (r *Running) Context() context.Context { return r.ctx }

// Abort cuts off the requests that are still running. Each is refunded before it ends.
func (r *Running) Abort() { r.abort(errStopped) }

// Wait returns when no request is running, or with an error when ctx ends. Unlike http.Server.Shutdown,
// it also waits for WebSockets, and for requests that continue after their clients have disconnected.
func (r *Running) Wait(ctx context.Context) error {
	for r.count.Load() > 0 {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(10 * time.Millisecond):
		}
	}
	return nil
}
