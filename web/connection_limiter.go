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
	// lobbySize is the memory that connections may hold while they have no request running.
	lobbySize = 64 << 20
	// What net/http keeps for a connection, and for each byte of headers that it has read.
	weightOfConnection, weightOfByte = 12 << 10, 2
)

// connectionLimiter bounds the connections that are idle, or still sending their headers or a stranger's body. When it is full, the heaviest
// and then the oldest are closed, so slow clients can neither use up the memory nor keep anyone out.
type connectionLimiter struct {
	log      *slog.Logger
	weight   atomic.Int64
	arrivals atomic.Int64
	clearing atomic.Bool
	warnedAt time.Time // only used while clearing

	mu     sync.Mutex
	guests map[*limitedConn]struct{}
}

func newConnectionLimiter(log *slog.Logger) *connectionLimiter {
	return &connectionLimiter{log: log, guests: map[*limitedConn]struct{}{}}
}

// limitedConn is an open connection.
type limitedConn struct {
	*net.TCPConn
	lobby *connectionLimiter
	// weight is 0 while a request runs. since is its place in the order of arrivals.
	weight, since atomic.Int64
}

// limitedListener is a port whose connections are guests.
type limitedListener struct {
	net.Listener
	lobby *connectionLimiter
}

func (d limitedListener) Accept() (net.Conn, error) {
	connection, err := d.Listener.Accept()
	if tcp, ok := connection.(*net.TCPConn); ok {
		return &limitedConn{TCPConn: tcp, lobby: d.lobby}, nil
	}
	return connection, err
}

func (g *limitedConn) Read(buffer []byte) (int, error) {
	count, err := g.TCPConn.Read(buffer)
	if weight, more := g.weight.Load(), int64(weightOfByte*count); weight > 0 && g.weight.CompareAndSwap(weight, weight+more) {
		g.lobby.grow(more)
	}
	return count, err
}

func guestOf(connection net.Conn) *limitedConn {
	if encrypted, ok := connection.(*tls.Conn); ok {
		connection = encrypted.NetConn()
	}
	g, _ := connection.(*limitedConn)
	return g
}

func (g *limitedConn) weigh(weight int64) { g.lobby.grow(weight - g.weight.Swap(weight)) }

// follow is an http.Server's ConnState. A connection becomes active once its headers are whole.
func (l *connectionLimiter) follow(connection net.Conn, state http.ConnState) {
	g := guestOf(connection)
	if g == nil {
		return
	}
	var weight int64
	if state == http.StateNew || state == http.StateIdle {
		weight = weightOfConnection
		g.since.Store(l.arrivals.Add(1))
	}
	if state != http.StateActive && state != http.StateIdle {
		l.mu.Lock()
		if state == http.StateNew {
			l.guests[g] = struct{}{}
		} else {
			delete(l.guests, g)
		}
		l.mu.Unlock()
	}
	g.weigh(weight)
}

func (l *connectionLimiter) grow(by int64) {
	if l.weight.Add(by) > lobbySize && by > 0 && l.clearing.CompareAndSwap(false, true) {
		defer l.clearing.Store(false)
		l.makeRoom()
	}
}

func (l *connectionLimiter) makeRoom() {
	if time.Since(l.warnedAt) > time.Minute {
		l.warnedAt = time.Now()
		l.log.Warn("closed connections that were idle or slow to send their request, because there are too many", "open", l.count())
	}
	type waiter struct {
		*limitedConn
		heft, arrived int64
	}
	var waiting []waiter
	l.mu.Lock()
	for g := range l.guests {
		waiting = append(waiting, waiter{g, g.weight.Load() / weightOfConnection, g.since.Load()})
	}
	l.mu.Unlock()
	slices.SortFunc(waiting, func(a, b waiter) int { return cmp.Or(cmp.Compare(b.heft, a.heft), cmp.Compare(a.arrived, b.arrived)) })
	for _, w := range waiting {
		if l.weight.Load() < lobbySize*7/8 {
			return
		}
		if weight := w.weight.Swap(0); weight > 0 {
			l.weight.Add(-weight)
			_ = w.SetReadDeadline(time.Unix(1, 0)) // Close would wait for the read, which may be the one that called
			_ = w.CloseRead()
		}
	}
}

func (l *connectionLimiter) count() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.guests)
}
