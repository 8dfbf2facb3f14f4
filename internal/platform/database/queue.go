package database

import "sync"

// These bound one batch, so that an account with a long backlog delays the others by only a few milliseconds.
const (
	itemsPerAccount = 256
	itemsPerBatch   = 512
)

// Queue collects the writes of concurrent requests, so that they can share a transaction.
// It never waits for more items: a batch is whatever arrived while the previous batch was running.
//
// An account's items run in the order in which they were added, and in one batch at a time.
// So its backlog waits here, and takes at most one connection. Accounts take turns.
//
// On PostgreSQL a batch has one account, so that a locked account delays no other, and several batches run at once.
// On SQLite, which has one writer, a batch has all the accounts that are waiting.
type Queue[Item any] struct {
	run              func(byAccount [][]Item)
	maxWorkers       int
	accountsPerBatch int

	mu       sync.Mutex
	backlogs map[string]*backlog[Item]
	// ready holds the backlogs that have items and are not in a running batch, in the order of their turns.
	ready   []*backlog[Item]
	workers int
}

type backlog[Item any] struct {
	accountID string
	items     []Item
}

// NewQueue returns a queue that calls run for each batch, on a goroutine of its own.
func NewQueue[Item any](db *DB, run func(byAccount [][]Item)) *Queue[Item] {
	queue := &Queue[Item]{
		run:              run,
		maxWorkers:       1,
		accountsPerBatch: itemsPerBatch,
		backlogs:         map[string]*backlog[Item]{},
	}
	if db.isPostgres() {
		queue.maxWorkers = max(1, cap(db.slots.shared)*4/5)
		queue.accountsPerBatch = 1
	}
	return queue
}

// Add queues an item, and returns at once.
func (q *Queue[Item]) Add(accountID string, item Item) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if waiting := q.backlogs[accountID]; waiting != nil {
		waiting.items = append(waiting.items, item)
		return
	}
	q.backlogs[accountID] = &backlog[Item]{accountID, []Item{item}}
	q.ready = append(q.ready, q.backlogs[accountID])
	if q.workers < q.maxWorkers {
		q.workers++
		go q.work()
	}
}

func (q *Queue[Item]) work() {
	var taken []*backlog[Item]
	var batch [][]Item
	for {
		taken, batch = q.next(taken)
		if len(batch) == 0 {
			return
		}
		q.run(batch)
	}
}

// next ends the turns of the finished backlogs, and takes a new batch. If there is none, the worker must end.
func (q *Queue[Item]) next(finished []*backlog[Item]) (taken []*backlog[Item], batch [][]Item) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, waiting := range finished {
		if len(waiting.items) == 0 {
			delete(q.backlogs, waiting.accountID)
		} else {
			q.ready = append(q.ready, waiting)
		}
	}
	for room := itemsPerBatch; room > 0 && len(q.ready) > 0 && len(taken) < q.accountsPerBatch; {
		waiting := q.ready[0]
		q.ready = q.ready[1:]
		count := min(len(waiting.items), itemsPerAccount, room)
		taken = append(taken, waiting)
		batch = append(batch, waiting.items[:count:count])
		waiting.items = waiting.items[count:]
		room -= count
	}
	if len(batch) == 0 {
		q.workers--
	}
	return taken, batch
}
