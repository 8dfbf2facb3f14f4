package gateway

import (
	"net/http"
	"time"

	"keyward/internal/billing/holds"
	"keyward/internal/gateway/transport"
	"keyward/internal/idempotency"
	"keyward/models"
)

// bill collects what must be recorded about a call: its charge or refund, and the answer for its retries.
// Each is recorded before the client gets the bytes that depend on it, and both together where possible.
type bill struct {
	// pending is what has been decided and not yet recorded.
	pending holds.Ending
	// isPriced is whether a charge or a refund has been decided. hasOutcome is the same for the idempotency key.
	isPriced, hasOutcome bool
	// refundedAs is the kind of refund that was decided, or 0.
	refundedAs holds.Action
	// isFinal is true once the client has the closing part of a model's answer. A failure after that is not refunded.
	isFinal bool
	// failed is true if a charge could not be recorded. The client must then not get the rest of the answer.
	failed bool
}

var errNotCharged = models.Errorf(models.Unavailable,
	"The API behind this gateway has answered, but the call's charge could not be recorded, "+
		"so the answer was withheld. Try again shortly.").RetryIn(5 * time.Second)

func (b *bill) charge(cost int64) {
	b.pending.Action = holds.Charge
	b.pending.Cost = cost
	b.isPriced = true
}

func (b *bill) refund(action holds.Action) {
	// A refusal by the upstream counts as a call, unless its answer then breaks off.
	stopsCounting := b.refundedAs == holds.RefundAndCount && action == holds.Refund
	if (b.refundedAs == 0 || stopsCounting) && !b.isFinal {
		b.pending.Action = action
		b.isPriced = true
		b.refundedAs = action
	}
}

// price decides what it can from the response's status and headers.
func (t *proxiedRequest) price(response *http.Response) {
	switch status := response.StatusCode; {
	case status >= http.StatusInternalServerError:
		t.bill.refund(holds.Refund)
		t.Decision.RefundCount()
	case status >= http.StatusBadRequest:
		t.bill.refund(holds.RefundAndCount)
	case t.Decision.IsMetered():
		t.startMetering(response)
	default:
		t.bill.charge(t.Decision.Reserved())
	}
	if asksForRetry(response) {
		t.freeIdempotencyKey()
	}
}

// freeIdempotencyKey lets a retry run. The rest of this request runs as if it had no key.
func (t *proxiedRequest) freeIdempotencyKey() { t.setOutcome(&idempotency.Outcome{}) }

// storeAnswer stores the response that retries with the same idempotency key will get.
func (t *proxiedRequest) storeAnswer(answer idempotency.Answer) {
	ifFull := func() idempotency.Answer {
		return t.gateway.errorAnswer(models.Errorf(models.Conflict,
			"The first request with this idempotency key was answered with %d, but the account's storage was full, "+
				"so that answer was not kept. The request was not run again.", answer.Status), t.RequestID)
	}
	t.setOutcome(&idempotency.Outcome{Answer: &answer, IfFull: ifFull})
}

// storeError is storeAnswer for a request with no complete response. Otherwise retries would be told to wait.
func (t *proxiedRequest) storeError(problem *models.Error) {
	if t.needsOutcome() {
		t.storeAnswer(t.gateway.errorAnswer(problem, t.RequestID))
	}
}

func (t *proxiedRequest) needsOutcome() bool {
	return t.Decision.HasIdempotencyKey() && !t.bill.hasOutcome
}

func (t *proxiedRequest) setOutcome(outcome *idempotency.Outcome) {
	if t.needsOutcome() {
		t.bill.pending.Outcome = outcome
		t.bill.hasOutcome = true
	}
}

// record writes what is pending. It returns an error only if the client must not get the answer.
// Whatever else fails is finished in the background.
func (t *proxiedRequest) record() error {
	ending := t.bill.pending
	if ending == (holds.Ending{}) {
		return nil
	}
	t.bill.pending = holds.Ending{}
	err := t.Decision.End(ending)
	if err == nil {
		return nil
	}
	t.gateway.log.ErrorContext(t.ctx, "the gateway could not record the end of a call",
		"request_id", t.RequestID, "error", err)
	if ending.Action != holds.Charge || t.Decision.Reserved() == 0 {
		return nil
	}
	t.bill.failed = true
	return errNotCharged
}

// withhold ends a call whose charge could not be recorded.
func (t *proxiedRequest) withhold() error {
	if t.Decision.Charged() > 0 {
		t.Decision.KeepCount() // The answer will be stored together with its charge.
	} else {
		t.Decision.RefundCount()
	}
	t.storeError(errLost)
	_ = t.record() // No charge is pending.
	return errNotCharged
}

// fail refunds a request that got no complete response, and returns the error for its client.
func (t *proxiedRequest) fail(problem *models.Error) error {
	if transport.NotSent(t.failure) {
		t.endUnsent(holds.Refund)
		return problem
	}
	t.Decision.RefundCount()
	if t.bill.isFinal && !t.bill.isPriced {
		t.priceTokens() // The client has the whole answer, and only the announced trailer is missing.
	}
	t.bill.refund(holds.Refund)
	t.storeError(problem)
	_ = t.record() // There is no answer left to withhold.
	return problem
}

// endUnsent ends a request of which the upstream has seen nothing.
func (t *proxiedRequest) endUnsent(action holds.Action) {
	t.Decision.RefundCount()
	t.bill.refund(action)
	t.freeIdempotencyKey()
	_ = t.record() // No charge is pending.
}

// endForClientsFault charges a call that its client has ended early, because the upstream may have done the work.
func (t *proxiedRequest) endForClientsFault() {
	t.Decision.KeepCount()
	if transport.NotSent(t.failure) {
		t.endUnsent(holds.Withdraw)
		return
	}
	if !t.bill.isPriced {
		t.bill.charge(t.Decision.Reserved())
	}
	t.storeError(errLost)
	_ = t.record() // There is no answer left to withhold.
}
