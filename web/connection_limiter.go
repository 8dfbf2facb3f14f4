package web

import (
	"cmp"
	"crypto/tls"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxWaitingMemory is the most memory, in bytes, that all waiting connections together may hold.
	maxWaitingMemory = 64 << 20
	// evictionTarget is where an eviction stops. It is below the limit, so that the next new
	// connection does not start another eviction, which has to sort all connections.
	evictionTarget = maxWaitingMemory * 7 / 8

	// memoryPerConnection estimates what net/http allocates for an open connection.
	memoryPerConnection = 12 << 10
	// memoryPerByteRead estimates what net/http keeps for each byte of a request that it has read.
	memoryPerByteRead = 2
)

// connectionLimiter limits the memory that slow or idle clients can hold, as in a Slowloris attack.
//
// A limit on the number of connections would not help: one client could take every place and keep all
// other clients out. So the limiter accepts every connection, and closes waiting ones when memory is short.
//
// A connection is waiting while it is in one of these states:
//   - It is new or idle, which includes the time in which the client sends the headers of a request.
//   - It is sending the body of a request that the guard has not admitted. See connection_limiter_body.go.
//
// The limiter estimates the memory of each waiting connection. The estimate starts at memoryPerConnection
// and grows with every byte that is read. Any other connection is running a request. Its estimate is 0,
// and the limiter never closes it.
//
// When the sum passes maxWaitingMemory, the limiter evicts connections: the largest first and, among
// those of similar size, the one that has waited longest. An ordinary client sends a small request
// soon after it connects, so its connection is the last to be evicted.
type connectionLimiter struct {
	log *slog.Logger
	// waitingMemory is the sum of the estimates of all connections.
	waitingMemory atomic.Int64
	// waitSequence counts the times that a connection began to wait, which puts them in order.
	waitSequence atomic.Int64
	// evicting lets only one goroutine evict at a time. Only that goroutine uses warnedAt.
	evicting atomic.Bool
	warnedAt time.Time

	mu   sync.Mutex
	open map[*limitedConn]struct{}
}

func newConnectionLimiter(log *slog.Logger) *connectionLimiter {
	return &connectionLimiter{log: log, open: map[*limitedConn]struct{}{}}
}

// limitedListener wraps each connection that it accepts, so that the limiter sees the bytes that are read.
type limitedListener struct {
	net.Listener
	limiter *connectionLimiter
}

func (l limitedListener) Accept() (net.Conn, error) {
	connection, err := l.Listener.Accept()
	if tcp, ok := connection.(*net.TCPConn); ok {
		return &limitedConn{TCPConn: tcp, limiter: l.limiter}, nil
	}
	return connection, err
}

// limitedConn is a connection that reports its memory to the limiter.
type limitedConn struct {
	*net.TCPConn
	limiter *connectionLimiter
	// memory is the estimate in bytes. It is 0 if the connection is not waiting.
	memory atomic.Int64
	// waitingSince is the limiter's waitSequence when the connection last became new or idle.
	waitingSince atomic.Int64
}

// asLimitedConn returns the limitedConn under a plain or TLS connection, or nil if there is none.
func asLimitedConn(connection net.Conn) *limitedConn {
	if encrypted, ok := connection.(*tls.Conn); ok {
		connection = encrypted.NetConn()
	}
	limited, _ := connection.(*limitedConn)
	return limited
}

// Read adds the bytes that it reads to the estimate, if the connection is waiting.
func (c *limitedConn) Read(buffer []byte) (int, error) {
	count, err := c.TCPConn.Read(buffer)
	memory := c.memory.Load()
	if memory == 0 {
		return count, err
	}
	added := int64(memoryPerByteRead * count)
	// The swap fails if another goroutine has just changed the estimate, for example by an eviction.
	if c.memory.CompareAndSwap(memory, memory+added) {
		c.limiter.addMemory(added)
	}
	return count, err
}

// setMemory replaces the connection's estimate, and updates the limiter's sum.
func (c *limitedConn) setMemory(memory int64) {
	previous := c.memory.Swap(memory)
	c.limiter.addMemory(memory - previous)
}

// trackState is the ConnState hook of an http.Server.
func (l *connectionLimiter) trackState(connection net.Conn, state http.ConnState) {
	limited := asLimitedConn(connection)
	if limited == nil {
		return
	}
	switch state {
	case http.StateNew:
		limited.waitingSince.Store(l.waitSequence.Add(1))
		l.mu.Lock()
		l.open[limited] = struct{}{}
		l.mu.Unlock()
		limited.setMemory(memoryPerConnection)
	case http.StateIdle:
		limited.waitingSince.Store(l.waitSequence.Add(1))
		limited.setMemory(memoryPerConnection)
	case http.StateActive: // All headers of a request have arrived.
		limited.setMemory(0)
	case http.StateHijacked, http.StateClosed:
		l.mu.Lock()
		delete(l.open, limited)
		l.mu.Unlock()
		limited.setMemory(0)
	}
}

// addMemory changes the sum, and evicts connections if the sum has grown past the limit.
func (l *connectionLimiter) addMemory(change int64) {
	total := l.waitingMemory.Add(change)
	if change <= 0 || total <= maxWaitingMemory {
		return
	}
	if l.evicting.CompareAndSwap(false, true) {
		defer l.evicting.Store(false)
		l.evict()
	}
}

// evict ends waiting connections until their memory is below evictionTarget.
func (l *connectionLimiter) evict() {
	if time.Since(l.warnedAt) > time.Minute {
		l.warnedAt = time.Now()
		l.log.Warn("closed connections that were idle or slow to send their request, because there are too many",
			"open", l.openCount())
	}
	for _, candidate := range l.evictionOrder() {
		if l.waitingMemory.Load() < evictionTarget {
			return
		}
		memory := candidate.conn.memory.Swap(0)
		if memory == 0 {
			continue // The connection is running a request.
		}
		l.waitingMemory.Add(-memory)
		// Close waits for a running Read, and this goroutine may be the one that is reading.
		// So reading is made to fail instead, and net/http then closes the connection.
		_ = candidate.conn.SetReadDeadline(time.Unix(1, 0))
		_ = candidate.conn.CloseRead()
	}
}

// evictionCandidate holds a copy of a connection's figures, because they must not change during a sort.
type evictionCandidate struct {
	conn *limitedConn
	// sizeClass is the memory in whole units of memoryPerConnection. All ordinary requests are in
	// the same class, so their age decides.
	sizeClass    int64
	waitingSince int64
}

// evictionOrder returns the open connections, sorted by size class (largest first) and then by age (oldest first).
func (l *connectionLimiter) evictionOrder() []evictionCandidate {
	var candidates []evictionCandidate
	l.mu.Lock()
	for conn := range l.open {
		candidates = append(candidates, evictionCandidate{
			conn:         conn,
			sizeClass:    conn.memory.Load() / memoryPerConnection,
			waitingSince: conn.waitingSince.Load(),
		})
	}
	l.mu.Unlock()
	slices.SortFunc(candidates, func(a, b evictionCandidate) int {
		return cmp.Or(cmp.Compare(b.sizeClass, a.sizeClass), cmp.Compare(a.waitingSince, b.waitingSince))
	})
	return candidates
}

func (l *connectionLimiter) openCount() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.open)
}
