package ratelimit

import (
	"runtime"
	"sync"
)

// batches lets equal requests share one run of a script. Without it, a busy key would pay for a run on each call.
//
// A batch never waits for more requests to arrive. It runs at once, unless a batch of equal requests is running.
// A running batch takes no more requests, so a request's script always starts after the request has arrived.
type batches struct {
	mu sync.Mutex
	// next has an entry for each request that has a batch. The value is the batch that can still be joined, or nil.
	next map[string]*batch
}

type batch struct {
	size int64
	// start is closed when it is the batch's turn, and done is closed when the result is set.
	start, done chan struct{}
	reply       []int64
	err         error
}

// run returns the reply to the request's batch, and the request's position in that batch, from 1.
// It calls script for the first request of each batch. The requests of a batch share the reply, and must not change it.
func (b *batches) run(
	request string, script func(size int64) ([]int64, error),
) (reply []int64, position int64, err error) {
	joined, position := b.join(request)
	if position > 1 {
		<-joined.done
		return joined.reply, position, joined.err
	}
	<-joined.start
	defer close(joined.done)
	defer b.startNext(request)
	// Requests often become ready together, for example after a shared commit. This lets the others join.
	runtime.Gosched()
	joined.reply, joined.err = script(b.seal(request))
	return joined.reply, position, joined.err
}

func (b *batches) join(request string) (joined *batch, position int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	joined, isRunning := b.next[request]
	if joined == nil {
		joined = &batch{start: make(chan struct{}), done: make(chan struct{})}
		b.next[request] = joined
	}
	if !isRunning {
		close(joined.start)
	}
	joined.size++
	return joined, joined.size
}

// seal makes later requests join a new batch. It returns the size of the current batch.
func (b *batches) seal(request string) int64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	size := b.next[request].size
	b.next[request] = nil
	return size
}

func (b *batches) startNext(request string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if waiting := b.next[request]; waiting != nil {
		close(waiting.start)
	} else {
		delete(b.next, request)
	}
}
