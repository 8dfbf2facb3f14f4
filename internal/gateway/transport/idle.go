package transport

import (
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"
)

const maxIdleConnections = 1024

// idleConnections holds the unused connections. It gives a connection up before the upstream would, because
// a write that is sent while the upstream closes the connection fails, and cannot safely be sent again.
type idleConnections struct {
	mu      sync.Mutex
	timeout time.Duration
	// kept is ordered from oldest to newest.
	kept []*connection
	// timer is set while any connection is kept. One timer serves all connections.
	timer *time.Timer
}

// take returns a reusable connection, or nil. It closes the unusable connections that it finds.
func (idle *idleConnections) take() *connection {
	for {
		c := idle.takeNewest()
		if c == nil || c.isReusable() {
			return c
		}
		c.close()
	}
}

func (idle *idleConnections) takeNewest() (newest *connection) {
	idle.mu.Lock()
	defer idle.mu.Unlock()
	if count := len(idle.kept); count > 0 {
		newest = idle.kept[count-1]
		idle.kept = idle.kept[:count-1]
	}
	return newest
}

func (idle *idleConnections) put(c *connection) {
	idle.mu.Lock()
	defer idle.mu.Unlock()
	if idle.timeout == 0 || len(idle.kept) == maxIdleConnections {
		c.close()
		return
	}
	c.idleSince = time.Now()
	idle.kept = append(idle.kept, c)
	if idle.timer == nil {
		idle.closeExpired()
	}
}

// shortenTimeout never lengthens the timeout, because several servers may share the upstream's address.
func (idle *idleConnections) shortenTimeout(timeout time.Duration) {
	idle.mu.Lock()
	defer idle.mu.Unlock()
	if timeout < idle.timeout {
		idle.timeout = timeout
		idle.closeExpired()
	}
}

// closeExpired also sets the timer for the next expiry. The caller must hold the lock.
func (idle *idleConnections) closeExpired() {
	if idle.timer != nil {
		idle.timer.Stop()
		idle.timer = nil
	}
	for len(idle.kept) > 0 {
		oldest := idle.kept[0]
		if left := idle.timeout - time.Since(oldest.idleSince); left > 0 {
			idle.timer = time.AfterFunc(left, func() {
				idle.mu.Lock()
				defer idle.mu.Unlock()
				idle.closeExpired()
			})
			return
		}
		oldest.close()
		idle.kept = idle.kept[1:]
	}
}

// keepAliveTimeout reads a header such as "Keep-Alive: timeout=5, max=100".
func keepAliveTimeout(header http.Header) (timeout time.Duration, ok bool) {
	for _, line := range header["Keep-Alive"] {
		for parameter := range strings.SplitSeq(line, ",") {
			name, value, _ := strings.Cut(parameter, "=")
			if !strings.EqualFold(strings.TrimSpace(name), "timeout") {
				continue
			}
			seconds, err := strconv.ParseUint(strings.Trim(value, " \t\""), 10, 32)
			return time.Duration(seconds) * time.Second, err == nil
		}
	}
	return 0, false
}
