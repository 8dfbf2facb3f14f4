package ratelimit

import "sync"

// batches lets equal requests share one run of a script. Without it, a busy key would pay for a run on each call.
//
// A request never waits for more requests. It runs at once, unless an equal request is running.
// It then joins the next batch, so its script always starts after the request has arrived.
type batches struct {
	mu sync.Mutex
	// next has an entry for each request that is running. The value is the batch that waits for it, or nil.
	next map[string]*batch
}

type batch struct {
	size int64
	// start is closed when the batch takes no more requests, and done is closed when the result is set.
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
	switch {
	case joined == nil:
		defer b.startNext(request)
		reply, err = script(1)
		return reply, 1, err
	case position == 1:
		<-joined.start
		defer close(joined.done)
		defer b.startNext(request)
		joined.reply, joined.err = script(joined.size)
	default:
		<-joined.done
	}
	return joined.reply, position, joined.err
}

// join returns no batch if the request can run at once.
func (b *batches) join(request string) (joined *batch, position int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	joined, isRunning := b.next[request]
	if !isRunning {
		b.next[request] = nil
		return nil, 0
	}
	if joined == nil {
		joined = &batch{start: make(chan struct{}), done: make(chan struct{})}
		b.next[request] = joined
	}
	joined.size++
	return joined, joined.size
}

func (b *batches) startNext(request string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if waiting := b.next[request]; waiting != nil {
		b.next[request] = nil
		close(waiting.start)
	} else {
		delete(b.next, request)
	}
}
