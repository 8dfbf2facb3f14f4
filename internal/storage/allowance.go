package storage

import (
	"context"

	"keyward/internal/platform/database"
	"keyward/models"
)

// Allowance enforces the account's max_storage on one write. If there is no limit, it runs no SQL.
type Allowance struct {
	tx    *database.Tx
	limit models.ByteLimit
	// usedBefore is the account's total when the write began.
	usedBefore int64
	exempt     bool
	refused    bool
}

// Begin returns the allowance of the account that tx has locked.
func Begin(tx *database.Tx, limit models.ByteLimit) (allowance *Allowance, err error) {
	allowance = &Allowance{tx: tx, limit: limit}
	allowance.usedBefore, err = allowance.used()
	return allowance, err
}

func (a *Allowance) used() (bytes int64, err error) {
	if a.limit == models.UnlimitedBytes {
		return 0, nil
	}
	err = a.tx.Pipelined(func(pipeline *database.Pipeline) error {
		LoadUsed(pipeline, a.tx.Account().ID, &bytes)
		return nil
	})
	return bytes, err
}

// Check returns a refusal if the account is above its limit now.
func (a *Allowance) Check() error {
	used, err := a.used()
	if err != nil {
		return err
	}
	if used > int64(a.limit) {
		return a.refusal()
	}
	return nil
}

func (a *Allowance) refusal() error { return Refusal(a.usedBefore, a.limit) }

// Refusal returns the error for a request that does not fit in its account's storage.
func Refusal(used int64, limit models.ByteLimit) error {
	return models.Errorf(models.PayloadTooLarge,
		"This request does not fit in the account's storage: %s of %s is in use. "+
			"Answers to requests with an idempotency key are deleted after 24 hours, "+
			"and resetting the sandbox frees its share. "+
			"The operator of this service can raise the limit.", models.FormatSize(used), limit)
}

// Settle checks the transaction's work against the limit, and then calls saveAnswer, unless saveAnswer is nil.
// A refusal means that the transaction must be rolled back.
//
// Work that is exempt or frees storage is never refused. If its answer does not fit, the answer is not stored.
func (a *Allowance) Settle(saveAnswer func() error) error {
	if a.refused {
		return a.refusal()
	}
	used, err := a.used()
	switch {
	case err != nil:
		return err
	case used > a.usedBefore && used > int64(a.limit):
		return a.refusal()
	case saveAnswer == nil:
		return nil
	case a.limit == models.UnlimitedBytes:
		return saveAnswer()
	}
	saveIfItFits := func() error {
		if used >= int64(a.limit) {
			return a.refusal()
		}
		if err := saveAnswer(); err != nil {
			return err
		}
		return a.Check()
	}
	answerIsRequired := !a.exempt && used >= a.usedBefore
	if answerIsRequired {
		return saveIfItFits()
	}
	// The savepoint undoes only the answer, and keeps the work.
	if err := a.tx.Savepoint(saveIfItFits); !models.HasCode(err, models.PayloadTooLarge) {
		return err
	}
	return nil
}

type allowanceKey struct{}

// Attach returns a context in which Expect and Exempt apply to this allowance.
func (a *Allowance) Attach(ctx context.Context) context.Context {
	return context.WithValue(ctx, allowanceKey{}, a)
}

// Expect refuses a write of that many bytes before it reaches the database, if it cannot fit.
func Expect(ctx context.Context, bytes int64) error {
	allowance, limited := ctx.Value(allowanceKey{}).(*Allowance)
	if limited && allowance.usedBefore+bytes > int64(allowance.limit) {
		allowance.refused = true
		return allowance.refusal()
	}
	return nil
}

// Exempt lets a write through when the storage is full. The write must add nothing,
// and must be harmless to repeat, because its answer may not be stored for a retry.
func Exempt(ctx context.Context) {
	if allowance, limited := ctx.Value(allowanceKey{}).(*Allowance); limited {
		allowance.exempt = true
	}
}
