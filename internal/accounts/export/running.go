package export

import (
	"sync"
	"time"

	"keyward/models"
)

// running limits the exports that run at the same time. An export keeps a core busy,
// and holds an uploaded file in memory for as long as its client takes to read it.
type running struct {
	mu    sync.Mutex
	taken map[slot]bool
}

// slot is held by at most one export.
type slot struct {
	// id is an account's or a user's.
	id         string
	byOperator bool
}

var errRunning = models.Errorf(models.RateLimitExceeded,
	"Another export of this account, or another of yours, is still running. Try again when it has ended.").
	RetryIn(time.Minute)

// slotsOf gives the operator a separate slot, so that an owner's slow download cannot keep the operator out.
func slotsOf(actor models.Actor) []slot {
	if actor.Operator {
		return []slot{{id: actor.AccountID, byOperator: true}}
	}
	return []slot{{id: actor.AccountID}, {id: actor.ID}}
}

// begin takes the slots of an export, or refuses it. The caller must call end.
func (r *running) begin(actor models.Actor) (end func(), err error) {
	slots := slotsOf(actor)
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, slot := range slots {
		if r.taken[slot] {
			return nil, errRunning
		}
	}
	if r.taken == nil {
		r.taken = map[slot]bool{}
	}
	for _, slot := range slots {
		r.taken[slot] = true
	}
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		for _, slot := range slots {
			delete(r.taken, slot)
		}
	}, nil
}
