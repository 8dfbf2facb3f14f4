package holds

import (
	"time"

	"keyward/internal/billing/credits"
	"keyward/internal/idempotency"
	"keyward/models"
)

// keptWhenLost is how long after the release of a lost hold its call can still be charged.
const keptWhenLost = 7 * models.Day

var errAccountDeleted = models.Errorf(models.AuthenticationFailed, "The account of this credential was deleted.")

// batch holds what one transaction has read about one account. Its methods are the rules, and run no SQL.
type batch struct {
	service   *Service
	accountID string
	now       time.Time
	// isDeleted is true if the account was deleted. Its calls then end without a charge, and no new call begins.
	isDeleted bool

	// book is nil if no step has a hold.
	book    *credits.Book
	answers idempotency.Batch
	// spending has the figures of each key with a budget.
	spending map[string]*models.KeySpending
	// holds starts with the rows that the transaction has taken out of the table, by request id.
	// Those that remain at the end are written to the table, together with the new ones.
	holds map[string]*Hold
	// charges has the ledger's charges that a step wants to refund and that were not refunded before.
	charges map[string]charge
	settled []settledReserve
}

type charge struct {
	cost int64
	at   time.Time
}

func (b *batch) apply(next *step) {
	next.result = result{}
	if b.isDeleted {
		if next.action == reserve {
			next.err = errAccountDeleted
		}
		return
	}
	call := next.call
	if next.action == reserve {
		next.replay, next.err = b.reserve(call)
		return
	}
	if next.endsHold() && !call.isEmpty() {
		next.tookHold = b.end(next)
	}
	if next.outcome != nil && call.Claim != nil {
		b.answers.End(call.Claim, *next.outcome, call.MaxStorage)
	}
}

// reserve changes nothing unless every check passes.
func (b *batch) reserve(call *Call) (replay *idempotency.Answer, err error) {
	if call.Claim != nil {
		replay, err = b.answers.Find(call.Claim)
		if err != nil {
			return nil, err
		}
		if replay != nil {
			return replay, nil
		}
		if err := b.answers.CheckRoom(call.Fallback, call.MaxStorage); err != nil {
			return nil, err
		}
	}
	if !call.isEmpty() {
		if err := b.hold(call); err != nil {
			return nil, err
		}
	}
	if call.Claim != nil {
		b.answers.StoreFallback(call.Fallback)
	}
	return nil, nil
}

func (b *batch) hold(call *Call) error {
	if call.Budgeted {
		if err := b.checkBudget(call); err != nil {
			return err
		}
	}
	if err := b.book.Hold(call.Credits); err != nil {
		return err
	}
	if call.Budgeted {
		spending := b.spending[call.ActorID]
		spending.Held = spending.Held.Plus(call.spend(call.Credits))
	}
	b.holds[call.RequestID] = &call.Hold
	return nil
}

func (b *batch) checkBudget(call *Call) error {
	spending := b.spending[call.ActorID]
	used, wanted := spending.In(call.Budget.Period), call.spend(call.Credits)
	refusal := call.Budget.Check(used.Plus(spending.Held), wanted, b.now)
	// A refusal that is caused only by the reserves of running calls is not worth an alert.
	if refusal != nil && call.Budget.Check(used, wanted, b.now) != nil {
		b.reportUsedUp(call, wanted)
	}
	return refusal
}

func (b *batch) reportUsedUp(call *Call, wanted models.Spend) {
	isNew := call.Budget.NeedsAlert(b.spending[call.ActorID].Alerted, wanted, b.now)
	if isNew && b.service.OnBudgetUsedUp != nil {
		b.service.OnBudgetUsedUp(b.accountID, call.ActorID, wanted)
	}
}

// end takes a call's hold and does the step's action. It returns false if there is no hold.
func (b *batch) end(next *step) bool {
	call := next.call
	hold := b.holds[call.RequestID]
	if hold == nil {
		b.refundCharge(next)
		return false
	}
	if next.action == lose && hold.State != running {
		return false
	}
	delete(b.holds, call.RequestID)
	if hold.Budgeted && hold.State != lost {
		spending := b.spending[call.ActorID]
		spending.Held = spending.Held.Minus(hold.spend(hold.Credits))
	}

	switch {
	case next.action == Charge:
		b.charge(call, hold, next.cost)
	case next.action == Withdraw || hold.Metered || hold.Credits == 0:
		b.book.Release(hold.Credits)
	default:
		b.book.ChargeAndRefund(call.entry(), hold.Credits)
	}
	if next.action == RefundAndCount {
		b.count(call, 0)
	}
	if next.action == Charge || next.action == RefundAndCount {
		next.countedAt = b.now
	}
	if next.action == lose {
		marker := call.Hold
		marker.State = lost
		marker.Credits = 0
		marker.Run = ""
		marker.DueAt = new(b.now.Add(keptWhenLost))
		b.holds[call.RequestID] = &marker
	}
	return true
}

func (b *batch) charge(call *Call, hold *Hold, cost int64) {
	if call.Environment != models.Live {
		cost = 0
	}
	if hold.State == awaited {
		b.settled = append(b.settled, settledReserve{call.RequestID, b.accountID, cost, b.now.Add(keptWhenSettled)})
	}
	entry := call.entry()
	entry.ID = call.chargeID()
	b.book.Charge(entry, hold.Credits, cost)
	b.charges[call.RequestID] = charge{cost, b.now}
	b.count(call, cost)
}

// count adds an ended call to its key's budget.
func (b *batch) count(call *Call, cost int64) {
	if !call.Budgeted {
		return
	}
	spending := b.spending[call.ActorID]
	spending.Add(call.spend(cost))
	if call.Budget != nil && call.Budget.IsUsedUp(spending.In(call.Budget.Period)) {
		b.reportUsedUp(call, models.Spend{})
	}
}

// refundCharge is for a call that failed after it was charged or counted, for example in the middle of its answer.
// The ledger shows whether a paid call was refunded before. For any other call, only the step knows.
func (b *batch) refundCharge(next *step) {
	if next.action != Refund {
		return
	}
	call := next.call
	charged := b.charges[call.RequestID]
	delete(b.charges, call.RequestID)
	countedAt := next.uncount
	if charged.cost > 0 {
		entry := call.entry()
		entry.Reference = call.refundReference()
		b.book.Refund(entry, charged.cost)
		countedAt = charged.at
	}
	if call.Budgeted && !countedAt.IsZero() {
		b.spending[call.ActorID].Refund(call.spend(charged.cost), countedAt)
	}
}
