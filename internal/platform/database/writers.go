package database

import (
	"context"
	"sync"
)

// Purpose names a kind of write that has a connection of its own, so that no backlog of other writes can delay it.
type Purpose int

// The purposes.
const (
	anyPurpose Purpose = iota
	ForAccessLog
	ForEndingAccess

	reservedWriters = 2
)

type purposeKey struct{}

// WithPurpose returns a context whose writes may also use the connection that is kept for that purpose.
func WithPurpose(ctx context.Context, purpose Purpose) context.Context {
	return context.WithValue(ctx, purposeKey{}, purpose)
}

func purposeOf(ctx context.Context) Purpose {
	purpose, _ := ctx.Value(purposeKey{}).(Purpose)
	return purpose
}

// writerSlots shares out the connections that write, in the order in which transactions ask for them.
// A transaction holds a slot by sending to its channel.
type writerSlots struct {
	shared chan struct{}
	// reserved is empty for SQLite, which has only one writer.
	reserved map[Purpose]chan struct{}
}

func newWriterSlots(connections int) writerSlots {
	if connections <= reservedWriters {
		return writerSlots{shared: make(chan struct{}, connections)}
	}
	return writerSlots{
		shared: make(chan struct{}, connections-reservedWriters),
		reserved: map[Purpose]chan struct{}{
			ForAccessLog:    make(chan struct{}, 1),
			ForEndingAccess: make(chan struct{}, 1),
		},
	}
}

// take waits for a slot. The caller frees the slot by receiving from the channel.
func (s writerSlots) take(ctx context.Context) (<-chan struct{}, error) {
	reserved := s.reserved[purposeOf(ctx)]
	select {
	case s.shared <- struct{}{}:
		return s.shared, nil
	case reserved <- struct{}{}:
		return reserved, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// accountTurns makes this process's writes to one account wait for each other in memory.
// Otherwise each of them would hold a connection while it waits for the account's lock.
type accountTurns struct {
	mu    sync.Mutex
	lines map[lineName]*line
}

// lineName includes the purpose, so that a revocation does not wait behind the account's other writes.
type lineName struct {
	accountID string
	purpose   Purpose
}

type line struct {
	turn   chan struct{}
	length int
}

// take waits for the caller's turn, and returns the function that ends the turn.
func (t *accountTurns) take(ctx context.Context, accountID string) (end func(), err error) {
	name := lineName{accountID, purposeOf(ctx)}
	joined := t.join(name)
	select {
	case joined.turn <- struct{}{}:
		return func() {
			<-joined.turn
			t.leave(name)
		}, nil
	case <-ctx.Done():
		t.leave(name)
		return nil, ctx.Err()
	}
}

func (t *accountTurns) join(name lineName) *line {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.lines == nil {
		t.lines = map[lineName]*line{}
	}
	if t.lines[name] == nil {
		t.lines[name] = &line{turn: make(chan struct{}, 1)}
	}
	t.lines[name].length++
	return t.lines[name]
}

func (t *accountTurns) leave(name lineName) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.lines[name].length--
	if t.lines[name].length == 0 {
		delete(t.lines, name)
	}
}
