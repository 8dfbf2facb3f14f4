package gateway

import (
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// pool reuses the connections to one upstream. It gives a connection up before the upstream would, because
// a write that is sent while the upstream closes the connection fails, and cannot safely be sent again.
type pool struct {
	// mu is held while current is replaced.
	mu sync.Mutex
	// current is replaced to change the idle timeout, since a running http.Transport must not be changed.
	current atomic.Pointer[fastTransport]
}

func newPool(template *http.Transport, idleTimeout time.Duration) *pool {
	p := &pool{}
	p.current.Store(newFastTransport(template, idleTimeout))
	return p
}

func (p *pool) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := p.current.Load().RoundTrip(request)
	if err != nil {
		return nil, err
	}
	if timeout, ok := keepAliveTimeout(response.Header); ok {
		// The upstream's clock started earlier than Keyward's, and the next request needs time to arrive.
		p.shortenIdleTimeout(max(timeout-time.Second, timeout/2))
	}
	return response, nil
}

// shortenIdleTimeout never lengthens the timeout, because several servers may share the upstream's address.
func (p *pool) shortenIdleTimeout(timeout time.Duration) {
	if timeout >= p.current.Load().idle.timeout {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if old := p.current.Load(); timeout < old.idle.timeout {
		p.current.Store(newFastTransport(old.fallback, timeout))
		old.close()
	}
}

// close closes the idle connections. Requests still work afterwards, but keep no connection.
func (p *pool) close() { p.shortenIdleTimeout(0) }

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
