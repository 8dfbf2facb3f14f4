package holds

import (
	"context"
	"crypto/rand"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"keyward/internal/accesslog"
	"keyward/internal/billing/credits"
	"keyward/internal/idempotency"
	"keyward/internal/platform/database"
	"keyward/models"
)

// Service reserves and settles calls. A process has one.
type Service struct {
	// OnBudgetUsedUp, if set, is called when a key has used up a budget that was not yet reported,
	// or has too little left for what a call wanted. It runs before the commit, and must not block.
	OnBudgetUsedUp func(accountID, keyID string, wanted models.Spend)

	db     *database.DB
	clock  models.Clock
	ledger *credits.Ledger
	log    *accesslog.Log
	queue  *database.Queue[*step]

	run string
	// open counts this run's holds. wasActive is whether it has had one since the last heartbeat.
	open      atomic.Int64
	wasActive atomic.Bool
	watch     runWatch

	mu sync.Mutex
	// unfinished holds the steps that failed and must still be done.
	unfinished []*step
}

// New returns a Service for a new run. It adds a row to log for each call that ends outside its own request.
func New(db *database.DB, clock models.Clock, ledger *credits.Ledger, log *accesslog.Log) *Service {
	s := &Service{db: db, clock: clock, ledger: ledger, log: log, run: rand.Text()[:12]}
	s.queue = database.NewQueue(db, s.runSteps)
	return s
}

// Call is one call, from its reservation to its end.
type Call struct {
	Hold
	// Budget is the budget of the calling key, or nil.
	Budget *models.KeyBudget
	// Claim is the call's idempotency key, or nil. Fallback and MaxStorage go with it.
	Claim      *idempotency.Claim
	Fallback   *idempotency.Fallback
	MaxStorage models.ByteLimit

	// isOpen is whether the call is counted in Service.open.
	isOpen atomic.Bool
	// hasFailed is whether an End has failed. The call's later steps then follow that one in the background.
	hasFailed bool
	// countedAt is when an End counted the call in its key's budget, or zero. A later Refund takes that back.
	countedAt time.Time
}

// prepare decides which of the call's limits count.
func (c *Call) prepare() {
	c.CountsCall = c.Budget.LimitsCalls()
	c.Budgeted = c.CountsCall || (c.Budget != nil && c.Credits > 0)
}

// Reserve holds the call's credits, its share of its key's budget, and its idempotency key.
// It returns a stored answer instead, if the call has run before. After any other success, End must follow.
func (s *Service) Reserve(call *Call) (replay *idempotency.Answer, err error) {
	call.State = running
	call.Run = s.run
	return s.reserve(call)
}

func (s *Service) reserve(call *Call) (*idempotency.Answer, error) {
	call.prepare()
	reservation := &step{call: call, action: reserve}
	err := s.do(reservation)
	switch {
	case database.MayHaveCommitted(err):
		s.retryLater(&step{call: call, action: Withdraw, outcome: &idempotency.Outcome{}})
	case err == nil && reservation.replay == nil && call.State == running && !call.isEmpty():
		call.isOpen.Store(true)
		s.open.Add(1)
		s.wasActive.Store(true)
	}
	return reservation.replay, err
}

// Ending says how a call ended. The zero value leaves the hold and the idempotency key as they are.
type Ending struct {
	Action Action
	// Cost is what Charge takes.
	Cost int64
	// Outcome, if set, stores the call's answer or frees its idempotency key.
	Outcome *idempotency.Outcome
}

// Action is what a step does with a hold.
type Action int

// The actions with which a call can end.
const (
	// Charge takes the call's cost, and counts the call in its key's budget.
	Charge Action = iota + 1
	// Refund gives the credits back, even if Charge has taken them already. The call is not counted.
	Refund
	// RefundAndCount is Refund for a call that the upstream refused as the client's mistake. The call is counted.
	RefundAndCount
	// Withdraw gives up the hold of a call that was never sent. It leaves nothing in the ledger.
	Withdraw

	reserve
	// lose releases the hold of a run that has gone silent.
	lose
)

var errEarlierFailure = errors.New("an earlier step of this call is still waiting for the database")

// End settles a call. It may be called again, to store the answer or to refund the charge.
//
// If End fails, its work is finished in the background. If a Charge of credits fails, the client must not get
// the answer. The call is then refunded, unless its answer is stored with the charge, so that a retry gets the answer.
func (s *Service) End(call *Call, ending Ending) error {
	if call.isEmpty() {
		ending.Action = 0
	}
	if ending.Action == 0 && ending.Outcome == nil {
		return nil
	}
	end := &step{call: call, action: ending.Action, cost: ending.Cost, outcome: ending.Outcome}
	if end.action == Refund {
		end.uncount, call.countedAt = call.countedAt, time.Time{}
	}
	err := errEarlierFailure
	if !call.hasFailed {
		err = s.do(end)
	}
	if err == nil {
		if !end.countedAt.IsZero() {
			call.countedAt = end.countedAt
		}
		return nil
	}
	call.hasFailed = true
	if end.action == Charge && call.Credits > 0 && end.outcome == nil {
		end.action = Refund
	}
	s.retryLater(end)
	return err
}

// ChargeIn checks the limits of a call to the built-in API, and charges it in the transaction that does its work.
// tx must have locked the account.
func (s *Service) ChargeIn(tx *database.Tx, call *Call) error {
	call.prepare()
	if call.isEmpty() {
		return nil
	}
	steps := []*step{{call: call, action: reserve}, {call: call, action: Charge, cost: call.Credits}}
	err := tx.Pipelined(func(pipeline *database.Pipeline) error {
		return s.apply(pipeline, [][]*step{steps})
	})
	if err != nil {
		return err
	}
	return steps[0].err
}

func (s *Service) retryLater(steps ...*step) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.unfinished = append(s.unfinished, steps...)
}

// Retry does the steps that failed earlier. If the process ends first, another run releases their holds.
func (s *Service) Retry(context.Context) (err error) {
	s.mu.Lock()
	steps := s.unfinished
	s.unfinished = nil
	s.mu.Unlock()
	s.doAll(steps)
	for _, retried := range steps {
		if retried.err != nil {
			err = retried.err
			s.retryLater(retried)
		}
	}
	return err
}

func (s *Service) do(single *step) error {
	s.doAll([]*step{single})
	return single.err
}

// doAll queues the steps, and waits until each has committed or failed.
// It takes no context, because a caller that left early would not know whether it has a hold.
func (s *Service) doAll(steps []*step) {
	var done sync.WaitGroup
	done.Add(len(steps))
	deadline := time.Now().Add(database.MaxQueueWait)
	for _, next := range steps {
		next.done = &done
		next.deadline = deadline
		s.queue.Add(next.call.AccountID, next)
	}
	done.Wait()
	for _, ended := range steps {
		if ended.err == nil && ended.endsHold() && ended.call.isOpen.CompareAndSwap(true, false) {
			s.open.Add(-1)
		}
	}
}
