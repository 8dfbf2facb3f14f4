package audit

import (
	"cmp"
	"context"
	"errors"
	"time"

	"keyward/models"
)

// Checking a signature takes long enough that a long trail is not checked whole on every view of its page.
const (
	longTrail    = 200
	recheckAfter = 10 * time.Minute
	keptVerdicts = 1_000
)

// verified is how far a trail held, when it was last checked from its start.
type verified struct {
	Verifier
	at time.Time
}

// Verify checks an account's whole trail. It returns how many entries hold, and a *BreakError if one does not.
func (t *Trail) Verify(ctx context.Context, accountID string) (int64, error) {
	state, err := t.verifyFrom(ctx, accountID, verified{Verifier{Key: t.publicKey()}, t.clock.Now()})
	return state.sequence, err
}

func (t *Trail) verifyFrom(ctx context.Context, accountID string, state verified) (verified, error) {
	var after *int64
	if state.sequence > 0 {
		after = new(state.sequence)
	}
	state.accountID = accountID
	err := t.eachAfter(ctx, accountID, Filter{}, after, state.Next)
	if broken, _ := errors.AsType[*BreakError](err); err == nil || (broken != nil && broken.Gap) {
		err = cmp.Or(t.findMistyped(ctx, accountID, state.sequence), err)
	}
	if err == nil && state.sequence == 0 {
		err = &BreakError{AccountID: accountID, Sequence: 1, EntryID: string(models.ActionAccountCreated), Reason: "is missing: the trail is empty"}
	}
	if err == nil {
		t.verdicts.Set(accountID, state)
	} else {
		t.verdicts.Invalidate(accountID)
	}
	return state, err
}

// findMistyped names an entry after the last good one that could not be read as one.
func (t *Trail) findMistyped(ctx context.Context, accountID string, lastGood int64) error {
	var ids []string
	err := t.db.Read(ctx).Model(&models.AuditEntry{}).Where("account_id = ? AND sequence > ? AND NOT "+t.wellTyped(), accountID, lastGood).
		Order("sequence").Limit(1).Pluck("id", &ids).Error
	if err != nil || len(ids) == 0 {
		return err
	}
	return &BreakError{AccountID: accountID, Sequence: lastGood + 1, EntryID: ids[0], Reason: "was changed: a value in it is of another type"}
}

// Verdict is Verify for a page. Of a long trail that held a few minutes ago, it checks only what is new.
func (t *Trail) Verdict(ctx context.Context, actor models.Actor) (models.Verdict, error) {
	state, known := t.verdicts.GetIfPresent(actor.AccountID)
	if now := t.clock.Now(); !known || state.sequence < longTrail || now.Sub(state.at) > recheckAfter {
		state = verified{Verifier{Key: t.publicKey()}, now}
	}
	state, err := t.verifyFrom(ctx, actor.AccountID, state)
	verdict := models.Verdict{Entries: state.sequence, CheckedAt: state.at}
	if broken, ok := errors.AsType[*BreakError](err); ok {
		verdict.Break, err = broken.Error(), nil
	}
	return verdict, err
}

// ForgetVerdict makes the next Verdict check the whole trail.
func (t *Trail) ForgetVerdict(actor models.Actor) { t.verdicts.Invalidate(actor.AccountID) }
